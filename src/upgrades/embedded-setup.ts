import type { Database } from '../database/connection/address.js'
import type { Session } from '../database/connection/session.js'
import { resolveParameters } from '../database/executor/parameters.js'
import type { LayerVersion } from '../model/layer.js'
import { setupOf } from '../model/needs.js'
import { literal } from '../scripts/quoting.js'

/** No snapshot shows a schema that is named so, and no script can have one. */
export const SETUP_SCHEMA = 'pg_radix_setup'
const RECORD = `${SETUP_SCHEMA}.statement`

/** An embedded database has no DBA, so it gets the set-up SQL: each statement once. Any other database is left alone. */
export async function setUpEmbedded(
  session: Session,
  request: { database: Database; layers: readonly LayerVersion[]; parameters?: Record<string, string> },
  signal: AbortSignal,
  { hasRun = false } = {},
): Promise<boolean> {
  const { database, layers } = request
  const files = setupOf(layers)
  if (database.kind !== 'embedded' || files.length === 0) return false
  const sources = { settings: database.parameters, given: request.parameters, invent: true }
  const { values } = resolveParameters(layers, { steps: [], checks: [] }, sources)
  const { runSetup } = await import('../database/setup.js')
  const rows = await session.rows<{ checksum: string }>(`
    set local allow_system_table_mods = on; set local client_min_messages = error;
    create schema if not exists ${SETUP_SCHEMA};
    create table if not exists ${RECORD} (checksum text primary key);
    select checksum from ${RECORD}`)
  const note = (checksum: string) =>
    session.send(`insert into ${RECORD} values (${literal(checksum)}) on conflict do nothing`)
  // A run that fails halfway leaves this row, by which the next one knows that it is not the first.
  await note('begun')
  const ran = await runSetup(session, { files, values, done: rows.map(({ checksum }) => checksum), signal, hasRun })
  for (const checksum of ran) await note(checksum)
  return true
}
