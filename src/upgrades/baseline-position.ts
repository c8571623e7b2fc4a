import type { Session } from '../database/connection/session.js'
import {
  findForeignLedger,
  foreignLedgers,
  placeOf,
  readForeignLedger,
  type Choose,
  type ForeignLedger,
} from '../database/ledger/foreign-ledgers.js'
import type { Ledger } from '../database/ledger/ledger.js'
import { remember } from '../model/collections.js'
import { RadixError } from '../model/errors.js'
import { LEDGER_TOOLS, type LedgerTool } from '../model/old-ledgers.js'
import { listOf } from '../model/wording.js'
import { versionIn } from '../scripts/adoption/migrations.js'
import { oldPosition, type OldPosition } from '../scripts/adoption/position.js'
import { standingOf, type Standing } from '../scripts/adoption/standing.js'
import type { Unclaimed } from '../scripts/adoption/second-run.js'
import { scriptSteps, withCovered, type ScriptStep, type Step } from '../scripts/planner/plan.js'
import { planFrom, type Version } from '../scripts/version.js'
import { scriptKey, type OwnWork } from './own-work.js'

/** Finds out which scripts a database has had: from another tool's ledger, or on the user's word. */

export interface From {
  tool: LedgerTool
  table?: string
  choose?: Choose
}

export interface Position extends Pick<OldPosition, 'doubts' | 'notes' | 'gap'> {
  standing: Standing
  /** Those of the adopted scripts that radix itself has run. */
  ran?: ScriptStep[]
  old?: ForeignLedger
  unclaimed?: Unclaimed
  /** The scripts at hand cannot build what the database has had. */
  isUnbuildable?: boolean
}

const names = (steps: readonly ScriptStep[]) => listOf(steps.map(({ name }) => name))
const stepsTo = (version: Version) => withCovered(planFrom([], version).steps)

function laterScripts({ history }: Version, steps: Step[]) {
  const own = new Set(scriptSteps({ steps }).map(({ layer, name }) => `${layer} ${name}`))
  return history.packages.flatMap(({ layer, transition }) =>
    transition.flatMap((script) => (own.has(`${layer} ${script.name}`) ? [] : { name: script.name, script })),
  )
}

export async function positionFrom(session: Session, version: Version, from: From, work: OwnWork): Promise<Position> {
  const steps = stepsTo(version)
  const old = await findForeignLedger(session, from)
  const { had, lacksOrigins, known, ...rest } = oldPosition({
    tool: from.tool,
    history: await readForeignLedger(session, old),
    steps: scriptSteps({ steps }),
    later: laterScripts(version, steps),
  })
  const overruled = [...had].filter((step) => work.overruled.has(scriptKey(step)))
  for (const step of overruled) had.delete(step)
  const undone = overruled.filter(({ phase }) => phase === 'transition')
  if (undone.length > 0) rest.notes.push(`radix has undone these here, so they are pending: ${names(undone)}.`)
  const hasRun = (step: ScriptStep) => step.phase === 'transition' && work.ran.has(scriptKey(step))
  const own = scriptSteps({ steps }).filter((step) => hasRun(step) && !had.has(step))
  for (const step of own.flatMap((summary) => [summary, ...(summary.covers ?? [])])) had.add(step)
  if (own.length > 0) rest.notes.push(`radix itself has run these here, so they stay applied: ${names(own)}.`)
  const standing = standingOf(steps, (step) => had.has(step))
  return { ...rest, standing, ran: own, old, isUnbuildable: lacksOrigins && standing.isWithinSummary }
}

/** Scripts that do not say which tool they are from are known to a ledger by the versions in their names. */
async function ledgersOf(session: Session, steps: readonly ScriptStep[]): Promise<ForeignLedger[]> {
  const stated = steps.findLast(({ script }) => script.origin)?.script.origin?.tool
  const tool = LEDGER_TOOLS.find((own) => own === stated)
  if (tool) return foreignLedgers(session, tool)
  const found = new Map<string, ForeignLedger>()
  for (const ledger of (await foreignLedgers(session)).filter(({ isReadable }) => isReadable)) {
    const versions = new Set(steps.map((step) => versionIn(ledger.tool, step)))
    const { entries } = await readForeignLedger(session, ledger)
    if (entries.some(({ version }) => versions.has(version))) remember(found, placeOf(ledger), () => ledger)
  }
  return [...found.values()]
}

/** The word is held against the ledger of the tool that the scripts came from, where there is just one. */
export async function positionOnWord(session: Session, version: Version, ledger: Ledger): Promise<Position> {
  const all = stepsTo(version)
  const steps = scriptSteps({ steps: all })
  const position: Position = { standing: standingOf(all, () => true), doubts: [], notes: [] }
  const [old, other] = await ledgersOf(session, steps)
  if (!old?.isReadable || other) return { ...position, old: other ? undefined : old }
  const { tool } = old
  const history = await readForeignLedger(session, old)
  const advice = `To go by that ledger, pass --from ${tool}.`
  try {
    const { had, known, unclaimed } = oldPosition({ tool, history, steps, later: laterScripts(version, all) })
    // Once radix has taken over, the old ledger falls behind.
    const unlisted =
      ledger.lastId > 0 && !ledger.installation?.installing ? [] : [...known].filter((step) => !had.has(step))
    const doubts =
      unlisted.length > 0
        ? [`${placeOf(old)} does not list these scripts, which would never run: ${names(unlisted)}. ${advice}`]
        : []
    return { ...position, old, unclaimed, doubts }
  } catch (error) {
    if (!(error instanceof RadixError)) throw error
    const versions = history.entries.map((entry) => entry.version)
    return {
      ...position,
      old,
      unclaimed: error.code === 'unknown-migrations' ? { versions } : undefined,
      doubts: [error.message.replace(' Nothing was changed.', '')],
    }
  }
}
