import type { Session } from '../database/connection/session.js'
import type { Snapshot } from '../model/snapshot.js'
import { literal } from '../scripts/quoting.js'
import { checksumSql } from './catalog/sql.js'

/**
 * A script may write current_schema() into the body of a routine, of which a snapshot has only the checksum. Such a
 * body is as expected if it has that checksum with the rehearsal's schema put back.
 */
export async function withGeneratedBodies(
  session: Session,
  expected: Snapshot,
  actual: Snapshot,
  moves: ReadonlyMap<string, string[]>,
): Promise<Snapshot> {
  const differing = Object.entries(expected.objects).flatMap(([key, { bodyChecksum: wanted }]) => {
    const found = actual.objects[key]?.bodyChecksum
    return wanted === undefined || found === undefined || found === wanted ? [] : { key, wanted, found }
  })
  const pairs = [...moves].flatMap(([source, targets]) =>
    targets.map((target) => `(${literal(source)}::text, ${literal(target)}::text)`),
  )
  if (differing.length === 0 || pairs.length === 0) return expected
  const qualified = "replace(prosrc, quote_ident(target) || '.', quote_ident(source) || '.')"
  const rows = await session.rows<{ change: string }>(`
    select ${checksumSql('body')} || ${checksumSql('prosrc')} as change
    from pg_catalog.pg_proc, (values ${pairs.join(', ')}) moves (source, target),
      pg_catalog.unnest(array[${qualified}, replace(${qualified}, quote_literal(target), quote_literal(source))]) body
    where oid >= 16384 and body <> prosrc`)
  const changes = new Set(rows.map(({ change }) => change))
  const objects = { ...expected.objects }
  for (const { key, wanted, found } of differing)
    if (changes.has(wanted + found)) objects[key] = { ...objects[key], bodyChecksum: found }
  return { ...expected, objects }
}
