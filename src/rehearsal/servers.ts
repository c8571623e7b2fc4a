import { setTimeout as sleep } from 'node:timers/promises'
import { siblingAddress, type ServerAddress } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import type { Session } from '../database/connection/session.js'
import { foreignObjects } from '../database/foreign-objects.js'
import { hasLedger } from '../database/ledger/ledger.js'
import type { Dialog } from '../model/dialog.js'
import { must, throwIfInterrupted } from '../model/errors.js'

export const TEMPORARY_PREFIX = 'radix_scratch_'
/** Matches the name of a rehearsal's database, and the start of the names of its roles. */
export const TEMPORARY_NAME = `^${TEMPORARY_PREFIX}[0-9a-f]{16}`

/** What a server says of itself. An address proves nothing: one server has many. */
export interface Identity {
  /** Shared by a server and its replicas. Absent where the role may not ask. */
  system?: string
  started: string
}

export async function identify(session: Session): Promise<Identity> {
  const [control] = await session
    .rows<{ system: string }>('select system_identifier::text as system from pg_catalog.pg_control_system()')
    .catch(() => [])
  const [process] = await session.rows<{ started: string }>(
    'select extract(epoch from pg_catalog.pg_postmaster_start_time())::text as started',
  )
  return { system: control?.system, started: must(process, 'start time').started }
}

export function mayShareRoles(a: Identity, b: Identity): boolean {
  return a.system === undefined || b.system === undefined || a.system === b.system
}

export function isSameProcess(a: Identity, b: Identity): boolean {
  return mayShareRoles(a, b) && a.started === b.started
}

export interface Powers {
  name: string
  isSuperuser: boolean
  createsRoles: boolean
  createsDatabases: boolean
  bypassesRowSecurity: boolean
  /** Whether it may set session_replication_role. */
  skipsTriggers: boolean
}

export async function readPowers(session: Session): Promise<Powers> {
  const skips =
    session.facts.major >= 15 ? "pg_catalog.has_parameter_privilege('session_replication_role', 'set')" : 'rolsuper'
  const [powers] = await session.rows<Powers>(`
    select rolname as name, rolsuper as "isSuperuser", rolsuper or rolcreaterole as "createsRoles", rolsuper or rolcreatedb as "createsDatabases",
      rolsuper or rolbypassrls as "bypassesRowSecurity", ${skips} as "skipsTriggers"
    from pg_catalog.pg_roles where rolname = current_user`)
  return must(powers, 'role')
}

export async function contentsOf(session: Session): Promise<string[]> {
  return (await hasLedger(session)) ? ['a radix ledger'] : foreignObjects(session)
}

/** The first database that holds something, or that cannot be opened to see. */
export async function findDatabaseInUse(
  admin: Session,
  server: ServerAddress,
  among: 'all' | 'owned',
): Promise<string | undefined> {
  const databases = await admin.rows<{ name: string }>(`
    select datname as name from pg_catalog.pg_database
    where datname !~ '${TEMPORARY_NAME}$' and ${among === 'all' ? 'not datistemplate' : "pg_catalog.pg_has_role(datdba, 'member')"}
    order by oid desc`)
  for (const { name } of databases) {
    const contents = await withSession(siblingAddress(server, name), {}, contentsOf).catch(() => undefined)
    if (contents?.length !== 0) return name
  }
  return undefined
}

const TURN = { class: 0x72616478, object: 0x7475726e }

export async function endTurn(admin: Session): Promise<void> {
  await admin.send(`select pg_catalog.pg_advisory_unlock_shared(${TURN.class}, ${TURN.object})`)
}

/**
 * Rehearsals that can make roles would meet each other's, so they take turns. An advisory lock excludes only within
 * one database, but is seen from all: each announces itself with one, and goes on if it is alone.
 */
export async function takeTurn(admin: Session, dialog: Dialog, signal: AbortSignal): Promise<void> {
  for (let tries = 1; ; tries++) {
    const others = await admin.rows(`
      select pg_catalog.pg_advisory_lock_shared(${TURN.class}, ${TURN.object});
      select pid from pg_catalog.pg_locks
      where locktype = 'advisory' and classid = ${TURN.class} and objid = ${TURN.object} and pid <> pg_catalog.pg_backend_pid()`)
    if (others.length === 0) return
    await endTurn(admin)
    if (tries === 10) dialog.progress(`Waiting for another rehearsal on ${admin.link.label}`)
    await sleep(50 + Math.random() * 150)
    throwIfInterrupted(signal)
  }
}
