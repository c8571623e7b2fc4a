import type { Reading } from '../model/snapshot.js'
import { MARK } from './ledger/identity.js'
import type { Ledger } from './ledger/ledger.js'

/** A constant stays as it was read when its script ran, so the ledger keeps every way in which scripts were read. */

/** The session's `Reading`, as JSON. */
export const READING_SQL = `pg_catalog.jsonb_build_object('zone', pg_catalog.current_setting('timezone'), 'dateOrder', pg_catalog.right(pg_catalog.current_setting('datestyle'), 3),
  'intervals', pg_catalog.current_setting('intervalstyle'), 'money', pg_catalog.current_setting('lc_monetary'))`

export const NOTE_READING = `update radix.installation set fingerprints = fingerprints || pg_catalog.jsonb_build_object('${MARK.reading}' || ${READING_SQL}::text, 'yes')`

export function readingsOf({ installation }: Pick<Ledger, 'installation'>): Reading[] {
  const marks = Object.keys(installation?.fingerprints ?? {}).filter((name) => name.startsWith(MARK.reading))
  return marks.map((name) => JSON.parse(name.slice(MARK.reading.length)) as Reading)
}
