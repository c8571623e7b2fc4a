import { groupBy } from '../model/collections.js'
import { RadixError } from '../model/errors.js'
import { stackOf } from '../model/layer-graph.js'
import type { Snapshot } from '../model/snapshot.js'
import { listOf } from '../model/wording.js'
import type { Draft } from '../project/draft.js'
import type { Rehearser, Study } from '../rehearsal/rehearser.js'
import type { ScriptEvidence } from '../rehearsal/tracer.js'
import { isColumn, isRoutine, kindOf, nameWithoutSignature } from '../schema/keys.js'
import { mentions } from '../schema/mentions.js'
import type { ScriptRun } from '../schema/lineage/state.js'
import type { Remark } from '../scripts/lint.js'
import { narrowed, type Version } from '../scripts/version.js'
import { fileOf, runsOf, type DraftStudy } from './draft-study.js'
import type { RawFinding } from './rules.js'

/** A layer may use only its bases, since a customer can have it without any other. */

/** Any number of layers may ask for these with IF NOT EXISTS. */
const isShared = (key: string) => ['schema', 'extension', 'default privileges'].includes(kindOf(key))
const reachOf = ({ layers }: Version, uri: string) => stackOf(layers, uri).map((layer) => layer.uri)

/** A rehearsal does not run the body of a routine, so what that names is looked up. */
export function foreignUses(version: Version, { snapshot }: Study): (script: ScriptEvidence) => Remark[] {
  const about = snapshot.about ?? {}
  const namesakes = groupBy(Object.keys(about), nameWithoutSignature)
  return ({ run, made, changed }) => {
    const reach = reachOf(version, run.layer)
    const isForeign = (key: string) => !reach.includes(about[key]?.layer ?? run.layer)
    return [...made, ...changed].filter(isRoutine).flatMap((routine) => {
      const { uses = [], text = '' } = about[routine] ?? {}
      const foreign = uses.filter(
        (key) => !isShared(key) && namesakes.get(nameWithoutSignature(key))?.every(isForeign) && mentions(text, key),
      )
      const named = foreign.filter((key) => !isColumn(key) || !foreign.includes(snapshot.objects[key]?.of ?? ''))
      const list = listOf(
        named.map((key) => `${key} of ${about[key]?.layer ?? ''}`),
        3,
      )
      const message = `${routine} uses ${list}, which ${run.layer} does not have among its bases. Add that base, or move the routine to a layer that has both.`
      return named.length > 0
        ? { rule: 'foreign-layer', message, isAbout: (sql: string) => mentions(sql, routine) }
        : []
    })
  }
}

function sameObjects(alone: Snapshot, together: Snapshot, runs: readonly ScriptRun[]): RawFinding[] {
  const makerIn = ({ about }: Snapshot, key: string) => about?.[key]?.layer
  const differs = (key = '') => key in together.objects && makerIn(together, key) !== makerIn(alone, key)
  return Object.entries(alone.about ?? {}).flatMap(([key, { layer, script, release }]) => {
    if (isShared(key) || !differs(key) || differs(alone.objects[key]?.of)) return []
    const run = runs.find((own) => own.layer === layer && own.script === script && own.release === release)
    const other = together.about?.[key]
    const message = `This script makes ${key}, and so does ${other?.script ?? ''} of ${other?.layer ?? ''}. A database that has both layers gets only one of them. Rename it, or move it to a common base.`
    return run && other?.layer ? { rule: 'same-object', file: fileOf(run), line: 1, message } : []
  })
}

function failsAlone(uri: string, error: RadixError, runs: readonly ScriptRun[], others: string[]): RawFinding {
  const { layer, script, line } = error.details as { layer?: string; script?: string; line?: number }
  const run = runs.find((own) => own.layer === layer && own.script === script)
  const cause = error.message.split('\n').at(-1)?.trim() ?? ''
  const remedy = run
    ? 'Add the base that it needs, or move it to a layer that has both.'
    : 'That script is released, so add the base that it needs.'
  return {
    rule: 'foreign-layer',
    file: run ? fileOf(run) : `layers/${uri}/layer.json`,
    line: run ? (line ?? 1) : 1,
    message: `${run ? 'This script' : (script ?? 'A script')} runs only beside ${listOf(others)}, which ${uri} does not have among its bases: ${cause}. ${remedy}`,
    ...(!run && { level: 'warning' }),
  }
}

/** Rehearses each own layer with its bases alone, if a new script of its has run after some other layer's. */
export async function boundaryFindings(
  draft: Draft,
  { products, interest }: DraftStudy,
  rehearser: Rehearser,
): Promise<RawFinding[]> {
  const findings: RawFinding[] = []
  for (const { layer: uri } of draft.packages) {
    const reach = reachOf(draft, uri)
    const isNew = (run: ScriptRun) => run.layer === uri && interest.inScript(run)
    const company = products.flatMap(({ version, study }) => {
      const runs = runsOf(version)
      const earlier = runs
        .slice(0, Math.max(0, runs.findLastIndex(isNew)))
        .filter(({ layer }) => !reach.includes(layer))
      return earlier.length > 0 ? { study, runs: runs.filter(isNew), others: earlier.map(({ layer }) => layer) } : []
    })
    const [first] = company
    if (!first) continue
    try {
      const alone = await rehearser.schemaOf(narrowed(draft, uri))
      findings.push(...company.flatMap(({ study, runs }) => sameObjects(alone, study.snapshot, runs)))
    } catch (error) {
      if (!(error instanceof RadixError) || error.code !== 'rehearsal-failed') throw error
      findings.push(failsAlone(uri, error, first.runs, [...new Set(first.others)]))
    }
  }
  return findings
}
