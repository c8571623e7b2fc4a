import { describe, expect, test } from 'vitest'
import { fixesFor, putInForce, withFixes } from '../../src/model/fixes.js'
import { rowFor, scriptSteps } from '../../src/scripts/planner/plan.js'
import { plan } from '../../src/scripts/planner/planner.js'
import { after, script, scriptPackage, spell } from '../support/histories.js'

/** A ledger that is taken from plan to plan. */
class Ledger {
  installed = new Map()

  constructor(readonly layers = ['core']) {}

  plan(packages, release, direction = 'upgrade') {
    const target = this.layers.map((uri, index) => ({ uri, release, bases: this.layers.slice(0, index) }))
    return plan({ installed: this.installed, packages, target, direction, customer: 'bank' })
  }

  /** Runs a plan, or its steps before the one that is spelled `failing`. */
  go(packages, release, { direction, failing, ...failure } = {}) {
    const { steps } = this.plan(packages, release, direction)
    const at = failing ? steps.findIndex((step) => spell({ steps: [step] })[0] === failing) : steps.length
    expect(at).not.toBe(-1)
    this.installed = after(this.installed, steps.slice(0, at))
    for (const state of this.installed.values()) state.target = failing && release
    if (failing) this.installed.get(steps[at].layer).rows.push({ ...rowFor(steps[at], 'failed'), ...failure })
    return this
  }

  /** As "db settle --script" does. */
  settle(name, phase) {
    const { rows } = this.installed.get('core')
    rows.push({ ...rows.findLast((row) => row.script === name), phase, outcome: 'adopted' })
    return this
  }

  next(...args) {
    return spell(this.plan(...args)).map((step) => step.replace(/^core\./, ''))
  }
}

const core = (ends, contents) => scriptPackage('core', ends, contents)
const handMade = (ends, run, said) => core(ends, { kind: 'manual', run, ...said })
const first = core('0-1', { run: ['a'] })

describe('a release number that was given out twice', () => {
  const onOurs = () => new Ledger().go([first, core('1-2', { run: ['ours'] })], '2')
  const theirs = core('1-2', { run: ['theirs'], pre: ['p'], post: ['q'] })

  test('gets the scripts that it lacks, between their pre and post scripts, and keeps its own', () => {
    const packages = [first, theirs, core('2-3', { run: ['ours', 'c'] })]
    expect(onOurs().next(packages, '3')).toEqual(['pre:p', 'transition:theirs', 'post:q', 'transition:c'])
    expect(onOurs().plan(packages, '3').warnings).toEqual([expect.stringMatching(/never had.*theirs/)])
    expect(onOurs().go(packages, '3').next(packages, '3')).toEqual([])
  })

  test('is refused, by name, where its own script is in no release', () => {
    expect(() => onOurs().next([first, theirs], '2')).toThrow('- ours (not part of any release)')
    expect(onOurs().settle('ours', 'downgrade').next([first, theirs], '2')).toContain('transition:theirs')
  })

  test('goes on from the last known release if the number is gone', () => {
    const packages = [first, core('1-5', { run: ['theirs'] }), core('5-6', { run: ['ours'] })]
    expect(onOurs().next(packages, '6')).toEqual(['transition:theirs'])
    expect(() => onOurs().next(packages.slice(0, 2), '5')).toThrow(/core to 2 is missing[^]*- ours/)
  })

  test('gets a post script that it lacks', () => {
    const packages = [first, core('1-2', { run: ['ours'], post: ['q'] })]
    expect([onOurs().next(packages, '2'), onOurs().go(packages, '2').next(packages, '2')]).toEqual([['post:q'], []])
  })

  test('catches up in a base before the layer above it', () => {
    const both = (run) =>
      ['core', 'top'].flatMap((layer) =>
        ['0-1', '1-2'].map((ends) =>
          scriptPackage(layer, ends, {
            run: ends === '1-2' ? run : [],
            bases: layer === 'top' ? { core: ends[2] } : {},
          }),
        ),
      )
    expect(new Ledger(['core', 'top']).go(both([]), '2').next(both(['new']), '2')).toEqual([
      'transition:new',
      'top.transition:new',
    ])
  })

  test('is not believed of a hand-made package either', () => {
    const hotfix = [core('1-1.1', { run: ['h'] }), handMade('1.1-2', ['join'])]
    const ledger = new Ledger()
      .go([first, ...hotfix], '1.1')
      .go([first, ...hotfix, core('1-2', { run: [] }), core('2-3', { run: ['ours'] })], '3')
    expect(
      ledger.next([first, ...hotfix, core('1-2', { run: ['theirs'] }), core('2-3', { run: ['ours'] })], '3'),
    ).toEqual(['transition:theirs'])
  })
})

describe('a hotfix, a hand-made package, and a later release with that hotfix', () => {
  const line = (made, picked = 'h!') => [
    first,
    core('1-1.1', { run: ['h!'] }),
    core('1-2', { run: ['b'] }),
    core('2-3', { run: [picked] }),
    made,
  ]
  const onHotfix = (packages) => new Ledger().go(packages, '1.1')

  test('is refused in a jump and in single steps, until someone says what the package did', () => {
    const packages = line(handMade('1.1-2', ['join']))
    expect(() => onHotfix(packages).next(packages, '3')).toThrow(/cannot tell[^]*- h$/)
    const past = () => onHotfix(packages).go(packages, '2')
    expect(() => past().next(packages, '3')).toThrow(/cannot tell[^]*- h$/)
    expect(past().settle('h', 'transition').next(packages, '3')).toEqual([])
    expect(past().settle('h', 'downgrade').next(packages, '3')).toEqual(['transition:h'])
    expect(past().next(line(handMade('1.1-2', ['join'], { keeps: ['h'] })), '3')).toEqual([])
    expect(past().next(line(handMade('1.1-2', ['join'], { undoes: ['h'] })), '3')).toEqual(['transition:h'])
  })

  test('is known under another name too', () => {
    const packages = line(handMade('1.1-2', ['join']))
    packages[3].transition[0].name = 'renumbered'
    expect(() => onHotfix(packages).next(packages, '3')).toThrow(/- h$/)
  })

  test('needs no word where the package is empty, and keeps the hotfix through releases without it', () => {
    const packages = line(handMade('1.1-2', []))
    const ledger = onHotfix(packages).go(packages, '2')
    expect([ledger.next(packages, '2'), ledger.next(packages, '3')]).toEqual([[], []])
  })

  test('runs a script once that the package has too', () => {
    const packages = line(handMade('1.1-2', ['h!', 'c']), 'c')
    expect(onHotfix(packages).next(packages, '3')).toEqual(['manual:c'])
    expect(onHotfix(packages).go(packages, '2').next(packages, '3')).toEqual([])
  })
})

describe('unfinished work', () => {
  const around = { pre: ['off'], post: ['on'] }
  const packages = [
    first,
    core('1-1.1', { run: ['h1', 'h2'], ...around }),
    core('1-2', { run: ['b', 'c'], ...around }),
    core('2-3', { run: ['d'] }),
    core('3-4', { run: ['e'] }),
  ]
  const stopped = (release, failing, all = packages) => new Ledger().go(all, '1').go(all, release, { failing })

  test('a half-run hand-made package is finished for a later target, and stops any other', () => {
    const all = [...packages, handMade('1-3', ['m1', 'm2'])]
    const ledger = stopped('3', 'core.manual:m2', all)
    expect(ledger.next(all, '4')).toEqual(['manual:m2', 'transition:e'])
    for (const target of [['2'], ['1', 'downgrade']])
      expect(() => ledger.next(all, ...target)).toThrow(/half run[^]*- m1$/)
    expect(() => ledger.next(packages, '4')).toThrow(/does not hold it[^]*- m1$/)
    expect(ledger.settle('m1', 'downgrade').next(all, '1', 'downgrade')).toEqual([])
  })

  test('a pre script gets its post script when the upgrade is backed out of, or goes elsewhere', () => {
    expect(stopped('2', 'core.transition:c').next(packages, '1', 'downgrade')).toEqual(['downgrade:b', 'post:on'])
    expect(stopped('1.1', 'core.transition:h2').next(packages, '2')).toEqual([
      ...['downgrade:h1', 'post:on'],
      ...['pre:off', 'transition:b', 'transition:c', 'post:on'],
    ])
  })

  test('that post script is still owed after it has failed, and after that the pre script runs again', () => {
    const ledger = stopped('2', 'core.transition:c').go(packages, '1', {
      direction: 'downgrade',
      failing: 'core.post:on',
    })
    expect(ledger.next(packages, '1', 'downgrade')).toEqual(['post:on'])
    expect(ledger.settle('on', 'post').next(packages, '2')).toEqual([
      'pre:off',
      'transition:b',
      'transition:c',
      'post:on',
    ])
  })

  test('a pre script of a package that is not at hand is refused by name', () => {
    expect(() => stopped('2', 'core.transition:b').next([first], '1', 'downgrade')).toThrow(/- off$/)
  })

  test("backing out undoes the step's open-ended scripts too", () => {
    const all = [...packages, handMade('1-x', ['leave']), handMade('x-2', ['arrive'])]
    expect(stopped('2', 'core.post:on', all).next(all, '1', 'downgrade')).toEqual(
      ['x-2/arrive', 'c', 'b', '1-x/leave'].map((name) => `downgrade:${name}`).concat('post:on'),
    )
  })

  test('an abandoned downgrade is made good between the pre and post scripts', () => {
    const ledger = new Ledger()
      .go(packages, '2')
      .go(packages, '1', { direction: 'downgrade', failing: 'core.downgrade:b' })
    expect(ledger.next(packages, '2')).toEqual(['pre:off', 'transition:c', 'post:on'])
  })

  test('a half-installed upper layer is taken back by a downgrade, and stops a version without it', () => {
    const all = [
      ...packages,
      scriptPackage('top', '0-2', { run: ['t1', 't2'], bases: { core: '2' }, basesBefore: { core: '1' } }),
    ]
    const ledger = new Ledger().go(all, '1')
    ledger.layers.push('top')
    ledger.go(all, '2', { failing: 'top.transition:t2' }).layers.pop()
    expect(ledger.next(all, '1', 'downgrade')).toEqual(['top.downgrade:t1', 'downgrade:c', 'downgrade:b'])
    expect(() => ledger.next(all, '3')).toThrow(/top is half upgraded[^]*- t1$/)
  })
})

describe('fixes', () => {
  const packages = [first, core('1-2', { run: ['b'], checks: [script('sums')] })]
  const failure = { sqlstate: '23505', statement: 's' }
  const fix = (id, more) => ({
    format: 2,
    id,
    problem: id,
    createdAt: id,
    replaces: ['b'],
    script: script(`b@${id}`),
    customers: [id],
    failure,
    ...more,
  })
  const texts = (planned) => scriptSteps(planned).map((step) => step.script.checksum)
  const stopped = (how) => new Ledger().go(packages, '1').go(packages, '2', { failing: 'core.transition:b', ...how })
  const fixed = (...fixes) => withFixes({ packages, fixes })

  test('a repair runs after its own failure, with a question after the same one, and after no other', () => {
    const own = fixed(fix('bank', { repair: script('mend') }))
    const plans = [{ problem: 'bank' }, { problem: 'x', failure }, { problem: 'x' }].map((how) =>
      stopped(how).plan(own, '2'),
    )
    expect(plans.map(texts)).toEqual([['mend', 'b@bank'], ['mend', 'b@bank'], ['b@bank']])
    expect(plans.map(({ warnings }) => warnings.length)).toEqual([0, 1, 0])
    const others = (more) =>
      texts(stopped({ problem: 'x', failure }).plan(fixed(fix('other', { repair: script('mend'), ...more })), '2'))
    expect([others(), others({ forAll: true })]).toEqual([['b@other'], ['mend', 'b@other']])
  })

  test('a repair runs although a later script has the same text', () => {
    const all = [...packages, core('2-3', { run: ['mend'] })]
    const own = withFixes({ packages: all, fixes: [fix('bank', { repair: script('mend') })] })
    expect(texts(stopped({ problem: 'bank' }).plan(own, '3'))).toEqual(['mend', 'b@bank', 'mend'])
  })

  test('a repair runs once, however often the script fails after it', () => {
    const own = fixed(fix('bank', { repair: script('mend') }))
    const ledger = stopped({ problem: 'bank' }).go(own, '2', { failing: 'core.transition:b', problem: 'y', failure })
    expect(texts(ledger.plan(own, '2'))).toEqual(['b@bank'])
  })

  test("each customer gets their own of two rival fixes, nothing of the other's repair, and may have run either", () => {
    const rivals = [fix('a', { repair: script('mend a') }), fix('b', { repair: script('mend b') })]
    const of = (uri) => fixesFor({ uri, problems: new Map() }, rivals)
    expect(['a', 'b', 'c'].map((uri) => texts(new Ledger().plan(fixed(...of(uri)), '2'))[1])).toEqual([
      'b@a',
      'b@b',
      'b@b',
    ])
    expect(JSON.stringify(of('c'))).not.toMatch(/mend|"problem":"[ab]"|customers/)
    for (const ran of rivals)
      expect(new Ledger().go(fixed(ran), '2').next(fixed(...putInForce(rivals)), '2')).toEqual([])
  })

  test('a repair is for the state in which it failed, and a second failure gets its own', () => {
    const first = fix('bank', { repair: script('mend'), halfRun: 'restart' })
    const other = { sqlstate: '23502', statement: 'later' }
    const further = stopped({ problem: 'bank', failure }).go(packages, '2', {
      failing: 'core.transition:b',
      problem: 'y',
      failure: other,
    })
    for (const ledger of [further, stopped({ problem: 'bank', failure, isPassed: true })])
      expect(scriptSteps(ledger.plan(fixed(first), '2'))).toMatchObject([{ phase: 'transition', halfRun: undefined }])
    const again = () =>
      stopped({ problem: 'bank', failure }).go(fixed(first), '2', {
        failing: 'core.transition:b',
        problem: 'y',
        failure,
      })
    const second = (more) => fixed(first, fix('y', { replaces: ['b', 'b@bank'], ...more }))
    expect(scriptSteps(again().plan(second(), '2'))).toMatchObject([{ phase: 'transition', halfRun: undefined }])
    expect(texts(again().plan(second({ repair: script('mend') }), '2'))).toEqual(['mend', 'b@y'])
  })

  test('a customer with only a repair of their own gets a later correction too', () => {
    const all = [fix('a', { script: script('b'), repair: script('mend') }), fix('b', { replaces: ['b', 'b'] })]
    expect(
      texts(stopped({ problem: 'a' }).plan(fixed(...fixesFor({ uri: 'a', problems: new Map() }, all)), '2')),
    ).toEqual(['mend', 'b@b'])
  })

  test('a script is undone by the downgrade of the version that ran', () => {
    const own = fixed(fix('bank', { downgrade: { ...script('b'), checksum: 'own undo', downgrade: undefined } }))
    expect([packages, own].map((ran) => texts(new Ledger().go(ran, '2').plan(own, '1', 'downgrade')))).toEqual([
      ['undo b'],
      ['own undo'],
    ])
  })
})
