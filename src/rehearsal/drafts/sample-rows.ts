import { reachable } from '../../model/collections.js'
import { kindOf } from '../../schema/keys.js'
import { mentions } from '../../schema/mentions.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { baseType, typeKey } from '../../schema/sql/conversions.js'
import type { Surveyed } from '../../schema/sql/reading.js'
import { literal } from '../../scripts/quoting.js'
import type { Workbench } from './workbench.js'

/** Made-up rows, by which a draft shows that it runs on tables that hold some, and leaves them as they are. */

const SAMPLES: [type: RegExp, value: (n: number) => string][] = [
  [/\[\]$/, () => '{}'],
  [/^numeric\((\d+),\1\)/, (n) => `0.${n}`],
  [/^boolean$/, (n) => String(n === 1)],
  [/^(date|timestamp)\b/, (n) => `2001-01-0${n}`],
  [/^time\b/, (n) => `0${n}:00`],
  [/^uuid$/, (n) => `00000000-0000-4000-8000-00000000000${n}`],
  [/^(inet|cidr)$/, (n) => `10.0.0.${n}`],
  [/^macaddr$/, (n) => `00:00:00:00:00:0${n}`],
  [/multirange$|hstore$/, () => ''],
  [/range$/, () => 'empty'],
  [/^point$/, (n) => `(${n},${n})`],
]

/** `isFrugal` fills only what must be, and takes the constants that checks and bounds name. */
function valueSql(blueprint: Blueprint, column: string, n: number, isFrugal: boolean): string {
  const { of = '', type = '', notNull, default: value, generated } = blueprint.get(column)
  const users = blueprint
    .usedBy(blueprint.sourceOf(column) ?? column)
    .map((key): Record<string, string> => ({ key, ...blueprint.get(key) }))
  const key = users.find(({ definition = '', of: table }) => definition.startsWith('FOREIGN') && table === of)
  const { bound = '', parents } = blueprint.get(of)
  const isPartitionKey = mentions(
    blueprint.get(`table ${parents ?? ''}`).partitionBy ?? '',
    `column ${blueprint.nameOf(column)}`,
  )
  const hint = (text: string) => /'(?:[^']|'')*'|(?<=\()-?\d+/.exec(text)?.[0]
  if (generated) return 'default'
  if (isPartitionKey && hint(bound)) return hint(bound) ?? ''
  if (isFrugal && (!notNull || value !== undefined)) return 'default'
  const [, own = '', table, theirs = ''] =
    /^FOREIGN KEY \((.*?)\) REFERENCES (.*?)\((.*?)\)/.exec(key?.definition ?? '') ?? []
  const at = own.split(', ').findIndex((name) => name.replaceAll('"', '') === blueprint.nameOf(column))
  if (table && at >= 0)
    return `(select ${theirs.split(', ')[at] ?? ''} from ${table} order by ctid offset ${n - 1} limit 1)`
  const base = baseType(blueprint, type)
  const checks = users.flatMap(({ definition = '' }) =>
    /^CHECK.* = /.test(definition) ? definition.replace(/^.*? = /, '') : [],
  )
  const named = base.endsWith('[]') ? undefined : hint(blueprint.get(typeKey(base)).values ?? checks[0] ?? '')
  return named ?? literal(SAMPLES.find(([pattern]) => pattern.test(base))?.[1](n) ?? String(n))
}

/** The tables that a script names or whose types it names, with their partitions. */
export function tablesOf(blueprint: Blueprint, text: string): string[] {
  const named = blueprint.keys.filter((key) => /^(table|type) /.test(key) && mentions(text, key))
  const tables = reachable(named, (key) =>
    blueprint
      .usedBy(key)
      .flatMap((user) =>
        kindOf(user) === 'table' ? user : kindOf(key) === 'type' ? (blueprint.get(user).of ?? []) : [],
      ),
  )
  return [...tables].filter((key) => kindOf(key) === 'table' && !blueprint.get(key).partitionBy)
}

/** Puts two rows into each of the tables that is empty, and into those that it refers to, as far as their rules allow. */
export async function fillTables(
  bench: Workbench,
  blueprint: Blueprint,
  tables: readonly string[],
  spared: ReadonlySet<string>,
): Promise<void> {
  const visited = new Set<string>()
  const fill = async (table: string): Promise<void> => {
    if (visited.has(table) || spared.has(table) || kindOf(table) !== 'table') return
    visited.add(table)
    for (const key of blueprint.partsOf(table, 'constraint'))
      for (const used of blueprint.uses(key)) await fill(blueprint.get(used).of ?? used)
    const [name, columns] = [blueprint.spelled(table), blueprint.columnsOf(table)]
    if (columns.length === 0 || (await bench.session.rows(`select from only ${name} limit 1`)).length > 0) return
    const insert = (n: number, isFrugal: boolean) =>
      bench.attempt(`insert into ${name} (${columns.map((key) => blueprint.spelled(key)).join(', ')}) overriding system value
        values (${columns.map((key) => valueSql(blueprint, key, n, isFrugal)).join(', ')})`)
    for (const n of [1, 2]) if (!(await insert(n, false)) && !(await insert(n, true))) return
  }
  for (const table of tables) await fill(table)
}

/** By the key of each column: how many values it holds, and their checksum. */
export async function readValues(bench: Workbench, { blueprint }: Surveyed, tables: readonly string[]) {
  const columns = tables.flatMap((table) => blueprint.columnsOf(table))
  const summary = (key: string) => {
    const name = blueprint.spelled(key)
    return `concat(count(${name}), ' ', md5(string_agg(${name}::text, ',' order by ${name}::text collate "C")))`
  }
  const queries = tables.map(
    (table) =>
      `select array[${blueprint.columnsOf(table).map(summary).join(', ')}]::text[] as own from only ${blueprint.spelled(table)}`,
  )
  const results = columns.length > 0 ? await bench.session.results<{ own: string[] }>(queries.join(';')) : []
  const summaries = results.flatMap(([row]) => row?.own ?? [])
  return new Map(columns.map((key, at) => [key, summaries[at] ?? '']))
}
