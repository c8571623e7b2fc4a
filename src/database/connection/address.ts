import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { failed, usage } from '../../model/errors.js'
import { withoutPasswords } from '../../model/secrets.js'
import { listOf } from '../../model/wording.js'
import { readIfPresent } from '../../machine/disk.js'
import { systemUser } from '../../machine/user.js'
import { localFolder, type DatabaseSettings, type Settings } from '../../machine/settings.js'
import { decodeText } from '../../machine/text.js'

/** libpq's connection keywords, each with its environment variable. */
const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  service: 'PGSERVICE',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  sslpassword: undefined,
  /** Not libpq's: other tools' ways to say where the product lives. */
  schema: undefined,
  currentSchema: undefined,
  search_path: undefined,
} as const

/** Keywords that change nothing for radix. Any other is refused, since it may be a demand for safety. */
const HARMLESS =
  /^(keepalives\w*|client_encoding|fallback_application_name|tcp_user_timeout|(gssencmode|channel_binding)=(disable|prefer))(=|$)/
const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full']

export type Keywords = Partial<Record<keyof typeof VARIABLES, string>>

/** Lets in the one connection that `enter` makes. */
export type Door = <T>(enter: () => Promise<T>) => Promise<T>

export interface ServerAddress {
  kind: 'server'
  /** Without the password. */
  label: string
  endpoints: { host: string; port: number }[]
  keywords: Keywords & { user: string; dbname: string; sslmode: string }
  /** Present while new clients are kept out. */
  door?: Door
}

export interface EmbeddedAddress {
  kind: 'embedded'
  label: string
  folder: string
}

/** A database with what this machine's settings say about it. */
export type Database = (ServerAddress | EmbeddedAddress) &
  Omit<DatabaseSettings, 'url' | 'passwordEnv'> & { name: string }

function badUrl(what: string) {
  return usage(
    'bad-database-url',
    `The database URL ${what}.`,
    'Write it as postgres://USER@HOST:PORT/DATABASE?sslmode=MODE, with special characters percent-encoded.',
  )
}

/** A "%" that starts no valid escape is taken as it is: it is most likely part of a password. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

function addKeyword(keywords: Keywords, key: string, value: string): void {
  if (Object.hasOwn(VARIABLES, key)) keywords[key as keyof Keywords] = value
  else if (key === 'ssl' && value === 'true') keywords.sslmode = 'require'
  else if (!HARMLESS.test(`${key}=${value}`))
    throw badUrl(`has a parameter that radix does not support${/^[a-z_]+$/.test(key) ? `: ${key}` : ''}`)
}

/** Unlike `new URL`, takes several hosts, and a password whose punctuation is not encoded. */
export function parseUrl(url: string): Keywords {
  const rest = url.replace(/^postgres(ql)?:\/\//, '')
  const starts = [0, ...[...rest.matchAll(/@/g)].map((match) => match.index + 1)]
  const located = starts
    .map((start) => ({ start, groups: splitLocation(rest.slice(start)) }))
    .find(({ groups }) => groups)
  if (!located?.groups) throw badUrl('cannot be read')
  const { hosts, dbname, query } = located.groups
  const [user = '', ...password] = rest.slice(0, Math.max(0, located.start - 1)).split(':')
  const keywords: Keywords = {}
  const parts = {
    user,
    password: password.join(':'),
    dbname,
    host: hosts.map(({ host }) => host).join(','),
    port: hosts.map(({ port }) => port).join(','),
  }
  for (const [key, value] of Object.entries(parts))
    if (/[^,]/.test(value) || (key === 'password' && value !== '')) addKeyword(keywords, key, decode(value))
  for (const pair of query.split('&').filter(Boolean))
    addKeyword(keywords, decode(pair.split('=')[0] ?? ''), decode(pair.slice(pair.indexOf('=') + 1)))
  return keywords
}

/** `HOST:PORT,HOST:PORT/DATABASE?QUERY`, or undefined if the text is not of that form. */
function splitLocation(text: string) {
  const [, list, dbname = '', query = ''] = /^([^/?@]*)(?:\/([^?@]*))?(?:\?(\w+=.*)?)?$/s.exec(text) ?? []
  const hosts = list?.split(',').map((entry) => /^(?:\[([^\]]*)\]|([^\s:#]*))(?::(\d+))?$/.exec(entry))
  if (!hosts || hosts.includes(null)) return undefined
  return {
    hosts: hosts.map((match) => ({ host: match?.[1] ?? match?.[2] ?? '', port: match?.[3] ?? '' })),
    dbname,
    query,
  }
}

function serviceKeywords(service: string, env: NodeJS.ProcessEnv): Keywords {
  const file = env.PGSERVICEFILE ?? path.join(os.homedir(), '.pg_service.conf')
  const sections = decodeText(readIfPresent(file) ?? Buffer.alloc(0), { name: file }).split(/^\s*\[/m)
  const section = sections.find((text) => text.startsWith(`${service}]`))
  if (section === undefined)
    throw failed('unknown-service', `${file} has no service "${service}".`, 'Correct the name, or set PGSERVICEFILE.')
  const keywords: Keywords = {}
  for (const [, key = '', value = ''] of section.matchAll(/^\s*(\w+)\s*=(.*)$/gm))
    addKeyword(keywords, key, value.trim())
  return keywords
}

function defaultHost(port: number): string {
  return (
    ['/var/run/postgresql', '/tmp'].find((folder) => fs.existsSync(path.join(folder, `.s.PGSQL.${port}`))) ??
    'localhost'
  )
}

/** Fills in what a URL leaves out, as libpq does: from the service file, then the environment, then the defaults. */
export function serverAddress(stated: Keywords, env = process.env): ServerAddress {
  const fromEnvironment = Object.fromEntries(
    Object.entries(VARIABLES).flatMap(([key, name]) => (name && env[name] ? [[key, env[name]]] : [])),
  ) as Keywords
  const service = stated.service ?? fromEnvironment.service
  const given = { ...fromEnvironment, ...(service === undefined ? {} : serviceKeywords(service, env)), ...stated }
  const user = given.user ?? systemUser()
  const keywords = {
    ...given,
    user,
    dbname: given.dbname ?? user,
    sslmode: given.sslmode ?? (given.sslrootcert === 'system' ? 'verify-full' : 'prefer'),
  }
  if (!SSL_MODES.includes(keywords.sslmode)) throw badUrl(`has an sslmode that is not one of ${SSL_MODES.join(', ')}`)
  const ports = (given.port ?? '').split(',').map((port) => (port === '' ? 5432 : Number(port)))
  if (ports.some((port) => !Number.isInteger(port) || port < 1 || port > 65535))
    throw badUrl('has a port that is not a number from 1 to 65535')
  const endpoints = (given.host ?? given.hostaddr ?? '').split(',').map((host, index) => {
    const port = ports[index] ?? ports[0] ?? 5432
    return { host: host === '' ? defaultHost(port) : host, port }
  })
  return {
    kind: 'server',
    label: `postgres://${user}@${endpoints.map(({ host, port }) => `${host}:${port}`).join(',')}/${keywords.dbname}`,
    endpoints,
    keywords,
  }
}

/** Another database on the same server, reached in the same way. */
export function siblingAddress(address: ServerAddress, dbname: string, keywords: Keywords = {}): ServerAddress {
  return {
    ...address,
    label: address.label.replace(/[^/]*$/, () => dbname),
    keywords: { ...address.keywords, ...keywords, dbname },
  }
}

export function isDatabaseUrl(text: string): boolean {
  return /^postgres(ql)?:\/\//.test(text)
}

/** Takes a name from project.json, a URL or `embedded:DIR`. Without any, it is the project's own embedded database. */
export function resolveDatabase(reference: string | undefined, settings: Settings): Database {
  const name = reference ?? 'default'
  const entry = Object.hasOwn(settings.databases, name) ? settings.databases[name] : undefined
  if (entry === undefined && reference === undefined) {
    if (!settings.inRepository)
      throw usage(
        'missing-input',
        'Outside a project there is no default database.',
        'Pass --db with a postgres:// URL or embedded:DIR.',
      )
    const folder = localFolder(settings, 'db')
    return { kind: 'embedded', folder, name: 'the embedded database', label: `embedded:${folder}` }
  }
  const { url, passwordEnv, ...options } =
    typeof entry === 'object' ? entry : { url: entry ?? name, passwordEnv: undefined }
  if (/^embedded:./.test(url)) {
    const folder = path.resolve(entry === undefined ? '.' : settings.folder, url.slice('embedded:'.length))
    return { ...options, kind: 'embedded', folder, name, label: `embedded:${folder}` }
  }
  if (!isDatabaseUrl(url)) {
    const known = listOf(Object.keys(settings.databases))
    throw usage(
      'unknown-database',
      `"${withoutPasswords(url)}" is not a database.`,
      `Give a postgres:// URL, embedded:DIR, or a name from project.json (it has: ${known}).`,
    )
  }
  const stated = parseUrl(url)
  if (passwordEnv !== undefined) {
    stated.password = process.env[passwordEnv]
    if (stated.password === undefined)
      throw usage(
        'password-needed',
        `The password of the database ${name} is to come from ${passwordEnv}, which is not set.`,
        `Set ${passwordEnv}.`,
      )
  }
  const address = serverAddress(stated)
  return { ...options, ...address, name: entry === undefined ? address.label : name }
}
