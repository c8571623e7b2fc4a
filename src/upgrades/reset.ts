import type { Database } from '../database/connection/address.js'
import { Session } from '../database/connection/session.js'
import { readDefaults } from '../database/executor/defaults.js'
import { MARK, markSql } from '../database/ledger/identity.js'
import { foreignObjects } from '../database/foreign-objects.js'
import { newLedgerId } from '../database/ledger/create-ledger.js'
import { installationSql } from '../database/ledger/ledger-writer.js'
import { readLedger, type Installation } from '../database/ledger/ledger.js'
import { reconnectWithLock, takeLock, type Waiting } from '../database/ledger/lock.js'
import { rememberedSchema, type ProductSchema } from '../database/product-schema.js'
import { asStated } from '../database/schema-choice.js'
import { statedSchema } from '../database/search-path.js'
import { dropLedger, dropObjects, settingsBackSql } from '../database/wipe.js'
import { must, RadixError, refused } from '../model/errors.js'
import { listOf } from '../model/wording.js'
import { providedFor } from '../schema/provided.js'
import { setUpEmbedded, SETUP_SCHEMA } from './embedded-setup.js'
import { namingValues, type NeedsRequest } from './server-needs.js'
import type { Source } from './source.js'

function notResettable(database: Database, why: string): RadixError {
  return refused(
    'not-a-development-database',
    `${database.label} ${why}, so it is not reset.`,
    'Only a database that radix began from empty can be: with --working, or with "development": true in project.json. Use a new one.',
  )
}

/**
 * The server numbers its objects as they are made, so what was there before radix has a lower OID than the ledger, or on
 * an embedded database than its record of set-up SQL.
 */
async function startOfLedger(session: Session) {
  const [row] = await session.rows<{ since: string; olderBlobs: number }>(`
    select least(t.typrelid, pg_catalog.to_regnamespace('${SETUP_SCHEMA}')::oid)::int8 as since,
      (select count(*)::int from pg_catalog.pg_largeobject_metadata m where pg_catalog.age(m.xmin) > pg_catalog.age(t.xmin)) as "olderBlobs"
    from pg_catalog.pg_type t where t.typrelid = 'radix.installation'::regclass`)
  const { since, olderBlobs } = must(row, 'ledger')
  return { since: Number(since), olderBlobs }
}

/** Takes back the settings that scripts gave to the database, and on the embedded server their roles too. */
async function restoreSettings(session: Session, { fingerprints }: Installation, since: number): Promise<void> {
  const before = fingerprints[MARK.settings]
  const roles = session.link.another
    ? []
    : await session.rows<{ sql: string }>(
        `select format('drop owned by %1$I; drop role %1$I', rolname) as sql from pg_catalog.pg_roles where oid >= ${since}`,
      )
  const settings = before === undefined ? [] : await settingsBackSql(session, before)
  for (const sql of [...settings, ...roles.map((role) => role.sql)])
    await session.send(`begin read write; ${sql}; commit`)
}

/** The files of an embedded database that a rehearsal has taken through the released scripts. */
export type HeadStart = (source: Source, database: Database) => Promise<Uint8Array | undefined>

type ResetRequest = NeedsRequest & { headStart?: HeadStart }

/** Whether the database has been replaced with those. One that had settings of its own before radix came is not. */
async function startAhead(
  session: Session,
  request: ResetRequest,
  { fingerprints }: Installation,
  waiting: Waiting,
): Promise<boolean> {
  const { replace } = session.link
  const copy =
    replace && fingerprints[MARK.settings] === '[]' && (await request.headStart?.(request.source, request.database))
  if (!replace || !copy) return false
  await session.takeOver(await replace(copy))
  await takeLock(session, waiting)
  await session.send(installationSql({ id: newLedgerId(), development: true }))
  await setUpEmbedded(session, { ...request, layers: request.source.layers }, waiting.signal, { hasRun: true })
  waiting.dialog.progress('Starting from the cached state after the released scripts')
  return true
}

/** Takes a development database back to what it was before radix came. The ledger goes last, so it can be run again. Returns where the product was. */
export async function resetDatabase(
  session: Session,
  request: ResetRequest,
  waiting: Waiting,
): Promise<ProductSchema | undefined> {
  const { database, source } = request
  const isProvided = providedFor(source.layers, namingValues(source.layers, request))
  const foreign = async (before?: number) => (await foreignObjects(session, before)).filter((name) => !isProvided(name))
  const ledger = await readLedger(session)
  const { installation, isCopy } = ledger
  const objects = await foreign()
  if (!installation && objects.length === 0) return undefined
  if (!installation) throw notResettable(database, `holds ${listOf(objects, 3)}, which radix did not put there`)
  if (isCopy || MARK.original in installation.fingerprints)
    throw notResettable(database, 'is a copy of another database')
  if ((database.development !== true && !installation.development) || installation.environment)
    throw notResettable(database, 'is not a development database')
  const { since, olderBlobs } = await startOfLedger(session)
  const older = [...(await foreign(since)), ...(olderBlobs > 0 ? ['large objects'] : [])]
  if (older.length > 0 || MARK.adopted in installation.fingerprints)
    throw notResettable(
      database,
      `was not empty when radix came${older.length > 0 ? ` (it had ${listOf(older, 3)})` : ''}`,
    )

  // A name that is no good must not cost the database its contents.
  const stated = statedSchema(database, session.facts)
  const former = rememberedSchema(ledger, session)
  await waiting.dialog.confirm(`Reset ${database.label}?`, [
    `Everything in it is dropped${objects.length > 0 ? `: ${listOf(objects, 5)}` : ''}.`,
  ])
  if (!stated && !former?.isStated && (await startAhead(session, request, installation, waiting))) return undefined
  await session.send(`begin read write; ${markSql(MARK.resetting, "'yes'")}; commit`)
  await dropObjects(session, since)
  await restoreSettings(session, installation, since)
  // The schema is made just before the table, unless a DBA has provided it.
  await dropLedger(session, since - 1)
  await reconnectWithLock(session, waiting)
  // The embedded server gets no new connection, which would have seen that.
  if (!session.link.another)
    session.facts = { ...session.facts, storedPath: (await readDefaults(session)).get('search_path') ?? null }
  return (
    former && {
      ...former,
      ...asStated({ schema: former.schema, path: former.exact }, session.facts),
      isStated: former.isStated,
    }
  )
}
