import { present } from '../../model/collections.js'
import { refused, type RadixError } from '../../model/errors.js'
import type { LedgerTool } from '../../model/old-ledgers.js'
import type { ScriptStep } from '../planner/plan.js'
import { compareVersions } from '../tool-versions.js'
import { match, refuseTwins } from './matching.js'
import { migrationsIn, versionIn } from './migrations.js'
import type { OldHistory } from './old-history.js'
import { remarksOn } from './remarks.js'
import { explainStrays } from './strays.js'
import { gapBefore } from './summary.js'
import type { Unclaimed } from './second-run.js'

export interface PositionRequest {
  tool: LedgerTool
  history: OldHistory
  steps: readonly ScriptStep[]
  /** The scripts of later releases. */
  later?: readonly Pick<ScriptStep, 'name' | 'script'>[]
}

export interface OldPosition {
  had: Set<ScriptStep>
  /** The scripts that the tool could have run. */
  known: Set<ScriptStep>
  unclaimed: Unclaimed
  /** What the user must confirm. */
  doubts: string[]
  /** What the user should know. */
  notes: string[]
  /** Migrations that have built the database may be gone. */
  lacksOrigins: boolean
  /** It holds unless the schema shows that nothing is lacking. */
  gap?: RadixError
}

/** Flyway runs a repeatable migration again unless it ran last with this very text. */
function currentRepeatables({ tool, history, steps }: PositionRequest): ScriptStep[] {
  return steps.filter(
    ({ phase, script: { origin } }) =>
      phase === 'repeatable' &&
      origin?.tool === tool &&
      origin.checksum !== undefined &&
      history.repeatables?.get(origin.version) === origin.checksum,
  )
}

/** Which scripts a database has had, by the ledger of the tool that ran them. */
export function oldPosition(request: PositionRequest): OldPosition {
  const { tool, history, steps, later = [] } = request
  if (history.failed !== undefined)
    throw refused(
      'foreign-ledger-dirty',
      `${tool} says that migration ${history.failed} failed halfway in this database. Nothing was changed.`,
      `Repair that with ${tool} first.`,
    )
  const all = migrationsIn(
    tool,
    steps.filter(({ phase }) => phase === 'transition'),
  )
  const matching = match(
    tool,
    history,
    all.filter(({ sumsUp }) => !sumsUp),
  )
  refuseTwins(matching)
  const { entries, matched, had } = matching

  const reached = [history.upTo, ...entries.map(({ version }) => version)]
    .filter(present)
    .sort((a, b) => compareVersions(tool, a, b))
    .at(-1)
  const summaries = reached === undefined ? [] : all.filter(({ sumsUp }) => sumsUp)
  const [gap] = summaries.flatMap((summary) => gapBefore(summary, reached ?? '', all) ?? [])

  const claimed = new Set(matched.values())
  const unclaimed = entries.filter((entry) => !claimed.has(entry) && (!entry.isDeleted || entry.isCode))
  const strays = unclaimed.filter(
    ({ version, isDeleted }) => !isDeleted && summaries.every((own) => compareVersions(tool, version, own.version) > 0),
  )
  const around = { coming: new Set(later.map((step) => versionIn(tool, step))), isSummedUp: summaries.length > 0 }
  const remarks = [explainStrays(matching, strays, around), remarksOn(matching)]
  return {
    had: new Set([...[...summaries, ...had].flatMap((own) => own.steps), ...currentRepeatables(request)]),
    known: new Set([...summaries, ...matching.migrations].flatMap((own) => own.steps)),
    unclaimed: {
      versions: unclaimed.map(({ version }) => version),
      // golang-migrate's number says nothing of a script that is merged beneath it later.
      ...(tool === 'flyway' && { upTo: history.upTo, undone: history.undone }),
    },
    doubts: remarks.flatMap(({ doubts }) => doubts).filter(present),
    notes: remarks.flatMap(({ notes }) => notes).filter(present),
    lacksOrigins:
      unclaimed.length > strays.length || entries.some(({ isDeleted }) => isDeleted) || history.upTo !== undefined,
    gap,
  }
}
