import { QueryError } from '../../database/connection/query.js'
import type { Session } from '../../database/connection/session.js'
import type { Supervisor } from '../../database/connection/supervisor.js'
import { remember, unique } from '../../model/collections.js'
import { codeOf, throwIfInterrupted } from '../../model/errors.js'
import { clip, duration, oneLine } from '../../model/wording.js'
import { identifier, literal } from '../../scripts/quoting.js'
import { Doubt } from './rows.js'
import type { Question } from './verdict.js'

/** Puts questions to the live database: each in a read-only transaction of its own, and within a time limit. */

/** Behind a lock that keeps readers out there is nothing to wait for. */
const LONGEST_LOCK_WAIT_MS = 2000
const NO_SUCH_FUNCTION = '42883'
const ABOUT_A_VALUE = /^2[23]/

export interface Answer {
  /** Null if there is at least one, and they could not be counted. */
  rows: number | null
  query: string | null
  /** In the place of the question's. */
  message?: string
}

export function limitsSql(timeoutMs: number): string {
  return `set local statement_timeout = ${timeoutMs}; set local lock_timeout = ${Math.min(timeoutMs || Infinity, LONGEST_LOCK_WAIT_MS)}`
}

/** No query can go on after an error, so this tries the rows one by one. */
function rowByRow({ rows, columns, value }: NonNullable<Question['fallible']>, atFault: string, atEnd = ''): string {
  const fields = unique(columns).map((column) => `radix_row.${rows.name(column)} as ${rows.name(column)}`)
  const body = `declare radix_row record; radix_count bigint := 0; begin for radix_row in select * from ${rows.from(columns)} loop
  begin perform ${value} from (select ${fields.join(', ')}) as ${identifier(rows.alias)};
  exception when data_exception or integrity_constraint_violation then ${atFault}; end; end loop; ${atEnd} end`
  return `do ${literal(body).trim()}`
}

export class Asker {
  private readonly counts = new Map<string, Promise<number>>()

  constructor(
    private readonly session: Session,
    private readonly supervisor: Supervisor,
    private readonly timeoutMs: number,
  ) {}

  /** With row security off, the server refuses a query that a policy would narrow. */
  async rows<T>(sql: string, settings: readonly string[] = []): Promise<T[]> {
    const { session, supervisor } = this
    const opening = [
      'begin read only',
      limitsSql(this.timeoutMs),
      'set local row_security = off',
      'set local jit = off',
    ]
    try {
      // A sort gets the memory that the upgrade's own index build would have.
      const memory = "select set_config('work_mem', current_setting('maintenance_work_mem'), true)"
      await session.send([...opening, memory, 'set local standard_conforming_strings = on', ...settings].join(';'))
      supervisor.isCancellable = true
      return await session.rows<T>(sql)
    } finally {
      supervisor.isCancellable = false
      await session.abandonTransaction()
      throwIfInterrupted(supervisor.signal)
    }
  }

  /** The server's words for an error about a value would quote it. */
  doubtOf(error: unknown): Doubt {
    if (!(error instanceof QueryError) || error.isConnectionLost) throw error
    const { code = '' } = error
    if (code === '57014') return new Doubt(`the query ran out of time, after ${duration(this.timeoutMs)}`)
    if (code === '55P03') return new Doubt('another session holds a lock that keeps readers out')
    if (code === '21000') return new Doubt('several rows offer different values for one row, and the server takes any')
    if (code === '40001') return new Doubt('the standby cancelled the query, to go on with recovery')
    if (code === '42501')
      return new Doubt(`row security hides rows from this role, or it may not read them (${oneLine(error.message)})`)
    const said = /^(42|0A|25|53)/.test(code) ? `: ${clip(oneLine(error.message), 200)}` : ''
    return new Doubt(`its effect could not be worked out on today's rows (${code}${said})`)
  }

  private async count(sql: string, settings: readonly string[]): Promise<number> {
    return Number(Object.values((await this.rows<Record<string, string>>(sql, settings))[0] ?? {})[0])
  }

  async answer(
    { count, list, fallible, ifUnfit, onlyIf = [] }: Question,
    settings: readonly string[],
  ): Promise<Answer | Doubt> {
    try {
      for (const sql of onlyIf) {
        const first = remember(this.counts, `${settings.join()} ${sql}`, () => this.count(sql, settings))
        // The question itself will meet any other error too, or do without what has caused it.
        const amount = await first.catch((error: unknown) =>
          /^(22|42)/.test(codeOf(error) ?? '') ? 1 : Promise.reject(error as Error),
        )
        if (amount === 0) return { rows: 0, query: list }
      }
      return { rows: await this.count(count, settings), query: list }
    } catch (error) {
      const doubt = this.doubtOf(error)
      if (ifUnfit !== undefined && codeOf(error) === NO_SUCH_FUNCTION)
        return { rows: null, query: null, message: ifUnfit }
      if (!fallible || !ABOUT_A_VALUE.test((error as QueryError).code ?? '')) return doubt
      const query = rowByRow(fallible, "raise notice '%', radix_row")
      try {
        // An error that needs no row is one of radix's wording, or of a constant that the server does not know yet.
        await this.rows(`explain ${count}`, settings)
      } catch (other) {
        return this.doubtOf(other)
      }
      const counting = rowByRow(
        fallible,
        'radix_count := radix_count + 1',
        "perform set_config('radix.count', radix_count::text, true);",
      )
      return this.count(`${counting}; select current_setting('radix.count')`, settings).then(
        (rows) => (rows > 0 ? { rows, query } : doubt),
        (other: unknown) => (codeOf(other) === '57014' ? { rows: null, query } : this.doubtOf(other)),
      )
    }
  }
}
