import { unique } from '../../model/collections.js'
import { identifier, literal } from '../../scripts/quoting.js'
import type { Statement } from '../../scripts/splitter.js'
import { Session } from '../connection/session.js'
import { TRY_LOCK } from '../ledger/lock.js'
import { pathSql } from './path-sql.js'
import type { Channel, Run } from './run.js'

/** Keeps a statement from queuing traffic behind it, and from running on for a client that is gone. */
export function guardSql({ session, supervisor, channel }: Run, { on }: { on: boolean }): string[] {
  const statements = [`set lock_timeout = ${on ? supervisor.policy.timeoutMs : 0}`]
  if (session.facts.watchesClient && channel.isLive)
    statements.push(`set client_connection_check_interval = ${on ? 1000 : 0}`)
  return statements
}

/** Starts a script. None of it takes a snapshot, so the script can still choose its isolation level. */
export function openingSql(run: Run): string[] {
  // Without keepalives the server would hold the upgrade lock for hours for a machine that has vanished.
  const keepalive = run.session.link.cancel ? ['set tcp_keepalives_idle = 60', 'set tcp_keepalives_interval = 10'] : []
  return [...guardSql(run, { on: true }), ...keepalive]
}

/** The embedded server does not go back to the login role on RESET, so it is named. psql may log in as another. */
function loginRole({ session, channel }: Run): string {
  return channel.isLive ? identifier(session.facts.login) : 'default'
}

/** psql takes its encoding from the terminal, unless it is told. */
export function standingSql(session: Session, { isLive }: Pick<Channel, 'isLive'>): string[] {
  return isLive
    ? session.standingSql
    : unique([`set client_encoding = '${session.clientEncoding}'`, ...session.standingSql])
}

export function defaultsSql(defaults: Iterable<[string, string]>): string[] {
  return [...defaults].map(
    ([name, value]) => `select pg_catalog.set_config(${literal(name)}, ${literal(value)}, false)`,
  )
}

/** A script's RESET leads back to how the script began. On the embedded server, that includes what a login would have set. */
export function afterResetSql(run: Run, { words, text }: Statement): string[] {
  const { defaults } = run
  if (words[0] === 'reset' && words[1] === 'all')
    return [...standingSql(run.session, run.channel), ...defaultsSql(defaults), pathSql(run), ...openingSql(run)]
  if (!(words[0] === 'reset' || (words[0] === 'set' && words.at(-1) === 'default'))) return []
  const named = text
    .toLowerCase()
    .replace(/time\s+zone/, 'timezone')
    .match(/[\w.]+/g)
  if (named?.includes('search_path'))
    return [words[1] === 'local' ? pathSql(run).replace('set', 'set local') : pathSql(run)]
  return defaultsSql([...defaults].filter(([name]) => named?.includes(name.toLowerCase())))
}

/** DISCARD ALL, except that it keeps the upgrade lock and works inside a transaction. */
export function resetSql(run: Run): string[] {
  const statements = [
    `set session authorization ${loginRole(run)}`,
    'reset role',
    'reset all',
    'close all',
    'deallocate all',
    'unlisten *',
    'discard temp',
    'discard sequences',
  ]
  return [...statements, ...standingSql(run.session, run.channel), ...defaultsSql(run.defaults), pathSql(run)]
}

/** Deferred checks run while the script's own role and settings are still in force. */
export function closingSql(run: Run): string[] {
  return ['set constraints all immediate', ...(run.observer?.probe?.sql ? [run.observer.probe.sql] : [])]
}

/** A script may have called pg_advisory_unlock_all(). Taking the lock again is free if it is still held. */
export function keepLockSql({ channel }: Run): string[] {
  return channel.isLive ? [`select ${TRY_LOCK}`] : []
}

/** For writing to the ledger in the middle of a script, whose role and settings come back at the commit. */
export function asRadixSql(run: Run, { hasChangedUser }: { hasChangedUser: boolean }): string[] {
  return [
    ...(hasChangedUser ? [`set local session authorization ${loginRole(run)}`] : []),
    'set local role to default',
    'set local statement_timeout = 0',
  ]
}
