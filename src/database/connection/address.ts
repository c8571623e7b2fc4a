import path from 'node:path'
import { usage } from '../../model/errors.js'
import { withoutPasswords } from '../../model/secrets.js'
import { listOf } from '../../model/wording.js'
import { systemUser } from '../../machine/user.js'
import { localFolder, type DatabaseSettings, type Settings } from '../../machine/settings.js'
import { endpointsOf, type Endpoint } from './endpoints.js'
import {
  assertConsistent,
  environmentKeywords,
  environmentSettings,
  isKeyword,
  readKeyword,
  type Keywords,
} from './keywords.js'
import { serviceKeywords } from './service-file.js'

/** Lets in the one connection that `enter` makes. */
export type Door = <T>(enter: () => Promise<T>) => Promise<T>

export interface ServerAddress {
  kind: 'server'
  /** Without the password. */
  label: string
  endpoints: Endpoint[]
  keywords: Keywords & { user: string; dbname: string; sslmode: string }
  /** What PGTZ and its like give to each session, by the server's names. */
  settings: Record<string, string>
  /** Whether `keywords.options` is that of PGOPTIONS. */
  hasAmbientOptions: boolean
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
  const add = (name: string, value: string) =>
    Object.assign(keywords, readKeyword(name, decode(value), 'the database URL'))
  const parts = {
    user,
    password: password.join(':'),
    dbname,
    host: hosts.map(({ host }) => host).join(','),
    port: hosts.map(({ port }) => port).join(','),
  }
  for (const [key, value] of Object.entries(parts))
    if (/[^,]/.test(value) || (key === 'password' && value !== '')) add(key, value)
  for (const pair of query.split('&').filter(Boolean)) {
    const [name = '', ...value] = pair.split('=')
    if (value.length === 0) throw badUrl(`has a parameter without a value${isKeyword(name) ? `: ${name}` : ''}`)
    add(decode(name), value.join('='))
  }
  return keywords
}

/** `HOST:PORT,HOST:PORT/DATABASE?QUERY`, or undefined if the text is not of that form. */
function splitLocation(text: string) {
  const [, list, dbname = '', query = ''] = /^([^/?@]*)(?:\/([^?@]*))?(?:\?([\w.-]+=.*)?)?$/s.exec(text) ?? []
  const hosts = list?.split(',').map((entry) => /^(?:\[([^\]]*)\]|([^\s:#]*))(?::(\d+))?$/.exec(entry))
  if (!hosts || hosts.includes(null)) return undefined
  return {
    hosts: hosts.map((match) => ({ host: match?.[1] ?? match?.[2] ?? '', port: match?.[3] ?? '' })),
    dbname,
    query,
  }
}

/** Fills in what a URL leaves out, as libpq does: from the service file, then the environment, then the defaults. */
export function serverAddress(stated: Keywords, env = process.env): ServerAddress {
  const service = stated.service ?? env.PGSERVICE
  const named = { ...(service ? serviceKeywords(service, env) : {}), ...stated }
  const ambient = environmentKeywords(named, env)
  // An empty value keeps the environment's out, and then stands for the default.
  const given: Keywords = Object.fromEntries(Object.entries({ ...named, ...ambient }).filter(([, value]) => value))
  const user = given.user ?? systemUser()
  const keywords = {
    ...given,
    user,
    dbname: given.dbname ?? user,
    sslmode: given.sslmode ?? (given.sslrootcert === 'system' ? 'verify-full' : 'prefer'),
  }
  assertConsistent(keywords)
  const endpoints = endpointsOf(keywords)
  return {
    kind: 'server',
    label: `postgres://${user}@${endpoints.map(({ host, port }) => `${host}:${port}`).join(',')}/${keywords.dbname}`,
    endpoints,
    keywords,
    settings: environmentSettings(env),
    hasAmbientOptions: ambient.options !== undefined,
  }
}

/** For sessions whose results are shipped, and so must not depend on the PGTZ or PGOPTIONS of one person's shell. */
export function withoutAmbientSettings<T extends ServerAddress>(address: T): T {
  const options = address.hasAmbientOptions ? undefined : address.keywords.options
  return { ...address, keywords: { ...address.keywords, options }, settings: {}, hasAmbientOptions: false }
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
