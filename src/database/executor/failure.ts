import { randomBytes } from 'node:crypto'
import { countLines } from '../../machine/text.js'
import { unattended } from '../../model/dialog.js'
import { EXIT, RadixError } from '../../model/errors.js'
import { harmlessError, type HarmlessFacts } from '../../model/harmless-error.js'
import { withoutPasswords } from '../../model/secrets.js'
import type { Failure, LogOutcome } from '../../model/upgrade-log.js'
import { clip, count } from '../../model/wording.js'
import { explainServerError } from '../../scripts/look-alikes.js'
import { describePlace, rowFor, type ScriptStep } from '../../scripts/planner/plan.js'
import { LOCK_NOT_AVAILABLE } from '../connection/supervisor.js'
import type { NewRow } from '../ledger/ledger-writer.js'
import { readLedger } from '../ledger/ledger.js'
import { takeLock } from '../ledger/lock.js'
import { INTERRUPTED, type ScriptFault } from './batch.js'
import { CheckFault } from './checks.js'
import { progressKeyOf, type Run } from './run.js'
import { resetSql } from './session-sql.js'

const KEPT_STATEMENT = 4000

/** A statement as a log holds it. */
export function keptStatement({ text }: { text: string }): string {
  return withoutPasswords(clip(text, KEPT_STATEMENT))
}
/** The server quotes a value whole, whatever its size. */
export const LONGEST_MESSAGE = 2000
const EXCERPT_WIDTH = 160
const QUERY_CANCELLED = '57014'

/** A script that did not finish. `row` is what the ledger has of it, if `isRecorded`. */
export class ScriptFailure extends RadixError {
  isRecorded = false

  constructor(
    error: Pick<RadixError, 'exit' | 'code' | 'message' | 'hint'>,
    readonly row: NewRow & { problem: string },
    readonly failure: Failure,
    /** The message up to where it speaks of the database's state. */
    readonly summary: string,
  ) {
    super(error.exit, error.code, error.message, error.hint)
  }
}

/** The offending line with its number, and a caret under the place if the server named one. */
function excerpt({ statement, offset }: ScriptFault): { line?: number; lines: string[] } {
  if (!statement) return { lines: [] }
  const at = offset ?? 0
  const start = statement.text.lastIndexOf('\n', at - 1) + 1
  const from = Math.max(start, at - EXCERPT_WIDTH / 2)
  const line = statement.line + countLines(statement.text, 0, at)
  const lead = `  ${line} | ${from > start ? '…' : ''}`
  const text = statement.text.slice(from, from + EXCERPT_WIDTH).split('\n')[0] ?? ''
  const caret = `${' '.repeat(lead.length)}${text.slice(0, at - from).replace(/[^\t]/gu, ' ')}^`
  return { line, lines: [lead + text, caret] }
}

function stateAfter(run: Run, step: ScriptStep, fault: ScriptFault, applied: number): string {
  const earlier =
    applied > 0 ? `; the ${applied === 1 ? 'one before it stays' : `${applied} before it stay`} applied` : ''
  const progress = run.progress.get(progressKeyOf(step))
  if (step.phase === 'check')
    return 'All scripts are applied, and the upgrade counts as unfinished until its checks pass.'
  if (fault.isUnknown)
    return `This statement ran outside a transaction, and radix cannot know how much of it took effect. The statements before it stay applied.`
  if (progress) {
    const leftover =
      progress.in_flight?.kind === 'create-index'
        ? ' An invalid index that it may have left is rebuilt by the next run.'
        : ''
    return `The script runs statement by statement, and what it has done (${count(progress.statements, 'statement')}) stays applied, as do the scripts before it.${leftover}`
  }
  if (fault.isConnectionLost) return `The script was either applied whole, with its log row, or not at all${earlier}.`
  return `The script was rolled back${earlier}.`
}

function nextStep(fault: ScriptFault, outcome: LogOutcome): string {
  if (outcome === 'unknown') {
    return 'Look at the database. Then run "radix db settle done" if the statement took full effect, or "radix db settle not-done" to have it run again, and repeat this command.'
  }
  if (outcome === 'cancelled') return 'Run the same command again to go on.'
  if (fault.advice) return fault.advice
  if (fault.isConnectionLost) return 'Run the same command again when the server is back.'
  if (fault.code === LOCK_NOT_AVAILABLE)
    return 'End the blocking session or wait for it, then run the same command again. --lock-timeout and --lock-retries set how long radix tries.'
  return 'Mend the cause and run the same command again.'
}

/** What is known of a fault apart from the server's wording. */
function factsOf({ reason, statement, offset, code }: ScriptFault, { redact }: Run): HarmlessFacts {
  if (typeof reason === 'string') return { reason }
  if (code === undefined) return { reason: 'the connection was lost' }
  const { schema, table, column, dataType: type, constraint, file = '' } = reason.original
  // A routine can put anything into these fields of an error that it raises.
  const fields = /^pl(_|py_|perl|tcl)/.test(file) ? {} : { schema, table, column, type, constraint }
  const objects = Object.fromEntries(
    Object.entries<string | undefined>(fields).map(([kind, name]) => [kind, name && redact(name)]),
  )
  const word =
    offset === undefined
      ? undefined
      : /^[\p{L}_"][\p{L}\p{N}_."]*/u.exec(statement?.text.slice(offset, offset + 130) ?? '')?.[0]
  return { objects, word }
}

export function describeFailure(
  run: Run,
  step: ScriptStep,
  fault: ScriptFault,
  progress: { applied: number; elapsedMs: number },
): ScriptFailure {
  const server = typeof fault.reason === 'string' ? undefined : fault.reason.original
  const isCancelled = fault.reason === INTERRUPTED || (fault.code === QUERY_CANCELLED && run.supervisor.signal.aborted)
  const outcome: LogOutcome = fault.isUnknown ? 'unknown' : isCancelled ? 'cancelled' : 'failed'
  const clean = (text: string | undefined) => text && clip(run.redact(text), LONGEST_MESSAGE)
  const { line, lines } = excerpt(fault)
  const worded: Failure = {
    message: clean(fault.isConnectionLost ? `the connection was lost: ${fault.message}` : fault.message) ?? '',
    sqlstate: fault.code,
    detail: clean(fault instanceof CheckFault ? fault.rows : server?.detail),
    hint: clean(explainServerError(fault) ?? server?.hint),
    context: clean(server?.where),
    line,
    statement: fault.statement && keptStatement(fault.statement),
  }
  const maskedError = harmlessError({ ...worded, ...factsOf(fault, run) })
  const isWithheld = server !== undefined && run.takesSecret(step)
  const failure = isWithheld
    ? { ...maskedError, hint: "The script takes a secret, so the server's own words are in the server's log alone." }
    : worded
  const problem = randomBytes(4).toString('hex')
  const verb = { unknown: 'stopped', cancelled: 'was cancelled', failed: 'failed' }[outcome]
  const blocker = fault.code === LOCK_NOT_AVAILABLE ? run.supervisor.blockedBy() : ''
  const labelled = Object.entries({ Detail: failure.detail, Hint: failure.hint, Context: failure.context }).flatMap(
    ([label, text]) => (text ? `  ${label}: ${text.replaceAll('\n', '\n    ')}` : []),
  )
  const summary = [
    `${step.phase === 'transition' ? '' : `The ${step.phase} script `}${step.name} ${verb} in ${describePlace(step)}${line === undefined ? '' : `, line ${line}`}${fault.code ? ` (${fault.code})` : ''}`,
    ...lines.map(run.redact),
    `  ${failure.message}${blocker}`,
    ...labelled,
  ].join('\n')

  const code = {
    unknown: 'outcome-unknown',
    cancelled: 'interrupted',
    failed: fault instanceof CheckFault ? 'check-failed' : fault.isConnectionLost ? 'connection-lost' : 'script-failed',
  }[outcome]
  const message = `${summary}\n${stateAfter(run, step, fault, progress.applied)} Problem id: ${problem}.`
  const statements = run.progress.get(progressKeyOf(step))?.statements ?? 0
  const report = { error: failure, maskedError, harmless: true as const, statements }
  const row = { ...rowFor(step, outcome), durationMs: progress.elapsedMs, problem, report }
  const error = {
    exit: fault instanceof CheckFault ? EXIT.difference : EXIT.failed,
    code,
    message,
    hint: nextStep(fault, outcome),
  }
  return new ScriptFailure(error, row, failure, summary).with({
    problem,
    layer: step.layer,
    script: step.name,
    line,
    sqlstate: fault.code,
  })
}

/** Over a new connection, the row is written only if nothing has happened since, such as a commit that went unheard. */
async function recordAnew(run: Run, sql: string): Promise<boolean> {
  const session = await run.session.link.another?.()
  if (!session) return false
  try {
    await takeLock(session, {
      waitMs: 3000,
      dialog: unattended(),
      signal: new AbortController().signal,
    })
    if ((await readLedger(session)).lastId !== run.writer.lastId) return false
    await session.send(sql)
    return true
  } finally {
    await session.close()
  }
}

/** Puts a failure into the ledger if that can be done at all. Trouble here must not hide the failure itself. */
export async function recordFailure(run: Run, failure: ScriptFailure): Promise<void> {
  const insert = run.writer.append([failure.row]).statements.map((sql) => run.session.storable(sql))
  const record = () =>
    run.session.send(['rollback', 'begin read write', ...resetSql(run), ...insert, 'commit'].join(';'))
  try {
    // A cancel request that was meant for the script can still hit the first try.
    await record().catch(record)
    failure.isRecorded = true
  } catch {
    failure.isRecorded = await recordAnew(run, insert.join(';')).catch(() => false)
  }
  if (!failure.isRecorded) run.log('The failure could not be written to the ledger.')
}
