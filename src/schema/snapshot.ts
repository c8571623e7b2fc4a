import type { Session } from '../database/connection/session.js'
import { LOCK_NOT_AVAILABLE, type Supervisor } from '../database/connection/supervisor.js'
import { READING_SQL } from '../database/readings.js'
import { compareText } from '../model/collections.js'
import { codeOf, failed, must } from '../model/errors.js'
import { FORMAT } from '../model/format.js'
import type { Reading, Snapshot, StoredSnapshot } from '../model/snapshot.js'
import { assemble, type CatalogRow } from './catalog/assemble.js'
import { EXTENSION_MEMBERS } from './catalog/database.js'
import { catalogQueries, NEEDED_SQL } from './catalog/queries.js'
import { FIRST_OID, IS_USERS_SCHEMA, PRINT_SETTINGS } from './catalog/sql.js'
import { fromStored } from './stored.js'

/** A database as it is now. */
export interface Survey {
  snapshot: Snapshot
  /** The key of each object, by the id that pg_depend has for it. */
  keys: Map<string, string>
  /** How the session reads constants. */
  reading: Reading
  /** The role that owns the product. */
  installer: string
  /** The schemas that have the name of a role. */
  roleSchemas: string[]
}

export interface SurveyOptions {
  /** For a product that shares the ledger's schema, where the first release put it for a role of that name. */
  withRadix?: boolean
  /** Without a ledger, the product's owner is whoever has most tables, and not the role that asks. */
  guessesOwner?: boolean
  /** The session has a transaction open, which it will roll back. */
  isInTransaction?: boolean
}

const COMMONEST_OWNER = `(select pg_get_userbyid(mode() within group (order by relowner)) from pg_class c
  where oid >= ${FIRST_OID} and relkind in ('r', 'p') and not exists (select from pg_depend where objid = c.oid and deptype = 'e'))`

const ownersSql = ({
  guessesOwner,
}: SurveyOptions) => `select ${NEEDED_SQL} as needed, array(${EXTENSION_MEMBERS}) as members,
  coalesce((select pg_get_userbyid(relowner) from pg_class where relname = 'installation'
    and relnamespace = (select oid from pg_namespace where nspname = 'radix')), ${guessesOwner ? COMMONEST_OWNER : 'null'}, current_user) as installer,
  array(select nspname::text from pg_namespace where to_regrole(quote_ident(nspname)) is not null) as "roleSchemas"`

type Owners = Pick<Survey, 'installer' | 'roleSchemas'> & { needed: boolean[]; members: string[] }

async function read(session: Session, { timeoutMs }: Supervisor['policy'], options: SurveyOptions): Promise<Survey> {
  const { withRadix, isInTransaction } = options
  const opening = [
    ...(isInTransaction ? [] : ['begin isolation level repeatable read read only']),
    `set local lock_timeout = ${timeoutMs}`,
  ]
  const first = await session.results(
    [...opening, `select ${READING_SQL} as reading`, ...PRINT_SETTINGS, ownersSql(options)].join(';\n'),
  )
  const [[settings], [owners]] = first as [Pick<Survey, 'reading'>[], Owners[]]
  const { needed, members, installer, roleSchemas } = must(owners, 'owners')
  const { major } = session.facts
  const schemas = withRadix ? IS_USERS_SCHEMA : `${IS_USERS_SCHEMA} and n.nspname <> 'radix'`
  const results = await session.results<CatalogRow>(
    [...catalogQueries({ major, schemas }, needed), isInTransaction ? '' : 'commit'].join(';\n'),
  )
  const { objects, keys } = assemble(results, { members: new Set(members), installer, major })
  const sorted = Object.fromEntries([...objects].sort(([a], [b]) => compareText(a, b)))
  const snapshot: Snapshot = { format: FORMAT, server: major, parameters: {}, isComplete: true, objects: sorted }
  return { ...must(settings, 'settings'), installer, roleSchemas, keys, snapshot }
}

/** Printing a view or a default takes a light lock on its table, so this too can be blocked. */
export async function survey(session: Session, supervisor: Supervisor, options: SurveyOptions = {}): Promise<Survey> {
  supervisor.begin('Reading the schema')
  try {
    return await supervisor.retrying('Reading the schema', () => read(session, supervisor.policy, options))
  } catch (error) {
    await session.abandonTransaction()
    if (codeOf(error) !== LOCK_NOT_AVAILABLE) throw error
    throw failed(
      'lock-timeout',
      `The schema of ${session.link.label} could not be read, for want of a lock${supervisor.blockedBy()}.`,
      'End the blocking session or wait for it, then run the same command again.',
    )
  }
}

/** The schema that the last finished run left, as this server prints it, and the checksum of the vendor's snapshot behind it. */
export async function readExpectedSchema(
  session: Session,
): Promise<{ snapshot: Snapshot; digest: string } | undefined> {
  const [row] = await session.ownRows<{ text: string | null; digest: string }>(
    'select expected_schema as text, expected_digest as digest from radix.installation',
  )
  return row?.text ? { snapshot: fromStored(JSON.parse(row.text) as StoredSnapshot), digest: row.digest } : undefined
}
