import { isMaintenance, type Outside } from '../../scripts/outside-transaction.js'
import type { ScriptStep } from '../../scripts/planner/plan.js'
import { valuesFor } from '../../scripts/route-sql.js'
import { backslashSetting, type Statement } from '../../scripts/splitter.js'
import { chains, endsTransaction, roleOf, type Role } from '../../scripts/statement-role.js'
import { progressSql } from '../ledger/ledger-writer.js'
import type { InFlight, Progress } from '../ledger/ledger.js'
import { Batch, ScriptFault } from './batch.js'
import { callsOf, takenSql, withRealNames } from './placeholders.js'
import { Prefix } from './prefix.js'
import { leftoverIndexesSql, proceduresCommit, RECOVERIES } from './recovery.js'
import { progressKeyOf, type Run } from './run.js'
import { SessionMemory } from './session-memory.js'
import { asRadixSql, closingSql, guardSql, keepLockSql, openingSql, resetSql } from './session-sql.js'

/** "Cannot run inside a transaction block" and "invalid transaction termination". */
export const NEEDS_NO_TRANSACTION = ['25001', '2D000']

/**
 * Runs a script as psql would, each statement or BEGIN … COMMIT block in a transaction of its own, together with a
 * note of how far it has come. A statement that no transaction may hold is noted before it starts instead.
 */
export class StepwiseScript {
  private readonly batch: Batch
  private readonly prefix = new Prefix()
  private readonly memory = new SessionMemory()
  private progress: Progress
  private prefixBefore = ''
  private hasNotedValues = false
  /** Progress past a statement outside a transaction. At the script's end, its log row stands in for this. */
  private unnoted?: Progress
  /** The script's open block. `isBegun` is false until its BEGIN has been put into the batch. */
  private block?: { begin: Statement; isBegun: boolean; isReadOnly: boolean }

  constructor(
    private readonly run: Run,
    private readonly step: ScriptStep,
  ) {
    this.batch = new Batch(run, valuesFor(step.script, run.parameters))
    const fresh = {
      layer: step.layer,
      phase: step.phase,
      script: step.name,
      statements: 0,
      prefix: this.prefix.value,
      in_flight: null,
      settled: null,
    }
    this.progress = { ...(run.progress.get(progressKeyOf(step)) ?? fresh), checksum: step.script.checksum }
  }

  /** `isRetry` says that this session has already run the statements that are done, so its settings are in force. */
  async runStatements(statements: AsyncIterable<Statement>, { isRetry }: { isRetry: boolean }): Promise<void> {
    const resumeAt = this.progress.statements
    if (!isRetry) this.batch.own(...openingSql(this.run))
    // Most such scripts are one concurrent index build, whose first note can carry the opening along.
    const startsWithNote =
      this.step.script.outside?.[0]?.statement === 0 && !this.run.progress.has(progressKeyOf(this.step))
    if (!startsWithNote) await this.batch.send()
    for await (const statement of statements) {
      if (this.unnoted) await this.note(this.unnoted, this.guard({ on: true }))
      const role = roleOf(statement)
      if (statement.index === resumeAt && !isRetry) await this.memory.restore(this.batch)
      this.memory.observe(statement, role, { isPast: statement.index < resumeAt && !isRetry })
      if (statement.index < resumeAt) {
        await this.prefix.skip(statement)
        this.followBlock(statement, role)
      } else if (statement.index === resumeAt && (await this.hadTakenEffect(statement))) {
        await this.prefix.skip(statement)
        await this.note(this.after(statement))
      } else await this.runStatement(statement, role)
    }
  }

  /** For a script that starts again in one transaction: removes what the interrupted statement of its forerunner left. */
  async clearAway(statements: AsyncIterable<Statement>): Promise<void> {
    for await (const statement of statements) {
      await this.hadTakenEffect(statement)
      return
    }
  }

  private followBlock(statement: Statement, role: Role): void {
    const isReadOnly = /\bread only\b/.test(statement.words.join(' '))
    if (role === 'begin') this.block ??= { begin: statement, isBegun: false, isReadOnly }
    else if (endsTransaction(role))
      this.block = this.block && chains(statement) ? { ...this.block, isBegun: false } : undefined
    else if (this.block && statement.words[0] === 'set' && statement.words[1] === 'transaction')
      this.block.isReadOnly ||= isReadOnly
  }

  private async runStatement(statement: Statement, role: Role): Promise<void> {
    this.memory.assertNothingLost(statement)
    this.prefixBefore = this.prefix.value
    const rows = this.prefix.add(statement)
    const { block } = this
    this.followBlock(statement, role)
    if (role === 'begin' || role === 'encoding' || (endsTransaction(role) && !block)) return
    if (!block) return this.runAlone(statement, role, rows)

    if (!block.isBegun) this.batch.add(block.begin)
    block.isBegun = true
    if (!endsTransaction(role)) {
      this.batch.add(statement)
      if (rows || this.batch.isFull || backslashSetting(statement) !== undefined) await this.batch.send(rows)
    } else if (role === 'commit' && !block.isReadOnly) await this.commit(this.after(statement))
    else {
      await (role === 'prepare' ? this.batch.add(statement) : this.batch.own(role)).send()
      await this.note(this.after(statement))
    }
  }

  private async runAlone(statement: Statement, role: Role, rows: AsyncIterable<string> | undefined): Promise<void> {
    const { outside } = this.step.script
    const called = callsOf(this.run, this.step.script)
      .filter((call) => call.statement === statement.index)
      .map((call) => call.procedure)
    const known = outside?.find((candidate) => candidate.statement === statement.index)
    if (known) return this.runOutside(statement, await withRealNames(this.run, statement, known))
    if (await proceduresCommit(this.run.session, called)) return this.runOutside(statement, { kind: 'routine' })
    // A file for psql cannot try a transaction first, and the procedure may not exist yet.
    if (called.length > 0 && !this.run.channel.isLive) return this.runOutside(statement, { kind: 'routine' })
    try {
      this.batch.own('begin read write')
      if (role === 'discard-all') this.batch.own(...resetSql(this.run), ...openingSql(this.run))
      else this.batch.add(statement)
      if (rows) await this.batch.send(rows)
      await this.commit(this.after(statement))
    } catch (error) {
      if (!(error instanceof ScriptFault) || !NEEDS_NO_TRANSACTION.includes(error.code ?? '') || rows) throw error
      await this.run.session.abandonTransaction()
      await this.runOutside(statement, {
        kind: error.code === '2D000' ? 'routine' : isMaintenance(statement) ? 'repeatable' : 'opaque',
      })
    }
  }

  private async runOutside(statement: Statement, { kind, relation, index }: Outside): Promise<void> {
    const { isLive } = this.run.channel
    const before = isLive
      ? await RECOVERIES[kind].before?.(this.recovery(statement), { kind, relation, index })
      : undefined
    // A file for psql is written ahead of time, so it cannot note what the catalog holds when the statement starts.
    const flight: InFlight = {
      kind: isLive || kind === 'repeatable' ? kind : 'opaque',
      relation,
      index,
      line: statement.line,
      before: before ?? [],
    }
    // The note need not wait for the disk: the write-ahead log is in order, so nothing of the statement outlives it.
    const unhurried = kind === 'opaque' ? [] : ['set local synchronous_commit = off']
    const started = {
      ...this.progress,
      statements: statement.index,
      prefix: this.prefixBefore,
      in_flight: flight,
      settled: null,
    }
    await this.note(started, [...this.guard({ on: kind === 'repeatable' }), ...unhurried])
    if (kind === 'create-index') await this.run.channel.write?.(`${leftoverIndexesSql({ relation, index })} \\gexec\n`)
    try {
      await this.batch.addAlone(statement).send()
    } catch (error) {
      if (!(error instanceof ScriptFault)) throw error
      const hasStarted = typeof error.reason !== 'string'
      error.isUnknown = (kind === 'routine' && hasStarted) || (kind === 'opaque' && error.isConnectionLost)
      const outcome = hasStarted ? { ...flight, failed: true } : null
      if (!error.isConnectionLost) await this.note({ ...this.progress, in_flight: outcome }).catch(() => undefined)
      throw error
    }
    this.unnoted = this.after(statement)
  }

  /** Concurrent builds wait for old transactions without blocking anyone, and a timeout would only waste their work. */
  private guard({ on }: { on: boolean }): string[] {
    return this.memory.hasOwnLockTimeout ? [] : guardSql(this.run, { on })
  }

  /** Finds out what became of the statement at which an earlier run was interrupted. */
  private async hadTakenEffect(statement: Statement): Promise<boolean> {
    const { in_flight: flight, settled } = this.progress
    if (!flight) return false
    if (settled === 'done') return true
    const verdict = this.run.channel.isLive
      ? await RECOVERIES[flight.kind].after(this.recovery(statement), flight)
      : 'unknown'
    if (verdict !== 'unknown' || settled === 'not-done') return verdict === 'done' && settled === null
    throw Object.assign(new ScriptFault('an earlier run stopped in the middle of this statement', statement), {
      isUnknown: true,
    })
  }

  private recovery(statement: Statement) {
    const mend = async (text: string) => {
      this.run.log(`recovery: ${text}`)
      await this.batch.own(...this.guard({ on: false })).send()
      await this.batch.addAlone({ ...statement, text, variables: [] }).send()
      await this.batch.own(...this.guard({ on: true })).send()
    }
    return { session: this.run.session, mend }
  }

  private after(statement: Statement): Progress {
    return {
      ...this.progress,
      statements: statement.index + 1,
      prefix: this.prefix.value,
      in_flight: null,
      settled: null,
    }
  }

  /** Ends the transaction that the batch has begun, with the progress in it. */
  private async commit(progress: Progress): Promise<void> {
    const asRadix = asRadixSql(this.run, { hasChangedUser: this.memory.hasChangedUser })
    await this.batch
      .own(...closingSql(this.run), ...asRadix, ...keepLockSql(this.run))
      .record(progressSql(progress), ...(this.hasNotedValues ? [] : takenSql(this.run, this.step.script)))
      .own('commit')
      .send()
    this.hasNotedValues = true
    this.progress = progress
    this.unnoted = undefined
    this.run.progress.set(progressKeyOf(this.step), progress)
  }

  private note(progress: Progress, settings: string[] = []): Promise<void> {
    this.batch.own('begin read write', ...settings)
    return this.commit(progress)
  }
}
