import { remember } from '../../model/collections.js'
import { literal } from '../../scripts/quoting.js'
import type { Cell, Installation } from './replay.js'

/** What a seeded value is, as a second installation shows: the same in both, the time of the installation, or a random id. */

export type Meaning =
  | { kind: 'fixed'; value: Cell }
  | { kind: 'now'; sql: string; at: number }
  | { kind: 'id'; value: string }
  | { kind: 'varies' }

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/
/** A column may round to whole seconds. */
const ROUNDING_MS = 1000
const ROWS_AT_ONCE = 500
const NEW_ID = 'new_id'

/** `slack` is how long before its start an installation may have dated a row. */
export function meaningsOf(own: Installation, other: Installation, table: string, slack = ROUNDING_MS): Meaning[][] {
  const { columns = [], rows = [], local = [] } = own.tables.get(table) ?? {}
  const theirs = other.tables.get(table)
  const seen = (cells: Cell[][] = []) => columns.map((_, at) => new Set(cells.map((row) => row[at])))
  const [values, localValues] = [seen(theirs?.rows), seen(theirs?.local)]
  const isDuring = (ms: number) => ms >= own.window[0] - slack && ms <= own.window[1] + ROUNDING_MS
  const timeOf = (value: string, type: string): Meaning | undefined => {
    const at = /^timestamp[^[]*$/.test(type) ? Date.parse(`${value.replace(' ', 'T').replace('+00', '')}Z`) : NaN
    if (isDuring(at)) return { kind: 'now', at, sql: type.includes('without') ? "(now() AT TIME ZONE 'UTC')" : 'now()' }
    const shifted = at - own.offsetMs
    return type.includes('without') && isDuring(shifted) ? { kind: 'now', at: shifted, sql: 'now()' } : undefined
  }
  return rows.map((row, line) =>
    row.map((value, at): Meaning => {
      if (value === null) return { kind: 'fixed', value }
      const { type = '' } = own.blueprint.get(columns[at])
      // Two quick installations may agree on a time that is rounded.
      const time = timeOf(value, type)
      if (time) return time
      const onTheClock = local[line]?.[at] ?? null
      // In a series of times, another row may have the same instant.
      const isInStep = theirs?.local[line]?.[at] === onTheClock && theirs.rows[line]?.[at] !== value
      if (!isInStep && values[at]?.has(value)) return { kind: 'fixed', value }
      if (localValues[at]?.has(onTheClock)) return { kind: 'fixed', value: onTheClock }
      return UUID.test(value) ? { kind: 'id', value } : { kind: 'varies' }
    }),
  )
}

/** The same for two tables that differ only in what differs between any two installations. */
export function essenceOf(meanings: Meaning[][]): string {
  const spelled = (meaning: Meaning) =>
    meaning.kind === 'fixed' ? [meaning.value] : meaning.kind === 'now' ? meaning.sql : meaning.kind
  return meanings
    .map((row) => JSON.stringify(row.map(spelled)))
    .sort()
    .join('\n')
}

/** Each id is drawn anew, once for all the places that hold it. Times keep their order, a millisecond apart. */
export function insertSql({ blueprint, tables }: Installation, frozen: ReadonlyMap<string, Meaning[][]>): string[] {
  const all = [...frozen.values()].flat(2)
  const times = [...new Set(all.flatMap((cell) => (cell.kind === 'now' ? cell.at : [])))].sort((a, b) => b - a)
  const [ranks, ids] = [new Map(times.map((at, rank) => [at, rank])), new Map<string, number>()]
  const cellSql = (cell: Meaning, type: string) => {
    if (cell.kind === 'fixed') return literal(cell.value).trim()
    if (cell.kind === 'now')
      return ranks.get(cell.at) === 0 ? cell.sql : `${cell.sql} - interval '${ranks.get(cell.at) ?? 0} ms'`
    const number = remember(ids, cell.kind === 'id' ? cell.value : '', () => ids.size + 1)
    return `pg_temp.${NEW_ID}(${number})::${type}`
  }
  const inserts = [...frozen].flatMap(([table, rows]) => {
    const columns = tables.get(table)?.columns ?? []
    const name = blueprint.spelled(table)
    if (columns.length === 0) return rows.map(() => `INSERT INTO ${name} DEFAULT VALUES`)
    const overriding = columns.some((key) => blueprint.get(key).identity) ? ' OVERRIDING SYSTEM VALUE' : ''
    const head = `INSERT INTO ${name} (${columns.map((key) => blueprint.spelled(key)).join(', ')})${overriding} VALUES`
    const lines = rows.map(
      (row) => `\n  (${row.map((cell, at) => cellSql(cell, blueprint.get(columns[at]).type ?? '')).join(', ')})`,
    )
    return Array.from(
      { length: Math.ceil(lines.length / ROWS_AT_ONCE) },
      (_, at) => head + lines.slice(at * ROWS_AT_ONCE, (at + 1) * ROWS_AT_ONCE).join(','),
    )
  })
  const drawn = [
    `CREATE TEMP TABLE new_ids AS SELECT n, gen_random_uuid() AS id FROM generate_series(1, ${ids.size}) n`,
    'CREATE INDEX ON new_ids (n)',
    `CREATE FUNCTION pg_temp.${NEW_ID}(wanted int) RETURNS uuid LANGUAGE plpgsql AS $$ BEGIN RETURN (SELECT id FROM new_ids WHERE n = wanted); END $$`,
  ]
  return ids.size === 0 ? inserts : [...drawn, ...inserts]
}
