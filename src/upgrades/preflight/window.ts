import { unique } from '../../model/collections.js'
import { literal } from '../../scripts/quoting.js'
import type { Asker } from './asking.js'
import type { Work } from './verdict.js'

/** How long the upgrade may hold which table. */

/** Megabytes a second, on an ordinary server. A rewrite builds the indexes again too, and an update writes into them. */
const RATES: Record<Work['work'], number> = { scan: 200, index: 50, rewrite: 40, update: 15 }

export interface WindowEntry extends Work {
  script: string
  line: number
  /** Null where a lock kept radix from asking. */
  bytes: number | null
  estimateMs: number | null
}

export async function estimateWindow(
  asker: Asker,
  work: readonly Omit<WindowEntry, 'bytes' | 'estimateMs'>[],
): Promise<WindowEntry[]> {
  const sizes = new Map<string, { heap: number; total: number } | undefined>()
  for (const table of unique(work.map((own) => own.table))) {
    const parts = `(select relid from pg_catalog.pg_partition_tree(${literal(table)}) union select ${literal(table)}::regclass) parts`
    const sql = `select sum(pg_catalog.pg_table_size(relid))::float8 as heap, sum(pg_catalog.pg_total_relation_size(relid))::float8 as total from ${parts}`
    const [size] = await asker
      .rows<{ heap: number; total: number }>(sql)
      .catch((error: unknown) => (asker.doubtOf(error), []))
    sizes.set(table, size)
  }
  const entries = work.map((own): WindowEntry => {
    const size = sizes.get(own.table)
    const moved = size && (own.work === 'scan' || own.work === 'index' ? size.heap : size.total)
    return {
      ...own,
      bytes: size?.total ?? null,
      estimateMs: moved === undefined ? null : Math.round(moved / RATES[own.work] / 1000),
    }
  })
  // One statement rewrites or scans a table once, however many of its parts ask for that.
  const isOnce = ({ work: kind }: WindowEntry) => kind === 'rewrite' || kind === 'scan'
  const isSame = (a: WindowEntry, b: WindowEntry) =>
    a.script === b.script && a.line === b.line && a.table === b.table && a.work === b.work
  return entries.filter((entry, at) => !isOnce(entry) || entries.findIndex((other) => isSame(entry, other)) === at)
}
