import { describe, expect, test } from 'vitest'
import { sortLayers } from '../../src/model/layer-graph.js'
import { filterNotes } from '../../src/model/notes.js'
import { assertTransition } from '../../src/model/release-status.js'
import { redactor, withoutPasswords } from '../../src/model/secrets.js'
import { resolveSelection, unitRelations } from '../../src/model/unit-selection.js'
import { printable } from '../../src/model/wording.js'

test('layers sort bases first, and a cycle is named', () => {
  const layers = [
    { uri: 'a', bases: ['c'] },
    { uri: 'b', bases: [] },
    { uri: 'c', bases: ['b'] },
  ]
  expect(sortLayers(layers).map(({ uri }) => uri)).toEqual(['b', 'c', 'a'])
  expect(() => sortLayers([...layers.slice(0, 1), { uri: 'c', bases: ['a'] }])).toThrow('a → c → a')
})

test('a release reaches Production only by way of Test or Urgent, and never leaves Invalid or Expired', () => {
  for (const [from, to] of [
    ['new', 'test'],
    ['new', 'urgent'],
    ['test', 'urgent'],
    ['urgent', 'production'],
    ['production', 'invalid'],
  ]) {
    expect(() => assertTransition('It', from, to)).not.toThrow()
  }
  for (const [from, to] of [
    ['new', 'production'],
    ['production', 'test'],
    ['production', 'urgent'],
    ['invalid', 'production'],
    ['expired', 'test'],
  ]) {
    expect(() => assertTransition('It', from, to)).toThrow('cannot become')
  }
})

describe('unit selection', () => {
  const units = [
    { reference: 'core/lib/base', dependsOn: [] },
    { reference: 'core/lib/money', dependsOn: ['core/lib/base'] },
    { reference: 'core/library', dependsOn: [] },
    { reference: 'top/app', dependsOn: ['core/lib/money'] },
  ]
  const results = (selection) => resolveSelection(units, selection).units.map(({ result }) => result)

  test('the nearest choice wins', () => {
    expect(results({})).toEqual(['bin', 'bin', 'bin', 'bin'])
    expect(results({ 'core/lib': 'bin-src', 'core/lib/money': 'bin' })).toEqual(['bin-src', 'bin', 'bin', 'bin'])
  })

  test('dependencies come along as bin, with the reason', () => {
    const resolved = resolveSelection(units, { core: 'none', top: 'bin-src' })
    expect(resolved.units.map(({ result, reason }) => `${result}: ${reason}`)).toEqual([
      'bin: needed by core/lib/money',
      'bin: needed by top/app',
      'none: inherited from core',
      'bin-src: inherited from top',
    ])
    expect(resolved.faults).toEqual([])
  })

  test('a dependency that is itself withheld is a fault', () => {
    expect(resolveSelection(units, { 'core/lib/base': 'none' }).faults).toEqual([
      'core/lib/money needs core/lib/base, which is withheld (none)',
    ])
  })

  test('uses and used-by are direct or transitive', () => {
    expect(unitRelations(units, 'top/app', { transitive: false }).uses).toEqual(['core/lib/money'])
    expect(unitRelations(units, 'core/lib/base', { transitive: true }).usedBy).toEqual(['core/lib/money', 'top/app'])
  })
})

test("a customer reads only their projects' issues, and internal changes only if they asked", () => {
  const notes = [
    ['fix', 'PAY-1'],
    ['fix', 'PAYROLL-2'],
    ['minor', ''],
    ['internal-fix', ''],
    ['fix', 'OTHER-3, PAY-4'],
  ].map(([type, issue]) => ({ type, issue }))
  const issues = (filter) =>
    filterNotes(notes, { allIssues: false, issueProjects: [], internalChanges: false, ...filter }).map(
      ({ issue }) => issue,
    )
  expect(issues({})).toEqual([''])
  expect(issues({ issueProjects: ['pay'] })).toEqual(['PAY-1', '', 'PAY-4'])
  expect(issues({ allIssues: true, internalChanges: true })).toHaveLength(5)
})

test('passwords are hidden in URLs, in settings and in SQL', () => {
  expect(withoutPasswords('to postgres://app:p@ss/w0rd@db/app')).toBe('to postgres://app:***@db/app')
  expect(withoutPasswords('postgres://app@db:5432/app is down')).toBe('postgres://app@db:5432/app is down')
  expect(withoutPasswords('postgres://a@db:1/x, postgres://b@db:2/y')).toBe('postgres://a@db:1/x, postgres://b@db:2/y')
  expect(withoutPasswords("host=db password='a b' KEY_STORE_PWD=x")).toBe('host=db password=*** KEY_STORE_PWD=***')
  expect(withoutPasswords("alter role a password 'it''s'")).toBe("alter role a password '***'")
  expect(redactor(["o'clock"])("near 'o''clock'")).toBe("near '***'")
})

test('control characters cannot reach a terminal', () => {
  expect(printable('a\u001b[2J\r\u009b\u202eb\n\tü')).toBe('a\\u001b[2J\\u000d\\u009b\\u202eb\n\tü')
})
