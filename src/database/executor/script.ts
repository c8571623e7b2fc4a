import { setImmediate as nextTurn } from 'node:timers/promises'
import { MARKED_STEPWISE } from '../../model/script-package.js'
import { statementsOf } from '../../scripts/placeholders/steps.js'
import { rowFor, type Arrival, type ScriptStep } from '../../scripts/planner/plan.js'
import { valuesFor } from '../../scripts/route-sql.js'
import { backslashSetting, type Statement } from '../../scripts/splitter.js'
import { roleOf } from '../../scripts/statement-role.js'
import { isLocalSetting, isTransactionScoped } from '../../scripts/transaction-scope.js'
import { DEFAULTS } from '../connection/session.js'
import { forgetProgressSql, progressSql } from '../ledger/ledger-writer.js'
import { NOTE_STORED_PATH } from '../product-schema.js'
import { Batch, ScriptFault } from './batch.js'
import { followDefaults, mayChangeDefaults, mayStorePath } from './defaults.js'
import { isPendingEvents, PendingChecks } from './pending-checks.js'
import { callsOf, takenSql } from './placeholders.js'
import { proceduresCommit } from './recovery.js'
import { progressKey, progressKeyOf, type Run } from './run.js'
import { firstDependence, firstLost } from './same-meaning.js'
import { closingSql, keepLockSql, openingSql, resetSql } from './session-sql.js'
import { NEEDS_NO_TRANSACTION, StepwiseScript } from './stepwise.js'

const UNSAFE_NEW_ENUM_VALUE = '55P04'
const SPLIT =
  'The script must change: move that statement into a script of its own, or put BEGIN and COMMIT around the statements that belong together.'

/** Whether the server refused a statement only because a transaction was open around it. */
function needsOwnTransactions(error: unknown): error is ScriptFault {
  return error instanceof ScriptFault && [...NEEDS_NO_TRANSACTION, UNSAFE_NEW_ENUM_VALUE].includes(error.code ?? '')
}

const READ_AHEAD_BYTES = 64 * 1024

/** Splits a small script while the server works on the one before. A fault is left to be met in the script's own turn. */
export async function readAhead(run: Run, step: ScriptStep): Promise<Statement[] | undefined> {
  if (step.script.size > READ_AHEAD_BYTES) return undefined
  await nextTurn()
  const statements: Statement[] = []
  try {
    for await (const statement of statementsOf(run, step)) {
      if (statement.data) return undefined
      statements.push(statement)
    }
    return statements
  } catch {
    return undefined
  }
}

/** Runs one script and logs it. The arrivals that follow it are committed with it. */
export class ScriptRun {
  private readonly started = Date.now()
  private mayHaveChangedDefaults = false
  private mayHaveStoredPath = false
  /** The defaults as they were when the script committed. */
  private defaults?: string | null

  constructor(
    private readonly run: Run,
    private readonly step: ScriptStep,
    private readonly arrivals: Arrival[],
    private readonly readAhead: Promise<Statement[] | undefined> | undefined,
  ) {}

  get elapsedMs(): number {
    return Date.now() - this.started
  }

  async apply(): Promise<void> {
    const { run, step } = this
    const progress = run.progress.get(progressKeyOf(step))
    const procedures = callsOf(run, step.script).map((call) => call.procedure)
    const isStepwise =
      step.script.stepwise !== undefined ||
      (progress !== undefined && (progress.statements > 0 || progress.checksum === step.script.checksum)) ||
      (await proceduresCommit(run.session, procedures))
    if (isStepwise) await this.assertNothingLost()
    else if (progress) await new StepwiseScript(run, step).clearAway(this.statements())
    if (isStepwise || !(await this.inOneTransaction())) await this.stepwise()
    run.progress.delete(progressKeyOf(step))
  }

  /** Gives the next script the session that it would have in a run of its own. */
  async handOver(): Promise<void> {
    if (this.mayHaveChangedDefaults) await followDefaults(this.run, this.defaults)
  }

  private async *statements(): AsyncGenerator<Statement> {
    for await (const statement of (await this.readAhead) ?? statementsOf(this.run, this.step)) {
      this.mayHaveChangedDefaults ||= mayChangeDefaults(statement)
      this.mayHaveStoredPath ||= mayStorePath(statement)
      yield statement
    }
  }

  /** A script that was written for one transaction must not lose what it set up for it. */
  private async assertNothingLost(): Promise<void> {
    const { stepwise } = this.step.script
    if (stepwise === MARKED_STEPWISE) return
    const lost = await firstLost(this.statements(), stepwise === undefined ? isTransactionScoped : isLocalSetting)
    if (!lost) return
    const why = stepwise ?? 'it commits, or is half applied'
    const fault = new ScriptFault(
      `this lasts only to the end of a transaction, and the script runs statement by statement, since ${why}`,
      lost,
    )
    fault.advice =
      'The script must change: put BEGIN and COMMIT around the statements that need this, or use a plain SET.'
    throw fault
  }

  /** Returns false, with everything rolled back, if the server does not allow it and the script does not need it. */
  private async inOneTransaction(): Promise<boolean> {
    const { run, step } = this
    try {
      await run.supervisor.retrying(step.name, () => this.attempt())
      return true
    } catch (error) {
      if (isPendingEvents(error))
        error.advice =
          'The script must change: put SET CONSTRAINTS ALL IMMEDIATE before the table is altered, or alter it in a script of its own.'
      if (!needsOwnTransactions(error)) throw error
      await run.session.abandonTransaction()
      await run.session.send('deallocate all')
      const dependent = await firstDependence(run.session, this.statements())
      if (dependent) {
        error.advice = `${SPLIT} radix does not run it statement by statement, since line ${dependent.line} may rely on the transaction.`
        throw error
      }
      run.supervisor.dialog.progress(
        run.redact(`${step.name} cannot run in one transaction (${error.message}), so it runs statement by statement.`),
      )
      return false
    }
  }

  private async attempt(): Promise<void> {
    const { run, step } = this
    const batch = new Batch(run, valuesFor(step.script, run.parameters)).own('begin read write', ...openingSql(run))
    const pending = new PendingChecks(batch)
    for await (const statement of this.statements()) {
      // The text is sent as UTF-8, whatever the file once was.
      if (roleOf(statement) === 'encoding') continue
      // Rows can be read only once.
      if (statement.data && batch.mayRetry) await batch.send()
      if (!pending.mayRefuse(statement)) batch.add(statement)
      else if (run.channel.isLive) pending.add(statement)
      else pending.prepare(statement)
      // The server reads a whole batch before it runs any of it, so a change in how strings are read ends one.
      if (statement.data || batch.isFull || backslashSetting(statement) !== undefined) await batch.send(statement.data)
    }
    await this.finish(batch, {})
  }

  private async stepwise(): Promise<void> {
    const { run, step } = this
    const key = progressKeyOf(step)
    let attempts = 0
    const attempt = () => new StepwiseScript(run, step).runStatements(this.statements(), { isRetry: attempts++ > 0 })
    await run.supervisor.retrying(step.name, attempt, () => run.progress.get(key)?.statements ?? 0)
    const batch = new Batch(run, new Map()).own('begin read write')
    // The script's work is on disk already. Should a crash lose this row, the next run finds the index and writes it again.
    const isEvident = ['create-index', 'drop-index'].includes(run.progress.get(key)?.in_flight?.kind ?? '')
    const unhurried = isEvident && run.channel.isLive ? ['set local synchronous_commit = off'] : []
    await this.finish(batch, { durationMs: this.elapsedMs, also: unhurried })
  }

  private async finish(
    batch: Batch,
    { durationMs, also = [] }: { durationMs?: number; also?: string[] },
  ): Promise<void> {
    const { run, step } = this
    const write = run.writer.append([{ ...rowFor(step, 'applied'), durationMs }], this.arrivals)
    const forget = run.progress.has(progressKeyOf(step)) ? [forgetProgressSql({ ...step, script: step.name })] : []
    // A repair that takes back the first half commits together with the note that says so.
    const restart = step.phase === 'repair' ? run.restarts.get(`${step.layer} ${step.name}`) : undefined
    const asksDefaults = this.mayHaveChangedDefaults && run.channel.isLive
    const last = await batch
      .own(...closingSql(run), ...resetSql(run), ...keepLockSql(run), ...also)
      .record(...takenSql(run, step.script), ...forget, ...(restart ? [progressSql(restart)] : []), ...write.statements)
      .own(...(this.mayHaveStoredPath ? [NOTE_STORED_PATH] : []))
      .own(...(asksDefaults ? [`select ${DEFAULTS}`] : []), 'commit')
      .send()
    write.committed()
    this.defaults = last?.[0]
    if (restart) run.progress.set(progressKey(restart), restart)
  }
}
