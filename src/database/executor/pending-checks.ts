import type { Statement } from '../../scripts/splitter.js'
import { Batch, ScriptFault } from './batch.js'

/**
 * PostgreSQL refuses to alter a table whose deferred constraints still have rows to check, so a script that changes rows
 * and then their table would fail only where there are rows. Checking those constraints early changes nothing, and keeps
 * the script in its one transaction. A constraint trigger can change rows, so that is never fired early.
 */

const OBJECT_IN_USE = '55006'
const WRITES = ['insert', 'update', 'delete', 'merge', 'copy', 'with', 'select', 'do', 'call', 'execute']
const NEEDS_CHECKED_TABLE = /^(alter (table|index)|create (unique )?index|drop|truncate|cluster|reindex|refresh)\b/

function checkNowSql(deferred: 'condeferred' | 'condeferrable', handler = ''): string {
  return `do $$ declare names text; begin
    select pg_catalog.string_agg(name, ', ') into names from (
      select connamespace::regnamespace::text || '.' || pg_catalog.quote_ident(conname) as name from pg_catalog.pg_constraint
      where pg_catalog.has_schema_privilege(connamespace, 'usage') group by connamespace, conname having bool_and(${deferred} and contype <> 't')) found;
    if names is not null then
      execute 'set constraints ' || names || ' immediate';
      execute 'set constraints ' || names || ' deferred';
    end if;
  ${handler}end $$`
}

/** Told by the server's source, since the message is in its own language. */
export function isPendingEvents(error: unknown): error is ScriptFault {
  return (
    error instanceof ScriptFault &&
    error.code === OBJECT_IN_USE &&
    typeof error.reason !== 'string' &&
    /^(CheckTableNotInUse|ATExecAlterConstr)/.test(error.reason.original.routine ?? '')
  )
}

/** Follows one attempt at a script. */
export class PendingChecks {
  private hasWritten = false
  private defersAll = false

  constructor(private readonly batch: Batch) {}

  /** Whether a statement may be refused for what earlier ones have left to check. */
  mayRefuse({ words }: Statement): boolean {
    const start = words.join(' ')
    this.hasWritten ||= WRITES.includes(words[0] ?? '')
    if (start.startsWith('set constraints')) this.defersAll = start === 'set constraints all deferred'
    return this.hasWritten && NEEDS_CHECKED_TABLE.test(start)
  }

  /** A file for psql cannot wait to be refused, so it tries the checks beforehand, and leaves them pending if they fail. */
  prepare(statement: Statement): void {
    this.batch
      .own(checkNowSql(this.deferred, 'exception when integrity_constraint_violation then null; '))
      .add(statement)
  }

  private get deferred() {
    return this.defersAll ? 'condeferrable' : 'condeferred'
  }

  add(statement: Statement): void {
    this.batch.addWithRemedy(statement, { isFor: isPendingEvents, sql: checkNowSql(this.deferred) })
  }
}
