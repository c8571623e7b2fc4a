import { refused } from '../../model/errors.js'
import { literal } from '../../scripts/quoting.js'
import type { Statement } from '../../scripts/splitter.js'
import { DEFAULTS, Session } from '../connection/session.js'
import { readLedger } from '../ledger/ledger.js'
import { reconnectWithLock, TRY_LOCK } from '../ledger/lock.js'
import { NOTE_STORED_PATH } from '../product-schema.js'
import { afterScripts } from '../schema-choice.js'
import { pathSql, psqlPathAfterScript } from './path-sql.js'
import type { Run } from './run.js'
import { resetSql, standingSql } from './session-sql.js'

/**
 * A script may give the database or the role a setting. The next script must get it just as it would in a later run,
 * on a connection of its own.
 */

const DEFINITIONS = ['create', 'drop', 'comment', 'grant', 'revoke', 'set', 'reset', 'begin', 'commit']

/** Anything that can call a function can do it. */
export function mayChangeDefaults({ words }: Statement): boolean {
  if (words[0] === 'alter') return ['database', 'role', 'user'].includes(words[1] ?? '')
  return (
    words[1] === 'extension' ||
    !DEFINITIONS.includes(words[0] ?? '') ||
    (words.includes('select') && !words.includes('view'))
  )
}

/** Such a script notes the stored search path in its own transaction. After any other, that follows the reconnection. */
export function mayStorePath(statement: Statement): boolean {
  const { words, text } = statement
  return mayChangeDefaults(statement) && (words[0] === 'alter' || words[1] === 'extension' || /search_path/i.test(text))
}

/** The embedded server has no login that would read them. */
export async function readDefaults(session: Session): Promise<Map<string, string>> {
  const rows = await session.rows<{ name: string; value: string }>(`
    select o.option_name as name, o.option_value as value
    from pg_catalog.pg_db_role_setting s, pg_catalog.pg_options_to_table(s.setconfig) o
    where s.setdatabase in (0, (select oid from pg_catalog.pg_database where datname = pg_catalog.current_database()))
      and s.setrole in (0, (select oid from pg_catalog.pg_roles where rolname = session_user))
      and o.option_name <> 'client_encoding'
    order by s.setrole <> 0, s.setdatabase <> 0`)
  return new Map(rows.map(({ name, value }) => [name, value]))
}

export async function loadDefaults(run: Run): Promise<void> {
  run.defaults = await readDefaults(run.session)
  await run.session.send(resetSql(run).join(';'))
}

const NOTING = `begin read write; ${NOTE_STORED_PATH}; commit`

export const NOTE_DEFAULTS = `select ${DEFAULTS} as radix_defaults \\gset\n`

function psqlReconnection(run: Run): string {
  const { session, channel, writer } = run
  const guard = `begin if not ${TRY_LOCK} or (select max(id) from radix.upgrade_log) <> ${writer.lastId} then raise exception 'Another run has taken over.'; end if; end`
  return [
    "-- If that changed the database's or the role's settings, the next script needs a new connection.",
    `select ${DEFAULTS} <> :'radix_defaults' as radix_reconnect \\gset`,
    '\\if :radix_reconnect',
    'select pg_catalog.pg_advisory_unlock_all();',
    '\\connect',
    ...[...standingSql(session, channel), `do ${literal(guard)}`].map((sql) => `${sql};`),
    `${psqlPathAfterScript(run.home)}${pathSql(run)}; ${NOTING};`,
    `${NOTE_DEFAULTS}\\endif\n`,
  ].join('\n')
}

/** After a script that may have changed them. `now` is what `DEFAULTS` gave at its end. */
export async function followDefaults(run: Run, now: string | null | undefined): Promise<void> {
  const { session, channel, supervisor, writer } = run
  if (!channel.isLive) return channel.write?.(psqlReconnection(run))
  if (now === session.facts.defaults) return
  const before = session.facts.storedPath
  const followPath = async () => {
    run.home = afterScripts({ ...run.home, stored: before }, session.facts.storedPath, session.facts.role)
    await session.send(`${pathSql(run)}; ${NOTING}`)
  }
  if (!session.link.another) {
    await loadDefaults(run)
    session.facts = { ...session.facts, defaults: now ?? '', storedPath: run.defaults.get('search_path') ?? null }
    return followPath()
  }
  run.log('The settings of the database or the role have changed, so the run goes on over a new connection.')
  await reconnectWithLock(session, { waitMs: 0, dialog: supervisor.dialog, signal: supervisor.signal })
  if ((await readLedger(session)).lastId === writer.lastId) return followPath()
  throw refused(
    'database-busy',
    `Another run took over ${session.link.label} while this one was connecting again. What was applied stays applied.`,
    'Run the same command again.',
  )
}
