import type { InstallationUpdate } from '../database/ledger/ledger-writer.js'
import type { TakenValues } from '../database/ledger/taken-values.js'
import { collect } from '../machine/streams.js'
import { RadixError, refused } from '../model/errors.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { bullets, listOf } from '../model/wording.js'
import { describeDifference } from '../schema/compare.js'
import { objectName } from '../schema/keys.js'
import { creates, mentions } from '../schema/mentions.js'
import { kindOf } from '../schema/keys.js'
import type { Standing } from '../scripts/adoption/standing.js'
import type { ScriptStep } from '../scripts/planner/plan.js'
import type { Version } from '../scripts/version.js'
import { checkResult, type DriftContext } from './drift.js'
import type { Source } from './source.js'

/** Holds a database against what a baseline is about to say of it. */

export interface Expecting {
  source: Source
  standing: Standing
  /** The values that are known for this database. */
  parameters: Record<string, string>
  /** Those of them that its placeholders have stood for. */
  taken?: TakenValues
  /** Without it, only a recorded schema can be compared with. */
  rehearse?: (version: Version, parameters: Record<string, string>) => Promise<Snapshot>
}

export interface SchemaVerdict {
  differences: Difference[]
  doubts: string[]
  notes: string[]
  /** What the ledger is to expect, if that is known. */
  update?: InstallationUpdate
}

/** A larger script is rows of data. */
const LONGEST_SEARCHED = 16 * 1024 * 1024
/** Whoever finds one of these made ahead of its script has had that script. An index or a function may be a DBA's stopgap. */
const SIGN_OF_A_RUN = ['table', 'column', 'type', 'sequence']

async function rehearsed({ rehearse, parameters }: Expecting, version: Version): Promise<Snapshot | string> {
  if (!rehearse) return 'no rehearsal has recorded the schema at this point, and --no-verify forbids one'
  try {
    return await rehearse(version, parameters)
  } catch (error) {
    if (!(error instanceof RadixError) || error.code === 'interrupted') throw error
    if (error.code !== 'rehearsal-failed') {
      error.hint += ' To adopt the database without comparing its schema, pass --no-verify.'
      throw error
    }
    return `the scripts could not be rehearsed. ${error.message.split('\n')[1] ?? ''}\n${error.hint}`.replace(/\.$/, '')
  }
}

/** The schema of the whole version, or why there is none. */
async function finalSchema(expecting: Expecting): Promise<Snapshot | string> {
  const { source, parameters, rehearse } = expecting
  const recorded = await source.schema(source)
  const hasOtherValues = Object.entries(recorded?.parameters ?? {}).some(
    ([name, value]) => value !== '' && (parameters[name] ?? value) !== value,
  )
  if (recorded && (!hasOtherValues || !rehearse)) return recorded
  const own = await rehearsed(expecting, source)
  return typeof own === 'string' ? (recorded ?? own) : own
}

/** The schema that the adopted scripts build, or why that is not known. */
export function expectedSchema(expecting: Expecting): Promise<Snapshot | string> {
  const { source, standing } = expecting
  if (standing.pending.length === 0) return finalSchema(expecting)
  return rehearsed(expecting, { ...source, label: `what is adopted of ${source.label}`, route: standing.route })
}

async function textsOf({ history }: Source, steps: readonly ScriptStep[]) {
  const texts: { name: string; text: string }[] = []
  for (const { name, script } of steps.filter((step) => step.script.size <= LONGEST_SEARCHED))
    texts.push({ name, text: (await collect(history.open(script))).toString() })
  return texts
}

export async function compareStanding(
  context: DriftContext,
  expecting: Expecting,
  expected: Snapshot,
): Promise<SchemaVerdict> {
  const { source, standing } = expecting
  const compare = (snapshot: Snapshot) =>
    checkResult(context, {
      expected: snapshot,
      version: source,
      parameters: { values: new Map(), secrets: [], taken: expecting.taken },
      before: null,
    })
  const { differences: all, update } = await compare(expected)
  if (all.length === 0) return { differences: [], doubts: [], notes: [], update }

  const final = standing.pending.length > 0 ? await finalSchema(expecting) : undefined
  const fromFinal = typeof final === 'object' ? (await compare(final)).differences : undefined
  const isIn = (others: Difference[], key: string) =>
    others.some(({ object }) => object === key || objectName(key).startsWith(`${objectName(object)}.`))
  const unexpected = fromFinal?.filter((other) => other.expected === null)
  const isEarly = ({ object, expected: wanted }: Difference) =>
    wanted === null && unexpected && !isIn(unexpected, object)
  const [loose, pending] = [await textsOf(source, standing.loose), await textsOf(source, standing.pending)]

  const [excused, differences, early]: [string[], Difference[], { object: string; script: string }[]] = [[], [], []]
  for (const difference of all) {
    const { object } = difference
    const script = isEarly(difference) ? pending.find(({ text }) => mentions(text, object))?.name : undefined
    const isProvided = isEarly(difference) && ['schema', 'extension'].includes(kindOf(object))
    const isAsItWillBe =
      script === undefined && loose.length > 0 && isEarly(difference) && !isIn(fromFinal ?? [], object)
    if (isProvided || isAsItWillBe || loose.some(({ text }) => creates(text, object))) excused.push(object)
    else {
      differences.push(difference)
      if (script !== undefined) early.push({ object, script })
    }
  }

  const said = early.map(({ object, script }) => `${object}, of ${script}`)
  if (early.some(({ object }) => SIGN_OF_A_RUN.includes(kindOf(object))))
    throw refused(
      'pending-has-run',
      `The old ledger does not list some scripts, but what they make is there already, so they seem to have run:\n${bullets(said)}\nNothing was changed.`,
      "If they have, mark them as applied in the old tool's ledger. If they can run all the same, name these objects with --ignore.",
    ).with({ scripts: [...new Set(early.map(({ script }) => script))] })
  const used = Object.keys(expected.parameters)
  const against = standing.pending.length === 0 ? `that of ${source.label}` : 'the one that the adopted scripts build'
  return {
    differences,
    doubts: [
      ...(differences.length > 0
        ? [
            `Its schema differs from ${against}: ${listOf(differences.map(describeDifference))}.${used.length > 0 ? ` If it was built with other values of ${listOf(used)}, give those with --param.` : ''}`,
          ]
        : []),
      ...(early.length > 0 ? [`Scripts that the next upgrade runs make what is there already: ${listOf(said)}.`] : []),
    ],
    notes: excused.length > 0 ? [`Not compared, since the next upgrade makes or renews them: ${listOf(excused)}.`] : [],
    // Else the next upgrade would take those for drift.
    update: excused.length > 0 ? undefined : update,
  }
}
