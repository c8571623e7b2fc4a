import { listOf } from '../../model/wording.js'
import { literal } from '../../scripts/quoting.js'
import { attempt, Doubt, known, type Column, type ColumnType, type Piece, type Rows } from './rows.js'
import type { Demand, Rule, Table } from './tables.js'
import { labelOf } from './things.js'
import type { Question } from './verdict.js'
import type { World } from './world.js'

/** The queries that find the rows at which a statement would fail. */

const RANGES: Record<string, string> = {
  int2: '-32768 and 32767',
  int4: '-2147483648 and 2147483647',
  int8: '-9223372036854775808 and 9223372036854775807',
}
const TEXTS = ['text', 'varchar', 'bpchar']
const namesIn = (columns: readonly Column[]) => listOf(columns.map(({ thing }) => thing.name))

/** The primary key is listed too, where it is known. */
function listing(world: World, table: Table, rows: Rows, columns: Column[], condition: string): string {
  const key = world.rules((rule) => rule.table === table && rule.isPrimary === true)[0]?.columns ?? []
  const withKey = attempt(() => rows.from([...key, ...columns]))
  return `select * from ${withKey instanceof Doubt ? rows.from(columns) : withKey} where ${condition}`
}

export function required(world: World, table: Table, rows: Rows, column: Column): Question {
  // IS NULL would also take a row value whose fields are all null.
  const isPlain = column.type instanceof Doubt || column.type.thing?.live?.[0] === 'pg_catalog'
  const condition = isPlain ? `${rows.name(column)} is null` : `num_nulls(${rows.name(column)}) = 1`
  return {
    ...{ object: labelOf(column.thing), sqlstate: '23502' },
    message: `${column.thing.name} of ${table.thing.name} must not be null, but is null`,
    count: `select count(*) from ${rows.from([column])} where ${condition}`,
    list: listing(world, table, rows, [column], condition),
  }
}

function check(world: World, rule: Rule, given: Rows, { test, bound }: Demand & { kind: 'check' }): Question {
  const rows = given.as(bound.alias, given.hasNames(bound.names) ? undefined : bound.names)
  const columns = rows.steady(test)
  const from = rows.from(columns)
  return {
    ...{ object: labelOf(rule.thing), sqlstate: '23514' },
    message: `the check ${rule.thing.name} of ${rule.table.thing.name} does not hold`,
    count: `select count(*) filter (where not ${test.sql}) from ${from}`,
    list: listing(world, rule.table, rows, columns, `not ${test.sql}`),
    fallible: { rows, columns, value: test.sql },
  }
}

function duplicates(world: World, rule: Rule, given: Rows, demand: Demand & { kind: 'index' }): Question {
  const { keys, where, nullsCollide, bound } = demand
  const rows = given.as(bound.alias, given.hasNames(bound.names) ? undefined : bound.names)
  const isBare = (key: Piece) => !key.sql.startsWith('(')
  const columns = [...rows.usedBy(...keys), ...rows.steady(where, ...keys.filter((key) => !isBare(key)))]
  const list = keys.map(({ sql }) => sql).join(', ')
  const tests = [...(where ? [where.sql] : []), ...(nullsCollide ? [] : [`num_nulls(${list}) = 0`])]
  // The index leaves a key alone where its WHERE does not hold, and so must the query.
  const kept = tests.length > 1 ? `case when ${tests[0] ?? ''} then ${tests[1] ?? ''} end` : (tests[0] ?? 'true')
  const from = rows.from(columns)
  const names = keys.map((_, at) => `key${at}`).join(', ')
  const fallible = { rows, columns, value: `case when ${where?.sql ?? 'true'} then num_nulls(${list}) end` }
  const object = labelOf(rule.thing)
  if (!demand.isUnique)
    return {
      object,
      sqlstate: '22000',
      message: `the ${object} cannot be computed`,
      count: `select 0 * count(${fallible.value}) from ${from}`,
      list: '',
      fallible,
    }
  const numbered = listing(world, rule.table, rows, columns, kept).replace(
    'select *',
    () => `select *, count(*) over (partition by ${list}) as copies`,
  )
  return {
    ...{ object, sqlstate: '23505' },
    message: `${keys.every(isBare) ? '' : 'a key on '}(${namesIn(rows.usedBy(...keys))}) of ${rule.table.thing.name} must be unique for ${rule.thing.name}, and has duplicates`,
    count: `select coalesce(sum(copies), 0) from (select count(*) as copies from (select ${list} from ${from} where ${kept}) as keys(${names}) group by ${names} having count(*) > 1) as duplicates`,
    // Sorting numbers is several times as fast as grouping the keys themselves.
    onlyIf: [`select count(*) - count(distinct hash_record_extended(row(${list}), 0)) from ${from} where ${kept}`],
    list: `select * from (${numbered}) as counted where copies > 1`,
    fallible,
  }
}

/** With `formerly`: only the rows that had a parent among those. */
export function orphans(world: World, rule: Rule, given: Rows, formerly?: Rows): Question {
  const demand = known(rule.demand)
  if (demand.kind !== 'reference') throw new Doubt(`${rule.thing.name} is no foreign key`)
  const { parent, parentColumns, isFull } = demand
  const rows = given.as('child')
  if (rule.columns.some((own) => rows.isFresh(own)) || parentColumns.some((own) => parent.rows.isFresh(own)))
    throw new Doubt(`the keys of ${rule.thing.name} are made during the upgrade`)
  if (!parent.isPartitioned && world.heirs.some(({ parents }) => parents.includes(parent)))
    throw new Doubt(`other tables inherit from ${parent.thing.name}`)
  const own = rule.columns.map((column) => `child.${rows.name(column)}`)
  const hasParent = (among: Rows) =>
    `exists (select from ${among.from(parentColumns, 'parent')} where ${parentColumns.map((column, at) => `parent.${among.name(column)} = ${own[at] ?? ''}`).join(' and ')})`
  const isSet = isFull ? `num_nonnulls(${own.join(', ')}) > 0` : own.map((name) => `${name} is not null`).join(' and ')
  const condition = `${formerly ? hasParent(formerly) : isSet} and not ${hasParent(parent.rows)}`
  return {
    ...{ object: labelOf(rule.thing), sqlstate: '23503' },
    message: `(${namesIn(rule.columns)}) of ${rule.table.thing.name} must refer to a row of ${parent.thing.name} for ${rule.thing.name}, and ${formerly ? 'that row would be gone' : 'there is none'}`,
    count: `select count(*) from ${rows.from(rule.columns)} where ${condition}`,
    list: listing(world, rule.table, rows, rule.columns, condition),
  }
}

export function violations(world: World, rule: Rule, rows = rule.table.rows): Question {
  const { table, columns } = rule
  const demand = known(rule.demand)
  if (demand.kind === 'check') return check(world, rule, rows, demand)
  if (demand.kind === 'required') return required(world, table, rows, known(columns[0] ?? new Doubt('no column')))
  if (!table.isPartitioned && world.heirs.some(({ parents }) => parents.includes(table)))
    throw new Doubt(`other tables inherit from ${table.thing.name}`)
  return demand.kind === 'index' ? duplicates(world, rule, rows, demand) : orphans(world, rule, rows)
}

/** Every value of the one fits the other, and stays as distinct as it was. */
export function isWidening(from: ColumnType, to: ColumnType): boolean {
  const integers = Object.keys(RANGES)
  const [[length = Infinity, scale], [newLength = Infinity, newScale]] = [from.limits, to.limits]
  if (to.labels ?? from.labels) return to.name === 'text' && !to.labels
  if (from.sql === to.sql || (to.name === 'text' && from.name !== 'bpchar')) return true
  if (integers.includes(from.name))
    return integers.indexOf(to.name) >= integers.indexOf(from.name) || (to.name === 'numeric' && to.limits.length === 0)
  if (to.name === 'varchar' && ['text', 'varchar'].includes(from.name)) return newLength >= length
  return (
    from.name === 'numeric' &&
    to.name === 'numeric' &&
    newLength >= length &&
    (newScale ?? scale) === scale &&
    (scale !== undefined || to.limits.length === from.limits.length || to.limits.length === 0)
  )
}

/** Where it can be said without raising an error: that a value does not fit a type. */
function misfit(value: string, from: ColumnType | undefined, to: ColumnType, major: number): string | undefined {
  const [length, scale = 0] = to.limits
  const range = RANGES[to.name]
  if (to.labels) return `${value}::text <> all (array[${to.labels.map(literal).join(', ')}]::text[])`
  if (TEXTS.includes(to.name) && length !== undefined)
    return `octet_length(${value}::text) > ${length} and length(rtrim(${value}::text)) > ${length}`
  if (from && (from.name in RANGES || from.name === 'numeric')) {
    if (range) return `${from.name === 'numeric' ? `round(${value})` : value} not between ${range}`
    if (to.name === 'numeric' && length !== undefined)
      return `abs(round(nullif(${value}::numeric, 'NaN'), ${scale})) >= 1e${length - scale}`
  }
  if (!from || !['text', 'varchar'].includes(from.name)) return undefined
  if (major >= 16 && to.name !== '') return `not pg_input_is_valid(${value}, ${literal(to.sql)})`
  if (range === undefined) return undefined
  return `case when ${value} ~ '^[[:space:]]*[+-]?[0-9]+[[:space:]]*$' then ${value}::numeric not between ${range} else ${value} is not null end`
}

export function storedAs(world: World, value: Piece, type: ColumnType | Doubt): Piece {
  const { sql, name, limits, thing } = known(type)
  const cuts = limits.length > 0 && /^(_varchar|_bpchar|_?bit|_?varbit)$/.test(name)
  if (cuts || world.types.get(thing?.id ?? '')?.cuts) throw new Doubt(`a cast to ${sql} would cut values short`)
  return { ...value, sql: `${value.sql}::${sql}` }
}

/** `from` is the value's type, if it is a plain column. */
export function misfits(
  world: World,
  table: Table,
  rows: Rows,
  column: Column,
  value: Piece,
  from?: ColumnType,
): Question {
  const type = known(column.type)
  const stored = storedAs(world, value, type).sql
  const columns = rows.usedBy(value)
  const condition = misfit(value.sql, from, type, world.facts.major)
  const source = rows.from(columns)
  return {
    ...{ object: labelOf(column.thing), sqlstate: TEXTS.includes(type.name) && !type.labels ? '22001' : '22000' },
    message: `the value for ${column.thing.name} of ${table.thing.name} does not fit ${type.labels ? (type.thing?.name ?? '') : type.sql}`,
    count: `select ${condition ? `count(*) filter (where ${condition})` : `0 * count(${stored})`} from ${source}`,
    list: listing(world, table, rows, columns, condition ?? 'false'),
    fallible: { rows, columns, value: stored },
  }
}

/** A B-tree entry holds about 2,700 bytes, after compression. */
export function oversized(table: Table, index: string, columns: Column[]): Question | undefined {
  const isLong = ({ type }: Column) =>
    !(type instanceof Doubt) &&
    !type.labels &&
    /^(text|varchar|jsonb|bytea)$/.test(type.name) &&
    (type.limits[0] ?? Infinity) > 600
  const long = columns.filter(isLong)
  if (long.length === 0) return undefined
  const size = long.map((column) => `coalesce(octet_length(${table.rows.name(column)}::text), 0)`).join(' + ')
  const found = `from ${table.rows.from(long)} where ${size} > 2680`
  return {
    ...{ object: index, sqlstate: '54000', count: `select count(*) ${found}`, list: `select * ${found}` },
    ...{ message: `some values are too long for the ${index}`, unless: 'they may compress well enough' },
  }
}
