import { expect, test } from 'vitest'
import { nextKitName, parseKitName } from '../../src/model/kit-name.js'
import {
  compareNames,
  findCollision,
  matchesPattern,
  parseUnitPath,
  parseUri,
  pathFault,
} from '../../src/model/names.js'
import { compareReleases, isReleaseNumber } from '../../src/model/release-number.js'

test('release numbers compare part by part, as numbers', () => {
  expect(['1.10', '1.2.1', '2', '1.2', '1.9.9.9'].sort(compareReleases)).toEqual([
    '1.2',
    '1.2.1',
    '1.9.9.9',
    '1.10',
    '2',
  ])
  expect(compareReleases('1.2', '1.2.0')).toBe(0)
})

test.each(['0', '0.0', '1.02', '1..2', 'v1', '-1', '1.', ''])('"%s" is no release number', (text) => {
  expect(isReleaseNumber(text)).toBe(false)
})

test('scripts sort by name with digits as numbers of any length', () => {
  const names = [
    '2_b.sql',
    '0010_a.sql',
    '10_b.sql',
    '20240101000000000001_x.sql',
    '20240101000000000002_a.sql',
    'V1.9.sql',
    'V1.10.sql',
  ]
  expect(names.toReversed().sort(compareNames)).toEqual(names)
})

test('a kit takes the next sequence number, and a variant if its release has had a kit', () => {
  expect(nextKitName([], '1.0')).toBe('1-1.0')
  expect(nextKitName(['1-1.0', '2-1.1'], '1.1')).toBe('3-1.1v1')
  expect(nextKitName(['1-1.0', '2-1.0v1'], '1.0', 867)).toBe('867-1.0v2')
  expect(() => nextKitName(['5-1.0'], '1.1', 5)).toThrow('only go up')
  expect(parseKitName('867-1.2.25v1')).toEqual({ sequence: 867, release: '1.2.25', variant: 1 })
})

test.each(['..', 'a..b', '-a', 'a/b', 'a b', '.a', 'a.', 'a.lock', 'nul', ''])('"%s" is no URI', (text) => {
  expect(() => parseUri(text, 'layer')).toThrow('not a valid layer URI')
})

test.each(['../x', 'a/../b', '-x', 'a/-x', '/x', 'a//b', '.git/x', 'a\\b'])('"%s" is no unit name', (text) => {
  expect(() => parseUnitPath(text)).toThrow('not a valid unit name')
})

test('only paths that stay in their folder on every system are safe', () => {
  const unsafe = [
    '../a',
    '/etc/a',
    'C:/a',
    'a\\..\\b',
    'a/./b',
    'a/.GIT/hooks/x',
    'a/git~1/x',
    'a:stream',
    'a./b',
    'a\n',
  ]
  expect(unsafe.filter((path) => pathFault(path) === undefined)).toEqual([])
  expect(pathFault('a b/Zürich..txt')).toBeUndefined()
})

test('names collide by case, by Unicode form, and as file and folder', () => {
  expect(findCollision(['a/b', 'a/c', 'd'])).toBeUndefined()
  expect(findCollision(['a/b', 'A/c'])).toEqual(['a', 'A/c'])
  expect(findCollision(['\u00e9', 'e\u0301'])).toBeDefined()
  expect(findCollision(['a/b', 'a'])).toEqual(['a', 'a'])
  expect(findCollision(['a', 'a/b'])).toEqual(['a', 'a/b'])
})

test('only * is special in a pattern', () => {
  expect(matchesPattern('audit.log', 'audit.*')).toBe(true)
  expect(matchesPattern('auditxlog', 'audit.*')).toBe(false)
  expect(matchesPattern('f(text[])', 'f(text[])')).toBe(true)
})
