import type { IndexStmt, Node } from 'libpg-query'
import { present, reachable } from '../../model/collections.js'
import type { Catalog, ColumnRow, RuleRow, TableRow } from './catalog.js'
import { render } from './expressions.js'
import { attempt, Doubt, known, ROW_PLACE, Rows, spelled, type Column, type Piece } from './rows.js'
import type { Thing } from './things.js'
import type { World } from './world.js'

/** Tables, with what their rows must satisfy. */

/** An expression keeps the names that its columns had when it was written. */
interface Bound {
  alias: string
  names: ReadonlyMap<Column, string>
}

export type Demand =
  | { kind: 'check'; test: Piece; bound: Bound }
  | { kind: 'index'; keys: Piece[]; isUnique: boolean; where?: Piece; nullsCollide: boolean; bound: Bound }
  | { kind: 'reference'; parent: Table; parentColumns: Column[]; isFull: boolean; onUpdate: string; onDelete: string }
  | { kind: 'required' }

export interface Rule {
  thing: Thing
  table: Table
  columns: Column[]
  demand: Demand | Doubt
  /** Also where the demand is in doubt. */
  parent?: Table
  isPrimary?: boolean
  isValid: boolean
  isDeferrable: boolean
  /** The server names it, so a later statement may have dropped it unseen. */
  isUnnamed?: boolean
}

export interface Table {
  thing: Thing
  /** As SQL names it now. Absent for a new one. */
  live?: string
  allColumns: Column[]
  place: Column
  rows: Rows
  /** Its rows are the same at every site, so the vendor's rehearsal has seen them. */
  isVendors: boolean
  parents: Table[]
  isPartitioned: boolean
  /** A write to it may not do what it says. */
  isRewritten: boolean
  triggers: { thing: Thing; events: number; routine: string }[]
}

/** As pg_trigger has them. */
export const EVENTS = { insert: 4, delete: 8, update: 16, truncate: 32 }
export const EVERY_EVENT = 60

export function boundTo(world: World, table: Table): Bound {
  return { alias: table.thing.name, names: new Map(world.columnsOf(table).map((own) => [own, own.thing.name])) }
}

export function columnPiece({ thing: { name } }: Column): Piece {
  return { sql: spelled(name), uses: (other) => other === name }
}

export function indexDemand(world: World, table: Table, index: IndexStmt, isLive = false): Demand {
  const keys = (index.indexParams ?? []).map((node) => {
    const { name, expr, collation, opclass } = 'IndexElem' in node ? node.IndexElem : {}
    const isUsual = !opclass || !index.unique || /_pattern_ops"}}]$/.test(JSON.stringify(opclass))
    if (!isUsual) throw new Doubt('the key has an operator class of its own')
    const key: Node = expr ?? { ColumnRef: { fields: [{ String: { sval: name } }] } }
    return render(world, collation ? { CollateClause: { arg: key, collname: collation } } : key, isLive)
  })
  const where = index.whereClause && render(world, index.whereClause, isLive)
  return {
    kind: 'index',
    isUnique: index.unique === true,
    keys,
    where,
    nullsCollide: index.nulls_not_distinct === true,
    bound: boundTo(world, table),
  }
}

export function newTable(thing: Thing, columns: Column[], live?: string): Table {
  const type = { name: 'tid', sql: 'tid', limits: [] }
  const place = { thing: { ...thing, kind: 'column', name: ROW_PLACE, home: thing }, type, notNull: false }
  const names = new Map([...columns, place].map((column) => [column, spelled(column.thing.name)]))
  const select = (wanted: readonly Column[]) =>
    `select ${wanted.map((own) => names.get(own)).join(', ')} from ${live ?? ''}`
  const rows = Rows.of(thing.name, [...columns, place], select, live)
  return {
    ...{ thing, live, allColumns: columns, place, rows: live === undefined ? rows.none() : rows },
    ...{ isVendors: live === undefined, parents: [], isPartitioned: false, isRewritten: false, triggers: [] },
  }
}

/** The columns or constraints of one name in all tables below this one. */
export function inHeirs(world: World, table: Table, space: string, name: string): Thing[] {
  const below = reachable([table], (own) => world.heirs.filter(({ parents }) => parents.includes(own)))
  return [...below].slice(1).flatMap(({ thing }) => world.things.named(thing, space, name))
}

/** Parents, children and their kin, whose rows overlap with the table's. */
export function familyOf(world: World, table: Table): Table[] {
  const next = (own: Table) => [...own.parents, ...world.heirs.filter(({ parents }) => parents.includes(own))]
  return [...reachable([table], next)].filter((other) => other !== table)
}

function printed(world: World, catalog: Catalog, id: string, opening: string): Node {
  const text = catalog.printed?.get(id)
  if (text === undefined) throw new Doubt("the table's constraints could not be read in time")
  return known(world.printer.parse(opening + text)[0] ?? new Doubt('a definition in the catalog cannot be parsed'))
}

function printedPiece(world: World, catalog: Catalog, id: string): Piece {
  const node = printed(world, catalog, id, 'select where ')
  const expression = 'SelectStmt' in node ? node.SelectStmt.whereClause : undefined
  return render(world, known(expression ?? new Doubt('a definition in the catalog cannot be parsed')), true)
}

function liveColumn(world: World, catalog: Catalog, table: Thing, row: ColumnRow): Column {
  const { name, type: sql, notNull, fill } = row
  const id = table.id.replace(/0$/, String(row.number))
  const live = [table.name, name]
  const thing = world.things.put({
    id,
    home: table,
    space: 'column',
    kind: 'column',
    name,
    signature: '',
    rights: '',
    live,
  })
  thing.isSites = table.isSites === false && !world.isProducts(thing)
  const ofType = world.things.get(row.typeId)
  const limits = /\((.*)\)/.exec(sql)?.[1]?.split(',').map(Number) ?? []
  const isNumbered = fill === 'identity' || catalog.printed?.get(id)?.startsWith('nextval(') === true
  return {
    ...{ thing, notNull, isGenerated: fill === 'generated' },
    type: { thing: ofType, name: ofType?.name ?? '', sql, limits },
    fill: isNumbered ? 'sequence' : fill === 'default' ? attempt(() => printedPiece(world, catalog, id)) : undefined,
  }
}

function liveTable(world: World, catalog: Catalog, thing: Thing, row: TableRow): Table {
  const columns = (row.columns ?? []).map((column) => liveColumn(world, catalog, thing, column))
  const table = {
    ...newTable(thing, columns, row.name),
    isPartitioned: row.relkind === 'p',
    isRewritten: row.isRewritten,
  }
  if (row.relkind === 'f') table.rows = table.rows.unknown(new Doubt(`${thing.name} is a foreign table`))
  return table
}

function liveRule(world: World, catalog: Catalog, row: RuleRow, tableOf: (id: string | null) => Table | undefined) {
  const [table, parent, thing] = [tableOf(row.table), tableOf(row.parent), world.things.get(row.id)]
  if (!table || !thing) return undefined
  const numbered = (own: Table, numbers: number[] | null) =>
    (numbers ?? []).flatMap((number) => own.allColumns.find((column) => column.thing.id.endsWith(`:${number}`)) ?? [])
  const demand = attempt((): Demand => {
    const [onUpdate = '', onDelete = '', match] = row.actions
    const parentColumns = parent && numbered(parent, row.parentColumns)
    if (parent && parentColumns)
      return { kind: 'reference', parent, parentColumns, isFull: match === 'f', onUpdate, onDelete }
    if (row.kind === 'n') return { kind: 'required' }
    if (row.kind === 'x') throw new Doubt(`${thing.name} is an exclusion constraint`)
    if (row.kind === 'c')
      return { kind: 'check', test: printedPiece(world, catalog, row.id), bound: boundTo(world, table) }
    const node = printed(world, catalog, row.id, '')
    return indexDemand(world, table, 'IndexStmt' in node ? node.IndexStmt : {}, true)
  })
  const own = numbered(table, row.columns)
  // An index lists no column for an expression, and none for its WHERE.
  const isInDoubt = demand instanceof Doubt
  const columns =
    !isInDoubt && demand.kind === 'index'
      ? [...own, ...table.rows.usedBy(...demand.keys, demand.where).filter((column) => !own.includes(column))]
      : isInDoubt && row.kind !== 'c' && row.kind !== 'p'
        ? table.allColumns
        : own
  const { isValid, isDeferrable } = row
  return { thing, table, parent, columns, demand, isValid, isDeferrable, isPrimary: row.kind === 'p' }
}

export function addLiveTables(world: World, catalog: Catalog): void {
  const tableOf = (id: string | null) => world.tables.get(id ?? '')
  for (const row of catalog.tables) {
    const thing = world.things.get(row.id)
    if (thing) world.tables.set(row.id, liveTable(world, catalog, thing, row))
  }
  for (const { id, parents } of catalog.tables) {
    const table = parents.length > 0 && tableOf(id)
    if (table) world.heirs.push(Object.assign(table, { parents: parents.map(tableOf).filter(present) }))
  }
  for (const { id, table, ...trigger } of catalog.triggers) {
    const thing = world.things.get(id)
    if (thing) tableOf(table)?.triggers.push({ thing, ...trigger })
  }
  world.allRules.push(...catalog.rules.flatMap((row) => liveRule(world, catalog, row, tableOf) ?? []))
}
