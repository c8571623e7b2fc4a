import type { Session } from '../database/connection/session.js'
import { must } from '../model/errors.js'
import { observe, type InUse, type Observation } from '../schema/evidence/hazards.js'
import { tableStatesSql, type Look } from '../schema/evidence/table-states.js'
import { literal } from '../scripts/quoting.js'
import type { Statement } from '../scripts/splitter.js'

const MARK = 'radix-look'
/** Each look takes a few milliseconds. Further statements are judged by their text. */
const MOST_WATCHED = 500
const MAY_HARM =
  /^(alter(?! (function|procedure|default|role|user|policy|sequence))|create (unique |unlogged )?(index|table|materialized)|drop|do|call|select|with|update|delete|merge|truncate|refresh|reindex|cluster)\b/

function mayHarm({ words, text, data }: Statement): boolean {
  return (
    !data && (MAY_HARM.test(words.join(' ')) || (words[0] === 'insert' && /\bselect\b/i.test(text.slice(0, 10_000))))
  )
}

/** Looks at the tables before and after each statement of one script, from within its transaction. */
export class StatementWatch {
  /** By the statement's index. A second attempt at the script takes the place of the first. */
  private readonly looks = new Map<number, { statement: Statement; before?: Look; after?: Look }>()

  private constructor(private readonly inUse: InUse) {}

  /** `isInUse` takes an id as pg_depend has it, less the catalog. */
  static async start(session: Session, isInUse: (oid: string, column: number) => boolean): Promise<StatementWatch> {
    const [row] = await session.rows<{ look: string }>(`select (${tableStatesSql({ all: true })}) as look`)
    const { tables } = JSON.parse(must(row, 'tables').look) as Look
    const old = new Map(tables.filter(({ oid }) => isInUse(oid, 0)).map((table) => [table.oid, table]))
    const columns = new Set(
      [...old.values()].flatMap(({ oid, columns: own }) =>
        own.flatMap(({ number }) => (isInUse(oid, number) ? `${oid} ${number}` : [])),
      ),
    )
    return new StatementWatch({ tables: old, hasColumn: ({ oid }, number) => columns.has(`${oid} ${number}`) })
  }

  /** INFO reaches the client whatever level of messages the script has set. */
  probes(statement: Statement): [before: string, after: string] | undefined {
    this.inUse.hasOwnZone ||= /^set (local |session )?time ?zone\b/.test(statement.words.join(' '))
    const isRoom = this.looks.size < MOST_WATCHED || this.looks.has(statement.index)
    if (this.inUse.tables.size === 0 || !isRoom || !mayHarm(statement)) return undefined
    this.looks.set(statement.index, { statement })
    // The planner would scan a table of few rows where it looks up one row of a customer's.
    const isPlanned = ['update', 'delete'].includes(statement.words[0] ?? '')
    const probe = (when: string, scans: string) =>
      `do ${literal(`begin raise info '${MARK} ${statement.index} ${when} %', (${tableStatesSql({ all: false })}); ${isPlanned ? `set local enable_seqscan = ${scans};` : ''} end`)}`
    return [probe('before', 'off'), probe('after', 'default')]
  }

  takesNotice(message: string): boolean {
    const [head, index, when] = new RegExp(`^${MARK} (\\d+) (before|after) `).exec(message) ?? []
    const looks = this.looks.get(Number(index))
    if (head !== undefined && looks) looks[when as 'before' | 'after'] = JSON.parse(message.slice(head.length)) as Look
    return looks !== undefined
  }

  /** By the statement's index. */
  observations(): Map<number, Observation> {
    return new Map(
      [...this.looks].flatMap(([index, { statement, before, after }]) =>
        before && after ? [[index, observe(statement, before, after, this.inUse)] as const] : [],
      ),
    )
  }
}
