import { groupBy, unique } from '../model/collections.js'
import {
  hasColumns,
  hasNoOtherColumns,
  shapeOf,
  SQITCH_TABLES,
  statedShape,
  type LedgerPlace,
  type Table,
} from '../model/old-ledgers.js'
import type { Snapshot } from '../model/snapshot.js'
import { objectName } from './keys.js'

/** The ledger of the tool that came before radix is no part of the product, so it is left out of both sides. */

type Placed = Table & { schema: string }

function tablesOf({ objects }: Snapshot): Map<string, Placed> {
  const columns = groupBy(
    Object.keys(objects).filter((key) => key.startsWith('column ')),
    (key) => objects[key]?.of,
  )
  const tables = Object.keys(objects).filter((key) => key.startsWith('table '))
  return new Map(
    tables.map((key) => {
      const whole = objectName(key)
      const dot = whole.indexOf('.')
      const own = (columns.get(key) ?? []).map((column) => objectName(column).slice(whole.length + 1))
      return [key, { schema: whole.slice(0, dot), name: whole.slice(dot + 1), columns: own }]
    }),
  )
}

function isLedger(table: Placed, { isExpected, adopted }: { isExpected: boolean; adopted?: LedgerPlace }): boolean {
  const stated = adopted?.name === table.name ? statedShape(table, adopted.tool) : undefined
  // The table that a script provides in its place may be in another schema.
  if (stated && (adopted?.schema === table.schema || hasNoOtherColumns(table, stated))) return true
  const shape = shapeOf(table)
  if (shape?.toldBy === 'neither') return !isExpected && hasNoOtherColumns(table, shape)
  return shape !== undefined && (!isExpected || shape.names.includes(table.name))
}

function ledgerKeys(expected: Snapshot, actual: Snapshot, adopted: LedgerPlace | undefined): Map<string, string> {
  const sides = [tablesOf(expected), tablesOf(actual)] as const
  const onEachSide = (key: string, holds: (table: Placed) => boolean) =>
    sides.flatMap((side) => side.get(key) ?? []).every(holds)
  const found = new Map<string, string>()
  for (const [key, table] of new Map([...sides[0], ...sides[1]])) {
    if (!onEachSide(key, (own) => isLedger(own, { isExpected: sides[0].has(key), adopted }))) continue
    found.set(key, table.schema)
    for (const [name, columns] of shapeOf(table)?.kind === 'sqitch' ? SQITCH_TABLES : []) {
      const other = `table ${table.schema}.${name}`
      if (onEachSide(other, (own) => hasColumns(own, columns))) found.set(other, table.schema)
    }
  }
  return found
}

/** `adopted` is the table that `db baseline` has found to be that ledger. */
export function withoutOldLedgers(
  expected: Snapshot,
  actual: Snapshot,
  adopted?: LedgerPlace,
): [expected: Snapshot, actual: Snapshot] {
  const ledgers = ledgerKeys(expected, actual, adopted)
  if (ledgers.size === 0) return [expected, actual]
  const rest = ({ objects }: Snapshot) =>
    Object.entries(objects).filter(([key, { of = key }]) => !ledgers.has(key) && !ledgers.has(of))
  const [wanted, found] = [rest(expected), rest(actual)]
  const isInUse = (schema: string) => [...wanted, ...found].some(([key]) => objectName(key).startsWith(`${schema}.`))
  const schemas = unique(ledgers.values())
    .filter((schema) => schema !== 'public' && !isInUse(schema))
    .map((schema) => `schema ${schema}`)
  const strip = (snapshot: Snapshot, entries: typeof wanted) => ({
    ...snapshot,
    objects: Object.fromEntries(entries.filter(([key]) => !schemas.includes(key))),
  })
  return [strip(expected, wanted), strip(actual, found)]
}
