import { topLayers } from '../model/layer-graph.js'
import type { Draft } from '../project/draft.js'
import { readImportRecord } from '../project/import-record.js'
import type { Rehearser, Study } from '../rehearsal/rehearser.js'
import { runOf, type Interest, type ScriptEvidence } from '../rehearsal/tracer.js'
import type { ScriptRun } from '../schema/lineage/state.js'
import { restartFor } from '../scripts/analyse.js'
import { scriptSteps } from '../scripts/planner/plan.js'
import { narrowed, planFrom, type Version } from '../scripts/version.js'

/** The rehearsals of a release in the making. Top layers never meet in one database, so each has its own. */
export interface DraftStudy {
  interest: Interest
  products: { version: Version; study: Study }[]
}

/** Where a script lies in the working tree. */
export function fileOf({ layer, phase, script }: Pick<ScriptRun, 'layer' | 'phase' | 'script'>): string {
  return `layers/${layer}/db/${phase === 'transition' ? 'upgrade' : phase}/${script}`
}

export function runsOf(version: Version): ScriptRun[] {
  return scriptSteps(planFrom([], version)).map(runOf)
}

/** The draft's own scripts; with `all`, those of its own layers' earlier releases too. */
async function interestIn(draft: Draft, { all }: { all: boolean }): Promise<Interest> {
  const own = draft.product.layers.filter(({ vendor }) => !vendor)
  const isOwn = (run: ScriptRun) => own.some(({ uri }) => uri === run.layer)
  const imported = new Set<string>()
  for (const layer of own)
    for (const name of Object.keys((await readImportRecord(layer)).scripts))
      imported.add(`layers/${layer.uri}/db/${name}`)
  const hotfixes = shippedElsewhere(draft)
  const inScript = (run: ScriptRun) => isOwn(run) && (all || run.release === draft.packages[0]?.to)
  return {
    inScript,
    inStatements: (run) => inScript(run) && (all || !imported.has(fileOf(run))),
    isInUse: (maker, later) =>
      maker.release !== later.release ||
      !isOwn(maker) ||
      imported.has(fileOf(maker)) ||
      hotfixes.has(`${maker.layer} ${maker.script}`),
  }
}

/** The upgrade scripts that more than one script package holds. Some databases have had them ahead of their release. */
function shippedElsewhere({ history }: Version): Set<string> {
  const [seen, twice] = [new Set<string>(), new Set<string>()]
  for (const { layer, transition } of history.packages)
    for (const { name } of transition) (seen.has(`${layer} ${name}`) ? twice : seen).add(`${layer} ${name}`)
  return twice
}

/** Whether an own layer has scripts that lie over those of another. */
export function isLayered({ product }: Draft, version: Version): boolean {
  const active = new Set(runsOf(version).map(({ layer }) => layer))
  return (
    active.size > 1 && product.layers.some(({ uri, vendor, bases }) => !vendor && bases.length > 0 && active.has(uri))
  )
}

/** Rehearses each product of a draft about which there is something to learn. */
export async function studyDraft(draft: Draft, rehearser: Rehearser, options = { all: false }): Promise<DraftStudy> {
  const interest = await interestIn(draft, options)
  const products: DraftStudy['products'] = []
  for (const { uri } of topLayers(draft.layers)) {
    const { layers } = narrowed(draft, uri)
    const untried = draft.packages
      .filter(({ layer }) => layers.some((own) => own.uri === layer))
      .flatMap(({ transition }) => transition.flatMap(({ downgrade }) => downgrade ?? []))
    const version = { ...draft, layers, untried }
    if (runsOf(version).some((run) => interest.inScript(run)) || isLayered(draft, version))
      products.push({ version, study: await rehearser.studyOf(version, interest) })
  }
  return { interest, products }
}

export function evidenceOf({ products }: DraftStudy): ScriptEvidence[] {
  return products.flatMap(({ study }) => study.evidence)
}

/** Gives the draft's scripts the restart class that their rehearsal has shown, in the place of the one that their text suggests. */
export async function classifyRestarts(draft: Draft, study: DraftStudy): Promise<void> {
  const evidence = evidenceOf(study).filter(({ run }) => run.release === draft.packages[0]?.to)
  const packages = [...draft.packages, ...draft.history.packages.filter(({ to }) => to === draft.packages[0]?.to)]
  const done = new Set<unknown>()
  for (const { layer, pre, transition, repeatable = [], post } of packages)
    for (const script of [...pre, ...transition, ...repeatable, ...post].filter((own) => !done.has(own))) {
      done.add(script)
      const seen = evidence.filter(
        ({ run }) => run.layer === layer && run.script === script.name && run.checksum === script.checksum,
      )
      if (seen.length === 0) continue
      const reasons = seen.flatMap(({ restart, dependsOnRows }) => [
        ...restart,
        ...((dependsOnRows && script.restart) || []),
      ])
      if (reasons.length > 0 || script.restart) script.restart = await restartFor(draft.history.open(script), reasons)
    }
}
