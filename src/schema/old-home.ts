import type { LedgerPlace, LedgerTool } from '../model/old-ledgers.js'
import type { Snapshot } from '../model/snapshot.js'

export interface Traces {
  ledger: LedgerPlace
  /** What the database holds, as `schema.name`. */
  objects: readonly string[]
  /** The schema that the product has unless a database says otherwise, and in which `expected` was rehearsed. */
  usual: string
  expected?: Snapshot
}

/** These have a schema of their own for the ledger. */
const KEEPS_APART: LedgerTool[] = ['drizzle', 'sqitch']

/** The schema of the old tool's ledger, if that tool ran its scripts there. */
export function oldHome({ ledger, objects, usual, expected }: Traces): string | undefined {
  if (KEEPS_APART.includes(ledger.tool)) return undefined
  const namesIn = (schema: string, all: readonly string[]) =>
    all
      .flatMap((name) => (name.startsWith(`${schema}.`) ? name.slice(schema.length + 1) : []))
      .filter((name) => !name.startsWith(ledger.name))
  const tables = Object.keys(expected?.objects ?? {}).flatMap((key) => (key.startsWith('table ') ? key.slice(6) : []))
  const wanted = new Set(namesIn(usual, tables))
  const [there, asUsual] = [namesIn(ledger.schema, objects), namesIn(usual, objects)]
  const fit = (names: string[]) => names.filter((name) => wanted.has(name)).length
  if (fit(there) + fit(asUsual) > 0) return fit(there) >= fit(asUsual) ? ledger.schema : undefined
  // Flyway's ledger is always in the schema that it puts first on the search path. Other tools can be told to keep it anywhere.
  if (ledger.tool === 'flyway') return there.length > 0 || asUsual.length === 0 ? ledger.schema : undefined
  return expected === undefined && there.length > 0 && asUsual.length === 0 ? ledger.schema : undefined
}
