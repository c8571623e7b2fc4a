import type { ServerAddress } from '../database/connection/address.js'
import type { Session } from '../database/connection/session.js'
import { unique } from '../model/collections.js'
import { namesIn } from '../model/product-schema.js'
import { listOf } from '../model/wording.js'
import { identifier, literal } from '../scripts/quoting.js'
import { settingTarget, settingValue } from './setting-sql.js'

/** The server-wide settings that change what SQL means, or whether it succeeds. */
const MEANINGFUL = `
  array_nulls backslash_quote bytea_output check_function_bodies datestyle default_table_access_method default_tablespace
  default_text_search_config default_toast_compression default_transaction_deferrable default_transaction_isolation
  default_transaction_read_only extra_float_digits gin_fuzzy_search_limit idle_in_transaction_session_timeout intervalstyle
  lc_monetary lc_numeric lc_time lo_compat_privileges lock_timeout password_encryption quote_all_identifiers
  restrict_nonsystem_relation_kind row_security search_path session_replication_role standard_conforming_strings
  statement_timeout temp_file_limit timezone timezone_abbreviations transaction_timeout transform_null_equals xmlbinary xmloption`
  .trim()
  .split(/\s+/)

/** These say who is connected and how, which is the rehearsal's own business. */
const OF_THE_CONNECTION = /^(role|session_authorization|client_encoding|application_name)$/

interface Stored {
  name: string
  value: string
  forRole: boolean
  forDatabase: boolean
}

export interface OriginalSettings {
  /** What ALTER DATABASE and ALTER ROLE have set, from the weakest. */
  stored: Stored[]
  /** What an upgrade's session starts with, wherever it comes from. */
  effective: Map<string, string>
}

async function currentValues(session: Session, names: string[]): Promise<Map<string, string>> {
  // A setting that only superusers may read is missing from pg_settings, and an error when asked for by name.
  const rows = await session.rows<{ name: string; value: string | null }>(
    `select name, case when name ~ '[.]' or name in (select lower(s.name) from pg_catalog.pg_settings s) then pg_catalog.current_setting(name, true) end as value
     from unnest($1::text[]) name`,
    [names],
  )
  return new Map(rows.flatMap(({ name, value }) => (value === null ? [] : [[name, value]])))
}

/** `role` is the role that upgrades the original: "$user" must go on meaning its schema, whoever runs the rehearsal. */
export async function readOriginalSettings(
  session: Session,
  { role, options = '' }: { role: string; options?: string },
): Promise<OriginalSettings> {
  const stored = await session.rows<Stored>(`
    select lower(option_name) as name, option_value as value, setrole <> 0 as "forRole", setdatabase <> 0 as "forDatabase"
    from pg_catalog.pg_db_role_setting, pg_catalog.pg_options_to_table(setconfig)
    where setdatabase in (0, (select oid from pg_catalog.pg_database where datname = pg_catalog.current_database()))
      and setrole in (0, (select oid from pg_catalog.pg_roles where rolname = session_user))
    order by setrole <> 0, setdatabase <> 0`)
  // No view lists custom settings such as app.tenant, so their names are taken from wherever they can be set.
  const inFiles = await session
    .rows<{ name: string }>("select name from pg_catalog.pg_file_settings where name ~ '[.]'")
    .catch(() => [])
  const inOptions = [...options.matchAll(/(?:-c\s*|--)([\w.-]+)=/g)].map(([, name = '']) => name.replaceAll('-', '_'))
  const isCopied = (name: string) => !OF_THE_CONNECTION.test(name)
  const names = [...MEANINGFUL, ...inOptions, ...[...stored, ...inFiles].map(({ name }) => name)]
  const values = await currentValues(session, unique(names.map((name) => name.toLowerCase())).filter(isCopied))
  const spelled = (name: string, value: string) =>
    name === 'search_path'
      ? namesIn(value)
          .map((schema) => identifier(schema === '$user' ? role : schema))
          .join(', ')
      : value
  return {
    stored: stored.filter(({ name }) => isCopied(name)).map((row) => ({ ...row, value: spelled(row.name, row.value) })),
    effective: new Map([...values].map(([name, value]) => [name, spelled(name, value)])),
  }
}

/** The original's values that a session does not have. */
export async function differingSettings(session: Session, { effective }: OriginalSettings) {
  const found = await currentValues(session, [...effective.keys()])
  const plain = (name: string, value: string) => (name === 'search_path' ? namesIn(value).join() : value)
  // A setting that an older server does not know makes no difference as long as it is switched off.
  const isAlike = (name: string, value: string, other = found.get(name)) =>
    other === undefined ? !name.includes('.') && /^0?$/.test(value) : plain(name, other) === plain(name, value)
  return [...effective].filter(([name, value]) => !isAlike(name, value))
}

export async function warnOfSettings(session: Session, settings: OriginalSettings, warn: (text: string) => void) {
  const differing = new Map(await differingSettings(session, settings))
  // The values stay out of it: a custom setting may hold a key.
  const names = [...differing.keys()]
  if (names.length > 0)
    warn(`The copy could not be given the original's ${listOf(names)}, so the real upgrade may behave differently.`)
}

export interface SettingsTarget {
  /** A session in the copy, with the login's powers. */
  keeper: Session
  /** How the scripts' role connects. */
  address: ServerAddress
  /** What is thrown away afterwards, and may therefore be altered. */
  temporary: { database: boolean; role: boolean }
  probe: <T>(work: (session: Session) => Promise<T>) => Promise<T>
}

/** Gives a copy on a server the original's settings, and returns the address at which all of them are in force. */
export async function applySettings(settings: OriginalSettings, target: SettingsTarget): Promise<ServerAddress> {
  const { keeper, address, temporary } = target
  const { user, dbname } = address.keywords
  const works = (session: Session, sql: string) =>
    session.send(sql).then(
      () => true,
      () => false,
    )
  const store = async ({ name, value, forRole, forDatabase }: Stored) => {
    const owner = { role: forRole ? user : null, database: forRole && !forDatabase && temporary.role ? null : dbname }
    // A library that this server lacks would keep everyone out of the copy.
    if (!temporary.database || name.endsWith('_preload_libraries')) return false
    return works(keeper, `alter ${settingTarget(owner)} set ${identifier(name)} = ${settingValue(name, value)}`)
  }
  for (const setting of settings.stored) await store(setting)
  // What the original has from its server ranks below everything that a script may set.
  for (const [name, value] of await target.probe((session) => differingSettings(session, settings)))
    await store({ name, value, forRole: false, forDatabase: true })

  // Only a superuser may store a custom setting, and the login's own settings outrank the database's.
  const options = await target.probe(async (session) => {
    const accepted: string[] = []
    for (const [name, value] of await differingSettings(session, settings))
      if (await works(session, `select pg_catalog.set_config(${literal(name)}, ${literal(value)}, true)`))
        accepted.push(`-c ${name}=${value.replace(/[\s\\]/g, '\\$&')}`)
    return accepted
  })
  if (options.length === 0) return address
  return { ...address, keywords: { ...address.keywords, options: [address.keywords.options, ...options].join(' ') } }
}

/** The embedded server reads no settings of databases or roles, so it gets them in its file, for its next start. */
export async function storeInEmbedded(session: Session, settings: OriginalSettings): Promise<void> {
  for (const [name, value] of await differingSettings(session, settings)) {
    if (name.endsWith('_preload_libraries')) continue
    // The embedded server is started with a search path, which only the database's own setting overrules.
    const owner = name === 'search_path' ? 'database postgres' : 'system'
    await session
      .send(`select pg_catalog.set_config(${literal(name)}, ${literal(value)}, true)`)
      .then(() => session.send(`alter ${owner} set ${identifier(name)} = ${settingValue(name, value)}`))
      .catch(() => undefined)
  }
}
