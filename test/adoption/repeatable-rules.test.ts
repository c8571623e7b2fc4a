import { describe, expect, test } from 'vitest'
import { withFixes } from '../../src/model/fixes.js'
import { rowFor, scriptSteps, withCovered } from '../../src/scripts/planner/plan.js'
import { plan } from '../../src/scripts/planner/planner.js'
import { after, script, scriptPackage } from '../support/histories.js'

/** A database of the layers that the packages have, each on top of the one before. */
class Site {
  states = new Map()

  constructor(public packages) {}

  plan(release, direction = 'upgrade') {
    const uris = [...new Set(this.packages.map(({ layer }) => layer))]
    const target = uris.map((uri, index) => ({ uri, release, bases: uris.slice(0, index) }))
    return plan({ installed: this.states, packages: this.packages, target, direction })
  }

  /** Takes the first steps of a plan, or all, and returns their texts. One that takes something back starts with "<". */
  go(release, direction = 'upgrade', amount = Infinity) {
    const all = this.plan(release, direction).steps
    const steps = all.slice(0, amount)
    this.states = after(this.states, steps)
    for (const state of this.states.values()) state.target = steps.length < all.length ? release : undefined
    return scriptSteps({ steps }).map(({ script, undoes }) => `${undoes ? '<' : ''}${script.checksum}`)
  }

  back(release, amount = Infinity) {
    return this.go(release, 'downgrade', amount)
  }

  /** As `db baseline` does, with the given texts of an installation. */
  adopt(texts, release = '0') {
    const steps = scriptSteps({ steps: withCovered(this.plan(this.packages.at(-1).to).steps) })
    const rows = texts.map((text) =>
      rowFor(
        steps.find(({ script }) => script.checksum === text),
        'adopted',
      ),
    )
    const arrivals = release === '0' ? [] : [{ kind: 'arrival', layer: 'a', from: '0', to: release }]
    this.states = after(new Map([['a', { release: '0', rows }]]), arrivals)
    return this
  }
}

const site = (packages) =>
  new Site(Object.entries(packages).map(([ends, content]) => scriptPackage('a', ends, content)))

describe('a repeatable script', () => {
  const ABA = {
    '0-1': { run: ['t1'], repeat: ['v@A', 'w'] },
    '1-2': { run: ['t2'], repeat: ['v@B', 'w'] },
    '2-3': { repeat: ['v@A', 'w'] },
  }

  test('runs whenever its text differs from the one that ran last, upwards and downwards', () => {
    const database = site(ABA)
    expect(database.go('3')).toEqual(['t1', 'v@A', 'w', 't2', 'v@B', 'v@A'])
    expect(database.go('3')).toEqual([])
    expect(database.back('1')).toEqual(['<v@B', '<undo t2', '<v@A'])
  })

  test('runs again when a transition has made way for a text that never ran', () => {
    const database = site(ABA)
    database.go('1')
    expect(database.go('2', 'upgrade', 1)).toEqual(['t2'])
    expect(database.back('1')).toEqual(['<undo t2', '<v@A'])
    database.go('2')
    expect(database.back('1', 1)).toEqual(['<undo t2'])
    expect(database.go('2')).toEqual(['t2', 'v@B'])
  })

  test('of a later release makes an upgrade to the earlier one a downgrade', () => {
    const database = site(ABA)
    database.go('2')
    database.go('3', 'upgrade', 1)
    expect(() => database.go('2')).toThrow('on its way from 2 to 3')
    expect(database.back('2')).toEqual(['<v@B'])
  })

  test('that the earlier release lacks is named, and runs again when it comes back', () => {
    const database = site({ '0-1': { repeat: ['old'] }, '1-2': { repeat: ['new'] } })
    expect(database.go('2')).toEqual(['old', 'new'])
    expect(database.plan('1', 'downgrade').warnings).toEqual([expect.stringMatching(/Nothing undoes .*: new\./)])
    expect(database.back('1')).toEqual(['<old'])
    expect(database.go('2')).toEqual(['new'])
  })

  test('that a baseline left pending runs without a question, before a later transition', () => {
    const pending = () => site(ABA).adopt(['t1', 'w'], '1')
    expect(pending().plan('1').warnings).toEqual([])
    expect(pending().go('1')).toEqual(['v@A'])
    expect(pending().go('2')).toEqual(['v@A', 't2', 'v@B'])
    expect(site(ABA).adopt(['t1', 't2'], '1').go('2')).toEqual(['v@B', 'w'])
    expect(site(ABA).adopt(['t1', 'v@B', 'w'], '1').go('2')).toEqual(['t2'])
  })

  test('is not taken back to an earlier text for a script that the old tool has left out', () => {
    const ABC = {
      '0-1': { run: ['late'] },
      '1-2': { repeat: ['v@A'] },
      '2-3': { run: ['t3'], repeat: ['v@B'] },
      '3-4': { repeat: ['v@C'] },
    }
    expect(site(ABC).adopt(['v@B']).go('4')).toEqual(['late', 't3', 'v@C'])
    expect(site(ABC).adopt(['t3']).go('4')).toEqual(['late', 'v@B', 'v@C'])
    const stopped = site(ABC).adopt(['t3', 'v@B'])
    expect([stopped.go('4', 'upgrade', 3), stopped.go('4')]).toEqual([['late'], ['v@C']])
    expect(site(ABA).adopt(['v@A']).go('3')).toEqual(['t1', 'w', 't2', 'v@B', 'v@A'])
  })

  test('of a hotfix stays if the main line takes it, and gives way after a question if not', () => {
    const hotfixed = () => {
      const database = site({
        '0-1': { repeat: ['v@A'] },
        '1-1.1': { repeat: ['v@H'] },
        '1-2': { run: ['t2'], repeat: ['v@A'] },
        '2-3': { repeat: ['v@H'] },
      })
      database.go('1.1')
      return database
    }
    expect(hotfixed().go('3')).toEqual(['t2'])
    expect(hotfixed().go('2')).toEqual(['t2', '<v@A'])
  })

  test('follows a hand-made package, in both directions', () => {
    const database = site({
      ...ABA,
      '2-3': { repeat: ['v@C', 'w'] },
      '1-3': { kind: 'manual', run: ['up'] },
      '3-1': { kind: 'manual', run: ['down'] },
    })
    database.go('1')
    expect(database.go('3', 'upgrade', 1)).toEqual(['up'])
    expect(database.go('3')).toEqual(['v@C'])
    expect(database.back('1', 1)).toEqual(['<down'])
    expect(database.back('1')).toEqual(['<v@A'])
  })

  test('gets its earlier text only when the layers beneath it are back too', () => {
    const database = site({ '0-1': {}, '1-2': { run: ['rename'] } })
    database.packages.push(
      scriptPackage('b', '0-1', { repeat: ['v@A'], bases: { a: '1' } }),
      scriptPackage('b', '1-2', { run: ['top'], repeat: ['v@B'], bases: { a: '2' } }),
    )
    database.go('2')
    expect(database.back('1')).toEqual(['<undo top', '<undo rename', '<v@A'])
  })

  test('that a fix corrects runs again also where the faulty text got through', () => {
    const database = site(ABA)
    database.go('2')
    const fixes = [{ id: 'f', createdAt: '', replaces: ['v@B'], script: script('v@fixed') }]
    database.packages = withFixes({ packages: database.packages, fixes })
    expect(database.go('2')).toEqual(['v@fixed'])
  })
})

describe('a script that sums up others', () => {
  function summed(cover = 'B') {
    const database = site({ '0-1': { run: [cover, 'V1', 'V2', 'V3'] }, '1-2': { run: ['V4'] } })
    for (const own of database.packages[0].transition.slice(1, 3)) own.coveredBy = 'B'
    return database
  }

  test('stands for them from the moment that it has run', () => {
    const database = summed()
    expect(database.go('2', 'upgrade', 1)).toEqual(['B'])
    expect(database.plan('2')).toMatchObject({ kept: [], warnings: [] })
    expect(database.go('2')).toEqual(['V3', 'V4'])
    expect(database.back('1')).toEqual(['<undo V4'])
    expect(database.go('1')).toEqual([])
  })

  test('does not where it was adopted', () => {
    expect(summed().adopt(['B', 'V1']).go('2')).toEqual(['V2', 'V3', 'V4'])
  })

  test('does where an operator finished it by hand', () => {
    const database = summed().adopt(['B'])
    const { rows } = database.states.get('a')
    rows.unshift({ ...rows[0], outcome: 'failed' })
    expect(database.go('1')).toEqual(['V3'])
  })

  test('is undone by its own downgrade if it has run, and otherwise by theirs', () => {
    for (const [database, undone] of [
      [summed(), ['<undo V3', '<undo B']],
      [summed('B!'), ['<undo V3', '<undo V2', '<undo V1']],
      [summed().adopt(['B', 'V1']), ['<undo V3', '<undo V2', '<undo V1']],
    ]) {
      database.go('1')
      expect(database.back('0')).toEqual(undone)
      expect(database.go('1')).toEqual(['B', 'V3'])
    }
  })

  test('stays so when a fix corrects one of them', () => {
    const database = summed()
    const fixes = [{ id: 'f', createdAt: '', replaces: ['V2'], script: script('V2@fixed') }]
    database.packages = withFixes({ packages: database.packages, fixes })
    expect(database.go('1')).toEqual(['B', 'V3'])
  })
})
