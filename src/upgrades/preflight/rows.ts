import { unique } from '../../model/collections.js'
import { identifier } from '../../scripts/quoting.js'
import type { Thing } from './things.js'

/** A table's rows as they will be at some statement, written as a query of the rows that it has now. */

/** Why something cannot be worked out. The message ends the sentence "It is unchecked, since …". */
export class Doubt extends Error {}

export interface ColumnType {
  thing?: Thing
  /** As pg_type has it, for a built-in type. */
  name: string
  /** What a value is cast to. Text stands in for an enum that the server lacks so far. */
  sql: string
  limits: number[]
  labels?: string[]
}

export interface Column {
  thing: Thing
  type: ColumnType | Doubt
  notNull: boolean
  /** What a new row gets. */
  fill?: Piece | Doubt | 'sequence'
  isGenerated?: boolean
}

/** An expression, and the names of columns that it may use. */
export interface Piece {
  sql: string
  uses: (name: string) => boolean
  /** It gives another value each time, and never the same twice. */
  isFresh?: boolean
  /** It reads rows of the site's. */
  readsSite?: boolean
}

const LONGEST_QUERY = 200_000
export const ROW_PLACE = 'ctid'

export function plain(sql: string): Piece {
  return { sql, uses: () => false }
}

export function attempt<T>(work: () => T): T | Doubt {
  try {
    return work()
  } catch (error) {
    if (error instanceof Doubt) return error
    throw error
  }
}

export function known<T>(value: T | Doubt): T {
  if (value instanceof Doubt) throw value
  return value
}

export function spelled(name: string): string {
  return /^[a-z][a-z0-9]*(_[a-z0-9]+)+$|^(id|ctid)$/.test(name) && !/^(current|session|system)_/.test(name)
    ? name
    : identifier(name)
}

interface State {
  alias: string
  names: ReadonlyMap<Column, string>
  /** A query that gives these columns, in this order. */
  select: (columns: readonly Column[]) => string
  /** The table itself, while that has the same rows, and the columns whose values it does not have. */
  live?: { name: string; lacks: ReadonlySet<Column> }
  /** The columns that hold fresh values, which no two queries would agree on. */
  fresh: ReadonlySet<Column>
}

export class Rows {
  private constructor(private readonly state: State) {}

  static of(alias: string, columns: readonly Column[], select: State['select'], live?: string): Rows {
    const names = new Map(columns.map((column) => [column, column.thing.name]))
    const shortcut = live === undefined ? undefined : { name: live, lacks: new Set<Column>() }
    return new Rows({ alias, names, select, live: shortcut, fresh: new Set() })
  }

  get alias(): string {
    return this.state.alias
  }

  name(column: Column): string {
    return spelled(this.state.names.get(column) ?? column.thing.name)
  }

  hasNames(names: ReadonlyMap<Column, string>): boolean {
    return [...names].every(([column, name]) => this.state.names.get(column) === name)
  }

  isFresh(column: Column): boolean {
    return this.state.fresh.has(column)
  }

  usedBy(...pieces: (Pick<Piece, 'uses'> | undefined)[]): Column[] {
    return [...this.state.names].flatMap(([column, name]) => (pieces.some((own) => own?.uses(name)) ? column : []))
  }

  /** For a FROM clause. */
  from(wanted: readonly Column[], alias = this.alias): string {
    const { live, select } = this.state
    const columns = unique(wanted)
    if (live && !columns.some((column) => live.lacks.has(column))) return `${live.name} as ${spelled(alias)}`
    const query = select(columns)
    if (query.length > LONGEST_QUERY) throw new Doubt('too many earlier statements change these rows')
    const names = columns.length > 0 ? `(${columns.map((column) => this.name(column)).join(', ')})` : ''
    return `(${query}) as ${spelled(alias)}${names}`
  }

  /** The columns of an expression whose values are to be kept or compared. */
  steady(...pieces: (Pick<Piece, 'uses'> | undefined)[]): Column[] {
    const columns = this.usedBy(...pieces)
    const fresh = columns.find((column) => this.isFresh(column))
    if (fresh) throw new Doubt(`the values of ${fresh.thing.name} are made during the upgrade`)
    return columns
  }

  as(alias: string, names: ReadonlyMap<Column, string> = this.state.names): Rows {
    return new Rows({ ...this.state, alias, names, live: names === this.state.names ? this.state.live : undefined })
  }

  /** After a column was dropped or renamed. */
  withColumns(columns: readonly Column[]): Rows {
    return this.as(this.alias, new Map(columns.map((column) => [column, column.thing.name])))
  }

  /** Each value is worked out from the row as it was. A column may be new. */
  with(values: ReadonlyMap<Column, Piece | Doubt>): Rows {
    const { names, select, live, fresh } = this.state
    const isFresh = (column: Column) => {
      const value = values.get(column)
      return value instanceof Doubt ? false : (value?.isFresh ?? fresh.has(column))
    }
    return new Rows({
      alias: this.alias,
      names: new Map([...names, ...[...values.keys()].map((own) => [own, names.get(own) ?? own.thing.name] as const)]),
      select: (columns) => {
        if (!columns.some((column) => values.has(column))) return select(columns)
        const pieces = columns.map((column) => known(values.get(column)))
        const kept = columns.filter((column) => !values.has(column))
        const list = columns.map((column, at) => pieces[at]?.sql ?? this.name(column))
        return `select ${list.join(', ')} from ${this.from([...kept, ...this.steady(...pieces)])}`
      },
      live: live && { ...live, lacks: new Set([...live.lacks, ...values.keys()]) },
      fresh: new Set([...fresh, ...values.keys()].filter(isFresh)),
    })
  }

  /** OFFSET keeps the planner from trying a later expression on rows that are gone. */
  where(condition: Piece): Rows {
    const select = (columns: readonly Column[]) =>
      `select ${columns.map((column) => this.name(column)).join(', ')} from ${this.from([...columns, ...this.steady(condition)])} where ${condition.sql} offset 0`
    return new Rows({ ...this.state, select, live: undefined })
  }

  plus(other: Rows): Rows {
    const select = (columns: readonly Column[]) =>
      `(${this.state.select(columns)}) union all (${other.state.select(columns)})`
    const fresh = new Set([...this.state.fresh, ...other.state.fresh])
    return new Rows({ ...this.state, select, live: undefined, fresh })
  }

  unknown(doubt: Doubt): Rows {
    return new Rows({ ...this.state, select: () => known<string>(doubt), live: undefined })
  }

  /** No row, whatever was known before. */
  none(): Rows {
    const select = (columns: readonly Column[]) =>
      `select ${columns.map(({ type }) => `null::${known(type).sql}`).join(', ')} where false`
    return new Rows({ ...this.state, select, live: undefined, fresh: new Set() })
  }
}
