import fc from 'fast-check'
import { expect, test } from 'vitest'
import { basesOf, stackOf } from '../../src/model/layer-graph.js'
import { compareReleases } from '../../src/model/release-number.js'
import { plan } from '../../src/scripts/planner/planner.js'
import { after, scriptPackage, spell } from '../support/histories.js'
import { SEED } from '../support/names.js'

const RELEASES = 5
const shape = fc.record({
  layers: fc.array(fc.record({ bases: fc.array(fc.nat(), { maxLength: 2 }), joins: fc.constantFrom(1, 1, 1, 2, 3) }), {
    minLength: 1,
    maxLength: 5,
  }),
  offshoots: fc.uniqueArray(fc.integer({ min: 1, max: RELEASES - 1 }), { maxLength: 3 }),
  dice: fc.infiniteStream(fc.nat(11)),
})

/** A layer graph with a trunk, offshoots of two releases each, and hotfixes of which some are released on the trunk too. */
function world({ layers: drawn, offshoots, dice }) {
  const roll = (sides) => dice.next().value % sides
  const layers = []
  for (const [index, { bases, joins }] of drawn.entries()) {
    const own = index === 0 ? [] : [...new Set(bases.map((base) => layers[base % index]))]
    layers.push({
      uri: `l${(index * 3) % 5}`,
      bases: own.map(({ uri }) => uri),
      joins: Math.max(index === 0 ? 1 : joins, ...own.map((base) => base.joins)),
    })
  }
  const layersAt = (release) =>
    layers.filter(({ joins }) => joins <= parseInt(release)).map((layer) => ({ ...layer, release }))
  const previous = new Map()
  const packages = []
  const picked = []
  const add = (from, to, scriptsOf) => {
    previous.set(to, from)
    for (const { uri, joins } of layersAt(to)) {
      const each = (release) =>
        Object.fromEntries(
          basesOf(layers, uri).map((base) => [base.uri, base.joins > parseInt(release) ? '0' : release]),
        )
      const isFirst = to === String(joins)
      packages.push(
        scriptPackage(uri, `${isFirst ? 0 : from}-${to}`, {
          run: scriptsOf(uri),
          pre: ['pre'],
          repeat: ['r1', 'r2'].flatMap((name) => (roll(6) === 0 ? [] : `${name}@${roll(3)}`)),
          post: ['post'],
          bases: each(to),
          basesBefore: isFirst ? each(from) : undefined,
        }),
      )
    }
  }
  const fresh = (to) => Array.from({ length: roll(3) }, (_, index) => `s${to}_${index}${roll(6) === 0 ? '!' : ''}`)
  for (let number = 1; number <= RELEASES; number++) {
    add(String(number - 1), String(number), (uri) => [
      ...fresh(number),
      ...picked.filter((pick) => pick.uri === uri && pick.into === number).map(({ name }) => name),
    ])
    for (const part of offshoots.includes(number) ? [1, 2] : []) {
      add(part === 1 ? String(number) : `${number}.1`, `${number}.${part}`, (uri) => {
        const names = fresh(`${number}.${part}`)
        picked.push(...names.map((name) => ({ uri, name, into: number + roll(4) })))
        return names
      })
    }
  }
  const line = (release) => (release === '0' ? [] : [...line(previous.get(release)), release])
  const scriptsAt = (release) =>
    packages
      .filter(({ to }) => line(release).includes(to))
      .flatMap(({ layer, transition }) => transition.map((script) => ({ ...script, id: `${layer} ${script.name}` })))
  const go = (installed, release, direction = 'upgrade', target = layersAt(release)) =>
    plan({ installed, packages, target, direction })
  const installedAt = (release) => (release === '0' ? new Map() : after(new Map(), go(new Map(), release).steps))
  const [from, to] = [0, 1].map(() => ['0', ...previous.keys()][roll(12) % (previous.size + 1)]).sort(compareReleases)
  return { layers, layersAt, packages, line, scriptsAt, go, installedAt, from, to, roll }
}

function holds(claim) {
  fc.assert(
    fc.property(shape, (drawn) => {
      const made = world(drawn)
      fc.pre(made.to !== '0')
      claim(made)
    }),
    { seed: SEED, numRuns: 600 },
  )
}

const ids = (scripts) => scripts.map(({ id }) => id).sort()
function inEffect(states) {
  const scripts = new Set()
  for (const { layer, phase, script } of [...states.values()].flatMap(({ rows }) => rows)) {
    if (phase === 'transition') scripts.add(`${layer} ${script}`)
    if (phase === 'downgrade') scripts.delete(`${layer} ${script}`)
  }
  return [...scripts].sort()
}
const irreversible = ({ scriptsAt }, from, to) =>
  scriptsAt(from).filter(({ id, downgrade }) => !downgrade && !ids(scriptsAt(to)).includes(id))

/** Runs a claim on the upgrade between the world's two releases, where there is one. */
const ofUpgrade = (claim) => (made) => {
  fc.pre(irreversible(made, made.from, made.to).length === 0)
  const installed = made.installedAt(made.from)
  claim({ ...made, installed, steps: made.go(installed, made.to).steps })
}

test('rule 1: a jump runs exactly what the single steps would have run', () => {
  holds(({ line, go, installedAt, from, to }) => {
    fc.pre(from === '0' || line(to).includes(from))
    let states = installedAt(from)
    const singles = line(to)
      .slice(line(from).length)
      .flatMap((release) => {
        const single = go(states, release)
        states = after(states, single.steps)
        return spell(single)
      })
    expect(spell(go(installedAt(from), to))).toEqual(singles)
  })
})

test('rule 2: a transition, its downgrade and a repeatable script run with each base at the release that they were built against', () => {
  holds(
    ofUpgrade(({ packages, installed, steps }) => {
      for (const [index, step] of steps.entries()) {
        if (!['transition', 'repeatable', 'downgrade'].includes(step.phase)) continue
        const { bases } = packages.find(
          ({ layer, to }) => layer === step.layer && to === (step.phase === 'downgrade' ? step.from : step.to),
        )
        const states = after(installed, steps.slice(0, index))
        expect(Object.fromEntries(Object.keys(bases).map((uri) => [uri, states.get(uri).release]))).toEqual(bases)
      }
    }),
  )
})

test('rule 3: pre scripts run before any base starts moving, and repeatable and post scripts right after the transition', () => {
  holds(
    ofUpgrade(({ layers, steps }) => {
      for (const [index, step] of steps.entries()) {
        const ofPackage = (other) => other.layer === step.layer && other.to === step.to
        const bases = basesOf(layers, step.layer).map(({ uri }) => uri)
        if (step.phase === 'pre')
          expect(
            steps
              .slice(0, index)
              .filter(
                (other) =>
                  bases.includes(other.layer) && other.to === step.to && compareReleases(other.from, other.to) < 0,
              ),
          ).toEqual([])
        if (step.phase === 'transition')
          expect(
            ofPackage(steps[index + 1]) && ['transition', 'repeatable', 'post'].includes(steps[index + 1].phase),
          ).toBe(true)
      }
    }),
  )
})

test("rule 4: a database ends with exactly the target's scripts, none run twice, or the planner names what has no way back", () => {
  holds((made) => {
    const { go, installedAt, scriptsAt, from, to } = made
    const stuck = irreversible(made, from, to).map(({ name }) => name)
    if (stuck.length > 0)
      return expect(() => go(installedAt(from), to)).toThrow(
        new RegExp(`no downgrade script[^]*- (${stuck.join('|')})`),
      )
    const { steps } = go(installedAt(from), to)
    const ran = (phase) =>
      steps
        .filter((step) => step.phase === phase)
        .map(({ layer, name }) => `${layer} ${name}`)
        .sort()
    const [had, wanted] = [ids(scriptsAt(from)), ids(scriptsAt(to))]
    expect(ran('transition')).toEqual(wanted.filter((id) => !had.includes(id)))
    expect(ran('downgrade')).toEqual(had.filter((id) => !wanted.includes(id)))
    expect(inEffect(after(installedAt(from), steps))).toEqual(wanted)
  })
})

test("rule 5: a layer's scripts are the same whichever other layers a customer has", () => {
  holds(({ layersAt, go, to, roll }) => {
    const all = layersAt(to)
    const part = stackOf(all, all[roll(all.length)].uri)
    const byLayer = (planned) => part.map(({ uri }) => spell(planned).filter((step) => step.startsWith(`${uri}.`)))
    expect(byLayer(go(new Map(), to, 'upgrade', part))).toEqual(byLayer(go(new Map(), to)))
  })
})

test('after an interruption at any step, the plan is the rest of the same plan', () => {
  holds(
    ofUpgrade(({ go, to, installed, steps, roll }) => {
      const cut = Math.floor((steps.length * roll(12)) / 11)
      expect(spell(go(after(installed, steps.slice(0, cut)), to))).toEqual(spell({ steps: steps.slice(cut) }))
    }),
  )
})

test("a downgrade leaves exactly the earlier release's scripts, or is refused", () => {
  holds((made) => {
    const { go, installedAt, scriptsAt, from, to } = made
    fc.pre(from !== '0')
    const back = () => go(installedAt(to), from, 'downgrade')
    if (irreversible(made, to, from).length > 0) expect(back).toThrow('no downgrade script')
    else expect(inEffect(after(installedAt(to), back().steps))).toEqual(ids(scriptsAt(from)))
  })
})

const textsOf = (steps) =>
  steps
    .filter(({ kind }) => kind === 'script')
    .map(({ layer, phase, script }) => `${layer} ${phase} ${script.checksum}`)

/** Runs a claim on the downgrade between the world's two releases, where there is one. */
const ofDowngrade = (claim) => (made) => {
  fc.pre(
    made.from !== '0' && made.line(made.to).includes(made.from) && irreversible(made, made.to, made.from).length === 0,
  )
  const installed = made.installedAt(made.to)
  claim({ ...made, installed, steps: made.go(installed, made.from, 'downgrade').steps })
}

test('a downgrade over several releases runs what its single steps would, and goes on after an interruption', () => {
  holds(
    ofDowngrade(({ go, line, from, to, installed, steps, roll }) => {
      let states = installed
      const singles = line(to)
        .slice(line(from).length - 1, -1)
        .reverse()
        .flatMap((release) => {
          const single = go(states, release, 'downgrade')
          states = after(states, single.steps)
          return textsOf(single.steps)
        })
      // Layers that do not depend on each other may take their turns in another order.
      for (const [uri] of installed) {
        const own = (texts) => texts.filter((text) => text.startsWith(`${uri} `))
        expect(own(textsOf(steps))).toEqual(own(singles))
      }
      const cut = Math.floor((steps.length * roll(12)) / 11)
      expect(textsOf(go(after(installed, steps.slice(0, cut)), from, 'downgrade').steps)).toEqual(
        textsOf(steps.slice(cut)),
      )
    }),
  )
})

test("wherever runs are cut off and targets change, the last run leaves the target's repeatable scripts in effect", () => {
  holds(({ packages, go, installedAt, line, from, to, roll }) => {
    const reversible = (release) =>
      packages.every(
        ({ to, transition }) =>
          to === '1' || !line(release).includes(to) || transition.every(({ downgrade }) => downgrade),
      )
    const targets = [...new Set([...line(from), ...line(to)])].filter(reversible)
    let states = installedAt('1')
    for (let round = 0; round < 4; round++) {
      const target = targets[roll(12) % targets.length]
      const isBack = [...states.values()].some(({ release }) => compareReleases(release, target) > 0)
      let steps
      try {
        steps = go(states, target, isBack ? 'downgrade' : 'upgrade').steps
      } catch (error) {
        if (error.code === 'not-a-downgrade' || error.code === 'layers-disagree') continue
        throw error
      }
      const done = after(states, steps)
      for (const { layer, repeatable } of packages.filter((own) => own.to === target))
        for (const { name, checksum } of repeatable)
          expect(done.get(layer).rows.findLast(({ script }) => script === name).checksum).toBe(checksum)
      expect(spell(go(done, target, isBack ? 'downgrade' : 'upgrade'))).toEqual([])
      states = after(states, steps.slice(0, Math.floor((steps.length * roll(12)) / 8)))
    }
  })
})

test('a gap in the history is refused, naming the layer and the release', () => {
  holds(({ packages, layersAt, line, to, roll }) => {
    const needed = packages.filter((candidate) => line(to).includes(candidate.to))
    const lost = needed[roll(12) % needed.length]
    const request = {
      installed: new Map(),
      packages: packages.filter((other) => other !== lost),
      target: layersAt(to),
      direction: 'upgrade',
    }
    expect(() => plan(request)).toThrow(`takes ${lost.layer} to ${lost.to} is missing`)
  })
})
