import { unique } from '../../model/collections.js'
import { isColumn, kindOf } from '../../schema/keys.js'
import type { Observer } from '../../database/executor/run.js'
import { failed, must, refused } from '../../model/errors.js'
import { findLayer } from '../../model/layer-graph.js'
import { WORKING } from '../../model/release-number.js'
import type { Script } from '../../model/script-package.js'
import { draftWorkingTree, type Draft } from '../../project/draft.js'
import { fileName } from '../../project/product.js'
import type { Project } from '../../project/project.js'
import { assertOwnLayer, createFile } from '../../project/scaffold.js'
import { isProved } from '../../rehearsal/drafts/proof.js'
import { readVocabulary } from '../../rehearsal/drafts/wording.js'
import { Workbench } from '../../rehearsal/drafts/workbench.js'
import type { Rehearser } from '../../rehearsal/rehearser.js'
import type { Surveyed } from '../../schema/sql/reading.js'
import type { Step } from '../../scripts/planner/plan.js'
import { narrowed, planFrom } from '../../scripts/version.js'
import { isNamed } from '../new-script.js'
import { Style } from './style.js'
import { undo, type Written } from './undoing.js'
import { marksIn, type Generated } from './upgrade.js'

export interface Downgrade extends Omit<Written, 'text'> {
  script: string
  file: string
  marks: Generated['marks']
}

/** The unreleased upgrade scripts that have no downgrade, and would run. */
export function withoutDowngrade({ packages }: Draft, layer: string): Script[] {
  return packages.flatMap((own) =>
    own.layer === layer
      ? own.transition.filter(({ downgrade, coveredBy }) => !downgrade && coveredBy === undefined)
      : [],
  )
}

function chosenScripts(draft: Draft, layer: string, names: readonly string[]): string[] {
  const own = findLayer(draft.product.layers, layer)
  assertOwnLayer(own)
  const missing = withoutDowngrade(draft, layer).map(({ name }) => name)
  if (names.length === 0) return missing
  return names.map((given) => {
    const name = own.scripts.upgrade.map(fileName).findLast((file) => isNamed(file, given))
    if (name === undefined)
      throw failed(
        'unknown-script',
        `${layer} has no upgrade script named ${given}.`,
        'Name an unreleased upgrade script, or none for all.',
      )
    if (missing.includes(name)) return name
    if (own.scripts.downgrade.some((file) => fileName(file) === name))
      throw refused(
        'already-exists',
        `layers/${layer}/db/downgrade/${name} exists already.`,
        'Delete that file to have it written anew.',
      )
    throw refused(
      'released-script',
      `${name} is released already.`,
      'Write its downgrade by hand, and record it with "radix script package add-downgrade".',
    )
  })
}

/** The objects that came to use, between `late` and `end`, something that a script has made or retyped. */
function builtOn(before: Surveyed, after: Surveyed, { late, end }: Record<'late' | 'end', Surveyed>): string[] {
  const users = [...after.keys].flatMap(([id, key]) => {
    const [old, now] = [before.keys.get(id), end.keys.get(id)]
    const isShaken = old === undefined || before.blueprint.get(old).type !== after.blueprint.get(key).type
    const isNew = (user: string) => !late.blueprint.usedBy(late.keys.get(id) ?? '').includes(user)
    const goesAlong = (user: string) => kindOf(user) === 'index' || end.blueprint.get(user).of === now
    return isShaken && now !== undefined
      ? end.blueprint.usedBy(now).filter((user) => isNew(user) && !goesAlong(user))
      : []
  })
  return unique(users.map((user) => (isColumn(user) ? (end.blueprint.get(user).of ?? user) : user)))
}

/** Writes the missing downgrades of a layer's unreleased scripts. They are proved as they would run: the last one first. */
export async function generateDowngrades(
  project: Project,
  request: { layer: string; names: readonly string[]; rehearser: Rehearser },
): Promise<Downgrade[]> {
  const { layer, rehearser } = request
  const draft = await draftWorkingTree(project, await project.catalog())
  const names = chosenScripts(draft, layer, request.names)
  if (names.length === 0) return []
  const version = narrowed(draft, layer)
  const { steps } = planFrom([], version)
  const isChosen = (step: Step) =>
    step.kind === 'script' &&
    step.layer === layer &&
    step.to === WORKING &&
    step.phase === 'transition' &&
    names.includes(step.name)
  const upTo = (end: number) => ({ ...version, route: steps.slice(0, end) })

  return Workbench.using(new Workbench(rehearser, version, layer), async (bench) => {
    const [first, last] = [steps.findIndex(isChosen), steps.findLastIndex(isChosen)]
    await bench.open(upTo(first))
    // By the number of steps that lead to each.
    const states = new Map<number, Surveyed>()
    const observer: Observer = {
      async around(step, work) {
        const at = steps.indexOf(step)
        if (isChosen(step) && !states.has(at)) states.set(at, await bench.read())
        await work()
        if (isChosen(step)) states.set(at + 1, await bench.read())
      },
    }
    await rehearser.explained(version, bench.stage.goTo(upTo(last + 1), { taken: first, observer }))
    const style = new Style(version, layer, await readVocabulary(bench.session), rehearser.options.parameters)
    await style.learn([...states.values()].map(({ blueprint }) => blueprint))

    const written: (Written & { script: string })[] = []
    const later = steps.findIndex((step, at) => at > last && step.kind === 'script' && step.phase !== 'transition')
    const readAt = async (end: number, taken: number) => {
      await rehearser.explained(version, bench.stage.goTo(upTo(end), { taken }))
      return bench.read()
    }
    const rest = later < 0 ? undefined : { late: await readAt(later, last + 1), end: await readAt(steps.length, later) }
    let position = rest ? undefined : { at: last + 1, state: must(states.get(last + 1), 'state') }
    for (const [at, step] of [...steps.entries()].reverse()) {
      if (!isChosen(step) || step.kind !== 'script') continue
      rehearser.options.dialog.progress(`[${written.length + 1}/${names.length}] Undoing ${step.name}`)
      const restart = () => bench.open(upTo(at + 1))
      if (position?.at !== at + 1) await restart()
      const start: Surveyed = position?.at === at + 1 ? position.state : await bench.read()
      const [before, after] = [must(states.get(at), 'state'), must(states.get(at + 1), 'state')]
      const { run, ...own } = await undo(
        bench,
        {
          name: step.name,
          content: version.history.open(step.script),
          turn: at,
          before,
          after,
          builtOn: rest && builtOn(before, after, rest),
        },
        { start, style, restart },
      )
      states.delete(at + 1)
      position = run && isProved(own) ? { at, state: run.after } : undefined
      written.unshift({ ...own, script: step.name })
    }
    return written.map(({ script, text, remaining, obstacle, notes }) => {
      const file = createFile(project, `layers/${layer}/db/downgrade/${script}`, text)
      return { script, file, remaining, obstacle, notes, marks: marksIn(file, text) }
    })
  })
}
