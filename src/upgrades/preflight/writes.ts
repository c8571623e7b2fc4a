import type { DeleteStmt, InsertStmt, Node, RangeVar, ResTarget, TruncateStmt, UpdateStmt } from 'libpg-query'
import { reachable } from '../../model/collections.js'
import { stringsIn } from '../../scripts/parser.js'
import { literal } from '../../scripts/quoting.js'
import { namesIn } from '../../scripts/transaction-scope.js'
import { joined, render, renderQuery } from './expressions.js'
import { isWidening, misfits, orphans, required, storedAs, violations } from './questions.js'
import { attempt, Doubt, known, plain, Rows, spelled, type Column, type ColumnType, type Piece } from './rows.js'
import { EVENTS, familyOf, type Rule, type Table } from './tables.js'
import { labelOf } from './things.js'
import { ANY_CODE, blur, reachOf, followCalls, sideEffects } from './unseen.js'
import { LOCKS, type Question } from './verdict.js'
import type { World } from './world.js'

/** What INSERT, UPDATE, DELETE and TRUNCATE do to the rows, and whether the rows' constraints allow it. */

const NO_ACTION = /[ar]/

function ask(world: World, rule: Pick<Rule, 'isDeferrable' | 'isUnnamed' | 'parent'>, build: () => Question): void {
  const unless = rule.isDeferrable
    ? 'the constraint may be deferred until a later statement has mended that'
    : rule.isUnnamed
      ? 'the constraint may have been dropped'
      : rule.parent && world.unenforcedBy && `${world.unenforcedBy} may switch the key off`
  world.verdict.ask(() => ({ ...build(), unless }))
}

/** The type of a value that is a plain column. */
export function typeOfValue(world: World, table: Table, node: Node | undefined): ColumnType | undefined {
  const name = node && 'ColumnRef' in node ? stringsIn(node, 'sval').at(-1) : undefined
  const type = world.columnsOf(table).find(({ thing }) => thing.name === name)?.type
  return type instanceof Doubt ? undefined : type
}

/** Asks all that rests on some columns again. `touched` are the rows that have new values there. */
export function recheck(
  world: World,
  table: Table,
  columns: readonly Column[],
  touched: Rows,
  isRetyped = false,
): void {
  if (table.isVendors && world.rules((rule) => rule.table === table && rule.parent?.isVendors === false).length === 0)
    return
  for (const column of columns) if (column.notNull) world.verdict.ask(() => required(world, table, touched, column))
  for (const rule of world.rules((own) => own.table === table)) {
    const kind = rule.demand instanceof Doubt ? undefined : rule.demand.kind
    const isConcerned = rule.columns.some((column) => columns.includes(column))
    // A check that was never validated is tried on every row that is written, whatever has changed in it.
    if (isRetyped ? !isConcerned || !rule.isValid : !isConcerned && (rule.isValid || kind !== 'check')) continue
    if (kind !== 'required') ask(world, rule, () => violations(world, rule, kind === 'unique' ? table.rows : touched))
  }
}

/** The rows that refer to a table whose keys have gone or changed. */
function lookAtChildren(world: World, table: Table, before: Rows, columns?: readonly Column[]): void {
  for (const rule of world.rules(({ parent }) => parent === table)) {
    const { demand } = rule
    if (demand instanceof Doubt || demand.kind !== 'reference') continue
    if (columns && !demand.parentColumns.some((column) => columns.includes(column))) continue
    const action = columns ? demand.onUpdate : demand.onDelete
    if (NO_ACTION.test(action)) {
      if (!rule.table.isVendors || !table.isVendors)
        ask(world, rule, () => orphans(world, rule, rule.table.rows, before))
      continue
    }
    const children = (own: Table) => world.rules(({ parent }) => parent === own).map((other) => other.table)
    const reached = [...reachable([rule.table], children)]
    const doubt = new Doubt(`${world.place} changes rows of ${rule.table.thing.name} through ${rule.thing.name}`)
    const mayFail =
      columns !== undefined || action !== 'c' || children(rule.table).length > 0 || rule.table.triggers.length > 0
    if (mayFail && !rule.table.isVendors)
      world.verdict.doubt(`it goes on to ${rule.table.thing.name}, through ${rule.thing.name}`)
    if (action === 'n') rule.table.rows = rule.table.rows.with(new Map(rule.columns.map((column) => [column, doubt])))
    else for (const own of reached) blur(world, own, doubt)
  }
}

/** The columns that a table's triggers set. Throws if they may do more. */
function setByTriggers(world: World, table: Table, event: number): Column[] {
  const triggers = table.triggers.filter(({ thing, events }) => events & event && world.things.exists(thing))
  const doubts = triggers.flatMap(({ thing, routine }) => {
    const code = reachOf(world, routine)
    const isTame =
      world.routines.get(routine)?.body !== undefined &&
      !/\b(raise|assert|return\s+(null|old))\b|\bnew\s*:?=|\binto\s+new\b/i.test(code)
    const hasEffects = sideEffects(world, code)
    return isTame && !hasEffects ? [] : new Doubt(`it fires the ${labelOf(thing)}`)
  })
  if (doubts[0]) throw doubts[0]
  const assigned = triggers.flatMap(
    ({ routine }) =>
      reachOf(world, routine).match(/(?<=(?:;|\b(?:begin|then|else|loop))\s*new\.)\S+?(?=\s*:?=)/gi) ?? [],
  )
  const names = namesIn(assigned.join(' '))
  return world.columnsOf(table).filter(({ thing }) => names.has(thing.name.toLowerCase()))
}

/** Runs the working-out of one write. Where that is in doubt, so are all the table's rows from here on. */
function writing(
  world: World,
  node: Node,
  relation: RangeVar | undefined,
  event: keyof typeof EVENTS,
  work: (table: Table, unknown: Column[]) => void,
): void {
  const table = attempt(() => world.table(relation))
  if (table instanceof Doubt) {
    if (world.find('relation', [relation?.relname ?? ''])?.kind === 'view') sideEffects(world, ANY_CODE)
    throw table
  }
  world.needs(table.thing, { insert: 'a', update: 'w', delete: 'd', truncate: 'D' }[event], `may not ${event} rows of`)
  const isSites = ({ isVendors }: Table) => !isVendors
  const read = stringsIn(node, 'relname').flatMap(
    (name) => world.tables.get(world.find('relation', [name])?.id ?? '') ?? [],
  )
  if (read.some(isSites) || followCalls(world, node)) table.isVendors = false
  const [before, family] = [table.rows, familyOf(world, table)]
  const result = attempt(() => {
    if (table.isRewritten) throw new Doubt(`${table.thing.name} has rules or row security`)
    if (
      family.length > 0 &&
      (relation?.inh !== true || table.parents.length > 0 || family.some(({ triggers }) => triggers.length > 0))
    )
      throw new Doubt(`${table.thing.name} has partitions, heirs or a parent`)
    const generated = world.columnsOf(table).filter(({ isGenerated }) => isGenerated)
    work(table, [...setByTriggers(world, table, EVENTS[event]), ...generated])
  })
  const doubt = new Doubt(
    `${world.place} changes rows of ${table.thing.name}${result instanceof Doubt ? `, and ${result.message}` : ''}`,
  )
  for (const other of family) other.rows = other.rows.unknown(doubt)
  if (!(result instanceof Doubt)) return
  table.rows = before.unknown(doubt)
  for (const other of reachable([table], (own) =>
    world.rules(({ parent }) => parent === own).map((rule) => rule.table),
  ))
    if (
      event !== 'insert' &&
      world.rules(
        (rule) =>
          rule.table === other &&
          !(rule.demand instanceof Doubt) &&
          rule.demand.kind === 'reference' &&
          /[cnd]/.test(rule.demand.onDelete + rule.demand.onUpdate),
      ).length > 0
    )
      blur(world, other, doubt)
  if (!table.isVendors) throw result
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
        demand.kind === 'unique' &&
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
      world.rules((rule) => rule.table === table && !rule.parent && rule.columns.includes(column)).length > 0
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
