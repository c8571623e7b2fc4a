import type { DeleteStmt, InsertStmt, Node, ResTarget, TruncateStmt, UpdateStmt } from 'libpg-query'
import { reachable } from '../../model/collections.js'
import { stringsIn } from '../../scripts/parser.js'
import { literal } from '../../scripts/quoting.js'
import { lookAtChildren, recheck, writing } from './consequences.js'
import { joined, render, renderQuery } from './expressions.js'
import { isWidening, misfits, storedAs } from './questions.js'
import { attempt, Doubt, known, plain, Rows, spelled, type Column, type ColumnType, type Piece } from './rows.js'
import type { Table } from './tables.js'
import { labelOf } from './things.js'
import { LOCKS, type Question } from './verdict.js'
import type { World } from './world.js'

/** What INSERT, UPDATE, DELETE and TRUNCATE do to the rows. */

/** The type of a value that is a plain column. */
export function typeOfValue(world: World, table: Table, node: Node | undefined): ColumnType | undefined {
  const name = node && 'ColumnRef' in node ? stringsIn(node, 'sval').at(-1) : undefined
  const type = world.columnsOf(table).find(({ thing }) => thing.name === name)?.type
  return type instanceof Doubt ? undefined : type
}

/** Whether a row is one that the statement takes, and a value for it from the other tables that it names. */
function selection(world: World, { whereClause, withClause }: UpdateStmt | DeleteStmt, fromClause: Node[] | undefined) {
  if (!fromClause && !withClause)
    return { test: whereClause ? render(world, whereClause) : plain('true'), value: (val: Node) => render(world, val) }
  const query = (more: object) => renderQuery(world, { withClause, fromClause, whereClause, ...more })
  const found = query({})
  return {
    test: joined(`exists (${found.sql})`, found),
    value(val: Node) {
      // Where several rows offer different values the server takes any, and this raises an error.
      const offered = query({ targetList: [{ ResTarget: { val } }] })
      return joined(`(select distinct * from (${offered.sql}) as offered)`, offered)
    },
  }
}

function filling(column: Column): Piece {
  if (column.fill === 'sequence') throw new Doubt(`${column.thing.name} is numbered during the upgrade`)
  return known(column.fill ?? plain('null'))
}

/** Whether the value fits is asked, unless it is sure to. */
function stored(world: World, table: Table, rows: Rows, column: Column, value: Piece, from?: ColumnType): Piece {
  const type = known(column.type)
  const isFree = type.limits.length === 0 && !type.labels && /^(text|varchar|bool|timestamptz?|jsonb?)$/.test(type.name)
  if (!table.isVendors && !isFree && !(from && isWidening(from, type)))
    world.verdict.ask(() => misfits(world, table, rows, column, value, from))
  return storedAs(world, value, type)
}

export function update(world: World, statement: UpdateStmt): void {
  writing(world, { UpdateStmt: statement }, statement.relation, 'update', (table, unknown) => {
    const { relation, fromClause, targetList = [] } = statement
    const before = table.rows.as(relation?.alias?.aliasname ?? table.thing.name)
    const targets = targetList.map((node): ResTarget => ('ResTarget' in node ? node.ResTarget : {}))
    const chosen = attempt(() => selection(world, statement, fromClause))
    const taken = chosen instanceof Doubt ? before.unknown(chosen) : before.where(chosen.test)
    const because = ({ message }: Doubt) => new Doubt(`${world.place} sets values, and ${message}`)
    const values = new Map<Column, Piece | Doubt>()
    for (const { name, val, indirection } of targets) {
      const column = world.column(table, name)
      const value = attempt(() => {
        if (!val || indirection || 'MultiAssignRef' in val)
          throw new Doubt('it sets several columns at once, or a part of one')
        const piece = 'SetToDefault' in val ? filling(column) : known(chosen).value(val)
        return stored(world, table, taken, column, piece, fromClause ? undefined : typeOfValue(world, table, val))
      })
      values.set(column, value instanceof Doubt ? because(value) : value)
    }
    const columns = [...values.keys()]
    for (const column of unknown)
      values.set(column, new Doubt(`${world.place} has the server set ${column.thing.name}`))
    values.set(table.place, new Doubt(`${world.place} moves rows`))
    const merged = [...values].map(([column, value]): [Column, Piece | Doubt] => {
      if (value instanceof Doubt || chosen instanceof Doubt)
        return [column, chosen instanceof Doubt ? because(chosen) : value]
      const own = { sql: before.name(column), uses: (name: string) => spelled(name) === own.sql }
      const { test } = chosen
      return [
        column,
        test.sql === 'true'
          ? value
          : joined(`case when ${test.sql} then ${value.sql} else ${own.sql} end`, test, value, own),
      ]
    })
    table.rows = before.with(new Map(merged)).as(table.thing.name)
    world.verdict.takes(table, 'update', LOCKS.rows)
    recheck(world, table, [...columns, ...unknown.filter(({ isGenerated }) => isGenerated)], taken.with(values))
    lookAtChildren(world, table, before, columns)
    // The server checks a key row by row, so a value that is only passing through can collide.
    const shifts = (column: Column) =>
      /[-+*|]/.test(
        stringsIn(
          targets.find(({ name }) => name === column.thing.name),
          'sval',
        ).join(),
      ) && (values.get(column) as Partial<Piece> | undefined)?.uses?.(column.thing.name) === true
    for (const { thing, demand, columns: own, isDeferrable } of world.rules((rule) => rule.table === table))
      if (
        !table.isVendors &&
        !isDeferrable &&
        !(demand instanceof Doubt) &&
        demand.kind === 'index' &&
        demand.isUnique &&
        own.some(shifts)
      )
        world.verdict.doubt(`whether ${thing.name} holds meanwhile depends on the order of the rows`)
  })
}

export function remove(world: World, statement: DeleteStmt): void {
  writing(world, { DeleteStmt: statement }, statement.relation, 'delete', (table) => {
    const before = table.rows.as(statement.relation?.alias?.aliasname ?? table.thing.name)
    const { test } = selection(world, statement, statement.usingClause)
    const stays = joined(test.sql.startsWith('exists') ? `not ${test.sql}` : `${test.sql} is not true`, test)
    table.rows = (test.sql === 'true' ? before.none() : before.where(stays)).as(table.thing.name)
    world.verdict.takes(table, 'update', LOCKS.rows)
    lookAtChildren(world, table, before)
  })
}

export function truncate(world: World, { relations = [], behavior }: TruncateStmt): void {
  const named = relations.map((node) => world.table('RangeVar' in node ? node.RangeVar : undefined))
  const children = (table: Table) => world.rules(({ parent }) => parent === table)
  const tables =
    behavior === 'DROP_CASCADE' ? [...reachable(named, (own) => children(own).map(({ table }) => table))] : named
  for (const table of tables) {
    const others = children(table).filter((rule) => !tables.includes(rule.table) && rule.thing.live)
    const object = labelOf(table.thing)
    if (others.length > 0)
      world.obstruct({
        object,
        sqlstate: '0A000',
        message: `the ${object} cannot be emptied, since it is used by`,
        users: others.map(({ thing }) => thing.id),
      })
    const relation = { schemaname: table.thing.home?.name, relname: table.thing.name, inh: true }
    world.verdict.trying(() =>
      writing(world, { TruncateStmt: {} }, relation, 'truncate', () => void (table.rows = table.rows.none())),
    )
  }
}

/** A sequence that lags behind its column would give out a value that is taken. */
function lagging(table: Table, before: Rows, column: Column): Question {
  const [live, name] = [table.live, column.thing.live?.[1]]
  if (live === undefined || name === undefined) throw new Doubt(`${column.thing.name} is numbered during the upgrade`)
  const sequence = `pg_get_serial_sequence(${literal(live)}, ${literal(name)})::regclass`
  const beyond = `from ${before.from([column])} where ${before.name(column)} > coalesce((select pg_sequence_last_value(${sequence})), 0)`
  return {
    ...{
      object: labelOf(column.thing),
      sqlstate: '23505',
      count: `select count(*) ${beyond}`,
      list: `select * ${beyond}`,
    },
    message: `${column.thing.name} of ${table.thing.name} has values that its sequence has not reached`,
    unless: 'the new rows may miss them',
  }
}

export function insert(world: World, statement: InsertStmt): void {
  writing(world, { InsertStmt: statement }, statement.relation, 'insert', (table, unknown) => {
    const { cols, selectStmt, withClause, onConflictClause } = statement
    const query = selectStmt && 'SelectStmt' in selectStmt ? selectStmt.SelectStmt : undefined
    if (!query || onConflictClause) throw new Doubt(query ? 'it has ON CONFLICT' : 'it inserts only defaults')
    const all = world.columnsOf(table)
    const [first] = query.valuesLists ?? []
    const width =
      first && 'List' in first
        ? first.List.items?.length
        : JSON.stringify(query.targetList ?? 'A_Star').includes('A_Star')
          ? undefined
          : query.targetList?.length
    const given =
      cols?.map((node) => world.column(table, 'ResTarget' in node ? node.ResTarget.name : '')) ?? all.slice(0, width)
    const source = renderQuery(world, { ...query, withClause: withClause ?? query.withClause })
    const names = given.map((_, at) => `value${at}`)
    const select = (columns: readonly Column[]) =>
      `select ${columns.map((column) => names[given.indexOf(column)]).join(', ')} from (${source.sql}) as given(${names.join(', ')})`
    const raw = Rows.of(table.thing.name, given, select)
    const values = [...all, table.place].map((column): [Column, Piece | Doubt] => [
      column,
      attempt(() => {
        if (unknown.includes(column) || column === table.place)
          throw new Doubt(`${world.place} has the server set ${column.thing.name}`)
        if (!given.includes(column)) return storedAs(world, filling(column), column.type)
        const own = {
          sql: raw.name(column),
          uses: (name: string) => name === column.thing.name,
          isFresh: source.isFresh && known(column.type).name === 'uuid',
        }
        return stored(world, table, raw, column, own)
      }),
    ])
    const [before, added] = [table.rows, raw.with(new Map(values))]
    table.rows = before.plus(added)
    const numbered = all.filter((column) => column.fill === 'sequence' && !given.includes(column))
    const isKey = (column: Column) =>
      world.rules(
        (rule) =>
          rule.table === table && 'keys' in rule.demand && rule.demand.isUnique && rule.columns.includes(column),
      ).length > 0
    for (const column of table.live === undefined ? [] : numbered.filter(isKey))
      world.verdict.ask(() => lagging(table, before, column))
    recheck(
      world,
      table,
      all.filter((column) => !numbered.includes(column)),
      added,
    )
  })
}
