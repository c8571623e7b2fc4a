import { sha256 } from '../../model/digest.js'
import type { Environment } from '../../model/fields.js'
import { literal } from '../../scripts/quoting.js'
import { Session } from '../connection/session.js'
import type { Installation, Ledger } from './ledger.js'

/**
 * A ledger is copied with its database, so it notes where it was written. These notes stand among the fingerprints of
 * `radix.installation`: a new column would break the subscribers of a publication, and every release of radix keeps them.
 */
export const MARK = {
  /** `SYSTEM-IDENTIFIER/DATABASE-OID` */
  place: 'database place',
  /** The id of the ledger that this one was copied from, and the last row that they share. */
  original: 'database original',
  sharedRows: 'database shared rows',
  /** Present if the environment was stated for this very database. */
  stated: 'database environment',
  /** Where no expected schema was held against the database: how many columns each table had when the last run ended. */
  tables: 'database tables',
  /** The database's own settings before radix came. */
  settings: 'database settings',
  /** Where the product is: a `ProductSchema`. */
  schema: 'database schema',
  /** The log's last row, and the search path that was then stored for the role or the database. */
  storedPath: 'database stored path',
  /** Followed by a `Reading`, once for each that a run has had. */
  reading: 'database reading ',
  /** Present if the database held something before radix came. */
  adopted: 'database adopted',
  /** What a baseline has found of the tool that came before radix: a `Predecessor`. */
  predecessor: 'database predecessor',
  /** Present while --reset is emptying it. */
  resetting: 'database resetting',
} as const

export function placeSql({ facts }: Session): string {
  const server = facts.canIdentify ? '(select system_identifier::text from pg_catalog.pg_control_system())' : "''"
  return `${server} || '/' || (select oid::text from pg_catalog.pg_database where datname = pg_catalog.current_database())`
}

/** A role that may not ask for the system identifier leaves it empty. */
function isSamePlace(a: string, b: string): boolean {
  const [left, right] = [a.split('/'), b.split('/')]
  return left[1] === right[1] && (left[0] === right[0] || left[0] === '' || right[0] === '')
}

/** A copy has an id of its own, and is nobody's test, production or development database until it is told. */
function asCopy(original: Installation, distinction: string, lastId: number): Installation {
  const { [MARK.stated]: stated, ...kept } = original.fingerprints
  return {
    ...original,
    id: sha256(`${original.id} ${distinction}`).slice(0, 32),
    environment: null,
    development: false,
    fingerprints: { ...kept, [MARK.original]: original.id, [MARK.sharedRows]: String(lastId) },
  }
}

/**
 * The first release noted no place. A clone still shows by being younger than its ledger, and a restore by rows that
 * had a transaction each and now have one between them.
 */
export const LOOKS_COPIED = `((select oid from pg_catalog.pg_database where datname = pg_catalog.current_database()) > 'radix.installation'::regclass::oid
  or (select count(*) > 1 and count(distinct xmin::text) = 1 from radix.upgrade_log where outcome = 'applied'))`

/** The installation as it is at a place, whatever it says of the place at which it was written. */
export function seenFrom(
  place: string,
  stored: Installation,
  { lastId, looksCopied }: { lastId: number; looksCopied: boolean },
) {
  const home = stored.fingerprints[MARK.place]
  const isCopy = home === undefined ? looksCopied : !isSamePlace(home, place)
  return { installation: isCopy ? asCopy(stored, place, lastId) : stored, isCopy }
}

/** A copy of the server's files is at the same place as its original, and shows only by being given another environment. */
export function inEnvironment(ledger: Ledger, environment: Environment | undefined): Installation | undefined {
  const { installation, lastId } = ledger
  if (!installation || environment === undefined) return installation
  const isOther = (installation.environment ?? environment) !== environment
  const own = isOther ? asCopy(installation, environment, lastId) : installation
  return { ...own, environment, fingerprints: { ...own.fingerprints, [MARK.stated]: environment } }
}

/** Notes what only the server knows, so that a file for psql can do it too. `value` is an expression. */
export function markSql(name: string, value: string): string {
  return `update radix.installation set fingerprints = fingerprints || pg_catalog.jsonb_build_object(${literal(name)}, ${value})`
}

/** Of a class `c` in a schema `n`. The first release put the product there too, for a role named radix. */
export const IS_LEDGER_TABLE =
  "(n.nspname = 'radix' and c.relname in ('installation', 'layer_version', 'upgrade_log', 'script_progress'))"

export const TABLES_SQL = `(select coalesce(pg_catalog.json_object_agg(n.nspname || '.' || c.relname,
    (select count(*) from pg_catalog.pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped)), '{}')::text
  from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p') and not c.relispartition and n.nspname !~ '^pg_' and n.nspname <> 'information_schema' and not ${IS_LEDGER_TABLE})`

export const SETTINGS_SQL = `(select coalesce(pg_catalog.json_agg(pg_catalog.json_build_array(s.setrole::text, o.option_name, o.option_value)), '[]')::text
  from pg_catalog.pg_db_role_setting s, pg_catalog.pg_options_to_table(s.setconfig) o
  where s.setdatabase = (select oid from pg_catalog.pg_database where datname = pg_catalog.current_database()))`
