import { substitute } from '../../scripts/quoting.js'
import { withPlainComments } from '../../scripts/scanner.js'
import type { Statement } from '../../scripts/splitter.js'
import { QueryError, type LastRow } from '../connection/query.js'
import { Session } from '../connection/session.js'
import { insteadOfCreation } from './path-sql.js'
import type { Run } from './run.js'
import { afterResetSql } from './session-sql.js'

/** Why a script stopped, and where. */
export class ScriptFault extends Error {
  readonly code: string | undefined
  /** Whether the statement may have taken effect, wholly or in part. */
  isUnknown = false
  /** How to mend the script, where running it again cannot help. */
  advice?: string

  constructor(
    readonly reason: QueryError | string,
    public statement?: Statement,
    /** The offset in the statement at which the server points. */
    public offset?: number,
  ) {
    super(typeof reason === 'string' ? reason : reason.message)
    this.code = typeof reason === 'string' ? undefined : reason.code
  }

  /** Points it at the text that the user wrote, which holds no value of a parameter. */
  asWritten(): this {
    const written = this.statement?.written
    if (!written) return this
    this.statement = written.statement
    if (this.offset !== undefined) this.offset = written.offsetOf(this.offset)
    return this
  }

  get isConnectionLost(): boolean {
    return typeof this.reason !== 'string' && this.reason.isConnectionLost
  }
}

export const INTERRUPTED = 'interrupted by the user'
const SEPARATOR = ';\n'
const FULL = 256 * 1024

/** What makes a statement acceptable that the server has refused. */
export interface Remedy {
  isFor(fault: ScriptFault): boolean
  sql: string
}

interface Part {
  sql: string
  statement?: Statement
  /** Of the savepoint before a statement that has a second try. */
  retry?: { statement: Statement; savepoint: string; remedy: Remedy }
}

/** The parts from the refused statement on, behind its remedy. None if it has no remedy for this fault. */
function secondTry(parts: Part[], fault: ScriptFault): Part[] {
  const at = parts.findIndex(({ retry }) => retry && retry.statement === fault.statement && retry.remedy.isFor(fault))
  const retry = parts[at]?.retry
  if (!retry) return []
  const { savepoint, remedy, statement } = retry
  return [{ sql: `rollback to ${savepoint}` }, { sql: remedy.sql, statement }, ...parts.slice(at + 1)]
}

/** The server counts characters from 1, or bytes if it knows no encoding. JavaScript counts UTF-16 units from 0. */
function offsetOf(position: number, text: string, { facts }: Session): number {
  if (facts.encoding === 'SQL_ASCII') return Buffer.from(text).toString('utf8', 0, position - 1).length
  let offset = 0
  for (let characters = 1; characters < position && offset < text.length; characters++)
    offset += (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1
  return offset
}

function locate(error: QueryError, parts: Part[], text: string, session: Session): ScriptFault {
  if (error.original.position === undefined) return new ScriptFault(error, parts[error.completed]?.statement)
  let offset = offsetOf(Number(error.original.position), text, session)
  for (const { sql, statement } of parts) {
    // Once parameters are filled in, an offset no longer fits the text that the user wrote.
    if (offset <= sql.length) return new ScriptFault(error, statement, sql === statement?.text ? offset : undefined)
    offset -= sql.length + SEPARATOR.length
  }
  return new ScriptFault(error)
}

/** Statements that go to the server in one round trip, and that an error can be traced back to. */
export class Batch {
  private parts: Part[] = []
  private size = 0

  constructor(
    private readonly run: Run,
    private readonly values: ReadonlyMap<string, string>,
  ) {}

  /** Adds statements of radix's own, one in each string. */
  own(...statements: string[]): this {
    for (const sql of statements) this.parts.push({ sql })
    return this
  }

  /** Adds statements that write to the ledger. */
  record(...statements: string[]): this {
    return this.own(...statements.map((sql) => this.run.session.storable(sql)))
  }

  add(statement: Statement, lead = ''): this {
    const probes = this.run.observer?.probe?.beside?.(statement)
    return probes ? this.own(probes[0]).addAlone(statement, lead).own(probes[1]) : this.addAlone(statement, lead)
  }

  /** For a statement that no transaction may hold, which any other beside it would make. */
  addAlone(statement: Statement, lead = ''): this {
    const filled = substitute(statement, this.values)
    // A comment is no reason to fail on a database whose encoding lacks one of its characters.
    const sql = this.run.session.storable(filled) === filled ? filled : withPlainComments(filled)
    const own = insteadOfCreation(this.run, statement, sql) ?? sql
    this.parts.push({ sql: lead + (this.run.session.rewrite?.(own, statement.words) ?? own), statement })
    this.size += statement.text.length
    this.own(...afterResetSql(this.run, statement))
    return this
  }

  /** Each savepoint has a name of its own, so that a fault that is traced to the wrong statement cannot go back to it. */
  addWithRemedy(statement: Statement, remedy: Remedy): this {
    const savepoint = `radix_before_${statement.index}`
    this.parts.push({ sql: `savepoint ${savepoint}`, retry: { statement, savepoint, remedy } })
    return this.add(statement).own(`release ${savepoint}`)
  }

  get mayRetry(): boolean {
    return this.parts.some(({ retry }) => retry)
  }

  get isFull(): boolean {
    return this.size > FULL
  }

  /** Bookkeeping that follows work already done is sent even after Ctrl-C. */
  async send(rows?: AsyncIterable<string>): Promise<LastRow> {
    const { parts } = this
    const { channel, supervisor } = this.run
    this.parts = []
    this.size = 0
    if (parts.length === 0) return undefined
    const first = parts.find((part) => part.statement)?.statement
    if (first && supervisor.signal.aborted) throw new ScriptFault(INTERRUPTED, first)
    const text = parts.map((part) => part.sql).join(SEPARATOR)
    supervisor.isCancellable = first !== undefined
    try {
      return await channel.send(text, rows)
    } catch (error) {
      if (!(error instanceof QueryError)) throw error
      const fault = locate(error, parts, text, this.run.session)
      this.parts = secondTry(parts, fault)
      if (this.parts.length === 0) throw fault
    } finally {
      supervisor.isCancellable = false
    }
    return this.send(rows)
  }
}
