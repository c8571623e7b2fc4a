import { listOf } from '../model/wording.js'
import { isAccepted, readAcceptances } from '../project/acceptances.js'
import type { Draft } from '../project/draft.js'
import type { Rehearser, Study } from '../rehearsal/rehearser.js'
import type { Clash } from '../schema/lineage/clashes.js'
import { topLayers } from '../model/layer-graph.js'
import { narrowed } from '../scripts/version.js'
import { fileOf, isLayered } from './draft-study.js'
import type { RawFinding } from './rules.js'

/** The clashes that an own layer has neither settled nor accepted. */
export async function openClashes({ product }: Draft, studies: readonly Study[]): Promise<Clash[]> {
  const all = new Map(
    studies.flatMap(({ clashes }) => clashes).map((clash) => [`${clash.upper.layer} ${clash.object}`, clash]),
  )
  const open: Clash[] = []
  for (const layer of product.layers.filter(({ vendor }) => !vendor)) {
    const acceptances = await readAcceptances(layer)
    open.push(
      ...[...all.values()].filter((clash) => clash.upper.layer === layer.uri && !isAccepted(clash, acceptances)),
    )
  }
  return open
}

export async function findOpenClashes(draft: Draft, rehearser: Rehearser): Promise<Clash[]> {
  const studies: Study[] = []
  for (const version of topLayers(draft.layers).map(({ uri }) => narrowed(draft, uri)))
    if (isLayered(draft, version)) studies.push(await rehearser.studyOf(version))
  return openClashes(draft, studies)
}

function whatHappened({ object, kind, upper, lower, causes, oldOriginal, inForce }: Clash): string {
  const script = `${lower.script} of ${lower.layer}`
  if (kind === 'broken')
    return `${object} of ${upper.layer} names ${listOf(causes)}, which ${script} has dropped or renamed.`
  if (kind === 'lost')
    return `${object} of ${upper.layer} is lost, since ${script} has dropped ${causes.length > 0 ? listOf(causes) : 'it'}.`
  if (kind === 'dropped') return `${upper.layer} overrides ${object}, which ${script} has dropped.`
  const whose = oldOriginal === null ? `${upper.layer} has made ${object}` : `${upper.layer} overrides ${object}`
  return `${whose}, which ${script} has ${inForce === 'ours' ? 'changed. The override hides that change' : 'written over'}.`
}

/** What has happened, and the three texts. */
export function describeClash(clash: Clash): string[] {
  const { kind, oldOriginal, newOriginal, ours } = clash
  const texts: Record<string, string | null> =
    kind === 'lost' || kind === 'broken'
      ? { Ours: ours }
      : { 'Old original': oldOriginal, 'New original': newOriginal, Ours: ours }
  const shown = Object.entries(texts).flatMap(([title, text]) => [
    `  ${title}:`,
    ...(text ?? '(none)')
      .trimEnd()
      .split('\n')
      .map((line) => `    ${line}`),
  ])
  return [whatHappened(clash), ...shown]
}

export function clashFinding(clash: Clash): RawFinding {
  const remedy = `Settle it with a new script in ${clash.upper.layer}, or accept it: radix layer conflicts --resolve "${clash.object}"`
  return {
    rule: 'open-conflict',
    file: fileOf(clash.upper),
    line: 1,
    message: [...describeClash(clash), `  ${remedy}`].join('\n'),
  }
}

/** As commands list it, beside the conflicts of files. */
export function conflictEntry(clash: Clash) {
  const { object, kind, upper, lower, causes, oldOriginal, newOriginal, ours, inForce } = clash
  const change = { layer: lower.layer, script: lower.script, release: lower.release }
  return {
    file: fileOf(upper),
    kind,
    object,
    layer: upper.layer,
    change,
    causes,
    oldOriginal,
    newOriginal,
    ours,
    inForce,
  }
}
