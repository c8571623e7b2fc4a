import { usage } from '../../model/errors.js'

/** What is wrong with a value, if anything. It never repeats the value, which may be a secret in the wrong place. */
type Check = (value: string) => string | undefined

export interface Rule {
  variable?: string
  /** Without one, any value is honoured. */
  check?: Check
  /** A demand that the libpq of a supported PostgreSQL may not know yet, unless it has this value. */
  isNewUnless?: string
  /** Accepted, since it only tunes how soon a dead connection is noticed, but Node.js cannot set it on a socket. */
  isBeyondNode?: true
  /** Other tools' ways to say where the product lives, which libpq would refuse. */
  isForeign?: true
}

const oneOf =
  (...values: string[]): Check =>
  (value) =>
    values.includes(value) ? undefined : `it must be one of ${values.filter(Boolean).join(', ')}`

/** Lets only the values pass that ask for nothing. */
const unsupported =
  (reason: string, harmless = /^$/): Check =>
  (value) =>
    harmless.test(value) ? undefined : reason

const integer: Check = (value) => (/^\s*[-+]?\d{1,10}\s*$/.test(value) ? undefined : 'it must be a whole number')

const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const

export function tlsVersion(text: string | undefined) {
  return TLS_VERSIONS.find((version) => version.toLowerCase() === text?.toLowerCase())
}

const knownTlsVersion: Check = (value) => oneOf('', ...TLS_VERSIONS)(tlsVersion(value) ?? value)

const LOGIN_METHODS = ['password', 'md5', 'gss', 'sspi', 'scram-sha-256', 'oauth', 'none']

const loginMethods: Check = (value) => {
  const listed = value.split(',')
  const known = LOGIN_METHODS.map((method) => (value.startsWith('!') ? `!${method}` : method))
  const isValid = listed.every((method) => known.includes(method)) && new Set(listed).size === listed.length
  return isValid || value === ''
    ? undefined
    : `it must list some of ${LOGIN_METHODS.join(', ')}, each once, and either all or none of them after "!"`
}

const NO_GSS = 'radix has no Kerberos, GSSAPI or SSPI'
const NO_OAUTH = 'radix cannot log in with OAuth'
const NO_SCRAM_KEYS = 'radix logs in with a password, and not with SCRAM keys'
const ONLY_UTF8 = 'radix reads each script in the encoding that the script states, and always sends it as UTF8'

const clientEncoding = unsupported(ONLY_UTF8, /^(utf[-_]?8|unicode|auto|)$/i)

/** What the server's command-line `options` give to one setting. */
function valuesIn(options: string, setting: string): string[] {
  return [...options.matchAll(/(?:^|\s)(?:-c\s*|--)([\w.-]+)=(\S*)/g)]
    .filter(([, name = '']) => name.toLowerCase().replaceAll('-', '_') === setting)
    .map(([, , value = '']) => value)
}

const serverOptions: Check = (value) =>
  valuesIn(value, 'client_encoding').some((name) => clientEncoding(name))
    ? `it sets client_encoding, but ${ONLY_UTF8}`
    : undefined

/** Every connection keyword of libpq, as of PostgreSQL 19. docs/connections.md lists them for users. */
const TABLE = {
  host: { variable: 'PGHOST' },
  hostaddr: { variable: 'PGHOSTADDR' },
  port: { variable: 'PGPORT' },
  dbname: { variable: 'PGDATABASE' },
  user: { variable: 'PGUSER' },
  password: { variable: 'PGPASSWORD' },
  passfile: { variable: 'PGPASSFILE' },
  service: { variable: 'PGSERVICE' },
  target_session_attrs: {
    variable: 'PGTARGETSESSIONATTRS',
    check: oneOf('any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'),
  },
  load_balance_hosts: { variable: 'PGLOADBALANCEHOSTS', check: oneOf('disable', 'random') },
  connect_timeout: { variable: 'PGCONNECT_TIMEOUT', check: integer },
  keepalives: { check: integer },
  keepalives_idle: { check: integer },
  keepalives_interval: { check: integer, isBeyondNode: true },
  keepalives_count: { check: integer, isBeyondNode: true },
  tcp_user_timeout: { check: integer, isBeyondNode: true },

  options: { variable: 'PGOPTIONS', check: serverOptions },
  client_encoding: { variable: 'PGCLIENTENCODING', check: clientEncoding },
  application_name: { variable: 'PGAPPNAME' },
  /** As in psql, the program's own name comes first. */
  fallback_application_name: {},

  require_auth: { variable: 'PGREQUIREAUTH', check: loginMethods, isNewUnless: '' },
  channel_binding: { variable: 'PGCHANNELBINDING', check: oneOf('disable', 'prefer', 'require') },
  sslmode: { variable: 'PGSSLMODE', check: oneOf('disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full') },
  sslnegotiation: { variable: 'PGSSLNEGOTIATION', check: oneOf('postgres', 'direct') },
  sslrootcert: { variable: 'PGSSLROOTCERT' },
  sslcrl: { variable: 'PGSSLCRL' },
  sslcrldir: { variable: 'PGSSLCRLDIR' },
  sslcert: { variable: 'PGSSLCERT' },
  sslkey: { variable: 'PGSSLKEY' },
  sslpassword: {},
  sslcertmode: { variable: 'PGSSLCERTMODE', check: oneOf('disable', 'allow', 'require'), isNewUnless: 'allow' },
  sslsni: { variable: 'PGSSLSNI', check: oneOf('0', '1') },
  ssl_min_protocol_version: { variable: 'PGSSLMINPROTOCOLVERSION', check: knownTlsVersion },
  ssl_max_protocol_version: { variable: 'PGSSLMAXPROTOCOLVERSION', check: knownTlsVersion },
  /** Version 3.0, which radix speaks, is within each of these. */
  max_protocol_version: { variable: 'PGMAXPROTOCOLVERSION', check: oneOf('3.0', '3.2', 'latest') },
  /** Means nothing over TCP, and is refused for a Unix socket. */
  requirepeer: { variable: 'PGREQUIREPEER' },

  min_protocol_version: {
    variable: 'PGMINPROTOCOLVERSION',
    check: unsupported('radix speaks version 3.0 of the protocol', /^3\.0$/),
  },
  sslcompression: { variable: 'PGSSLCOMPRESSION', check: unsupported('radix does not compress TLS', /^0?$/) },
  sslkeylogfile: { check: unsupported('radix does not write out the keys of a TLS session') },
  gssencmode: { variable: 'PGGSSENCMODE', check: unsupported(NO_GSS, /^(disable|prefer)$/) },
  krbsrvname: { variable: 'PGKRBSRVNAME', check: unsupported(NO_GSS, /^(postgres)?$/) },
  gsslib: { variable: 'PGGSSLIB', check: unsupported(NO_GSS) },
  gssdelegation: { variable: 'PGGSSDELEGATION', check: unsupported(NO_GSS, /^0?$/) },
  replication: { check: unsupported('scripts need an ordinary connection', /^(0|off|false|no|)$/i) },
  scram_client_key: { check: unsupported(NO_SCRAM_KEYS) },
  scram_server_key: { check: unsupported(NO_SCRAM_KEYS) },
  oauth_issuer: { check: unsupported(NO_OAUTH) },
  oauth_client_id: { check: unsupported(NO_OAUTH) },
  oauth_client_secret: { check: unsupported(NO_OAUTH) },
  oauth_scope: { check: unsupported(NO_OAUTH) },
  oauth_ca_file: { variable: 'PGOAUTHCAFILE', check: unsupported(NO_OAUTH) },

  schema: { isForeign: true },
  currentSchema: { isForeign: true },
  search_path: { isForeign: true },
} satisfies Record<string, Rule>

/**
 * The variables that give a session a setting of the server. Of libpq's other variables without a keyword,
 * PGREQUIRESSL and PGOAUTHDEBUG are read below, and PGSERVICEFILE and PGSYSCONFDIR in service-file.ts. PGLOCALEDIR only
 * says where the translations of libpq's own messages are.
 */
export const SETTING_VARIABLES = { datestyle: 'PGDATESTYLE', timezone: 'PGTZ', geqo: 'PGGEQO' }

export type Keyword = keyof typeof TABLE
export type Keywords = Partial<Record<Keyword, string>>

export const RULES: Record<Keyword, Rule> = TABLE
export const KEYWORDS = Object.keys(TABLE) as Keyword[]

export function isKeyword(name: string): name is Keyword {
  return Object.hasOwn(TABLE, name)
}

/** For a message, once it is no longer known where the value came from. */
export function nameOf(keyword: Keyword): string {
  const { variable } = RULES[keyword]
  return variable ? `${keyword} (${variable})` : keyword
}

export function badSetting(message: string, hint = 'Correct it, or leave it out.') {
  return usage('bad-database-url', message, `${hint} docs/connections.md lists what radix honours.`)
}

function checked(keyword: Keyword, value: string, name: string): string {
  // A NUL would end the value early, and the server would read the rest as another setting.
  const fault = value.includes('\0') ? 'it holds a NUL character' : RULES[keyword].check?.(value)
  if (fault !== undefined) throw badSetting(`${name} cannot be honoured: ${fault}.`)
  return value
}

/** Reads one `name=value`, under any of its spellings. `where` is "the database URL", or a file's line. */
export function readKeyword(name: string, value: string, where: string): Keywords {
  if (isKeyword(name)) return { [name]: checked(name, value, `The parameter ${name} in ${where}`) }
  if (name === 'ssl' && value === 'true') return { sslmode: 'require' }
  if (name === 'requiressl') return { sslmode: value.startsWith('1') ? 'require' : 'prefer' }
  // What does not look like a name may be a piece of a password that was not percent-encoded.
  const shown = /^[a-z][a-z_.-]{0,60}\d{0,3}[a-z_]{0,20}$/i.test(name) ? `: ${name}` : ''
  throw badSetting(`A parameter in ${where} is one that radix does not support${shown}.`)
}

/** What the environment adds to the keywords that are `given`. An empty variable counts as not set. */
export function environmentKeywords(given: Keywords, env: NodeJS.ProcessEnv): Keywords {
  if (env.PGOAUTHDEBUG) throw badSetting(`The variable PGOAUTHDEBUG cannot be honoured: ${NO_OAUTH}.`)
  const found: Keywords = given.sslmode === undefined && env.PGREQUIRESSL?.startsWith('1') ? { sslmode: 'require' } : {}
  for (const keyword of KEYWORDS) {
    const { variable = '' } = RULES[keyword]
    const value = env[variable]
    if (value && given[keyword] === undefined) found[keyword] = checked(keyword, value, `The variable ${variable}`)
  }
  return found
}

export function environmentSettings(env: NodeJS.ProcessEnv): Record<string, string> {
  return Object.fromEntries(
    Object.entries(SETTING_VARIABLES).flatMap(([setting, variable]) => {
      const value = env[variable]
      return value && value.toLowerCase() !== 'default' ? [[setting, value]] : []
    }),
  )
}

/** Refuses the TLS settings that libpq does not take together. */
export function assertConsistent(keywords: Keywords & { sslmode: string }): void {
  const { sslmode } = keywords
  if (keywords.sslrootcert === 'system' && sslmode !== 'verify-full')
    throw badSetting(
      `${nameOf('sslrootcert')} is "system", and with sslmode=${sslmode} anyone's public certificate would do.`,
      `Set ${nameOf('sslmode')} to verify-full.`,
    )
  if (keywords.sslnegotiation === 'direct' && ['disable', 'allow', 'prefer'].includes(sslmode))
    throw badSetting(
      `${nameOf('sslnegotiation')} is "direct", and sslmode=${sslmode} would allow a connection without TLS.`,
      `Set ${nameOf('sslmode')} to require, verify-ca or verify-full.`,
    )
  const least = tlsVersion(keywords.ssl_min_protocol_version) ?? 'TLSv1.2'
  if (least > (tlsVersion(keywords.ssl_max_protocol_version) ?? least))
    throw badSetting(
      `${nameOf('ssl_max_protocol_version')} is below ${nameOf('ssl_min_protocol_version')}, which is ${least}.`,
    )
}

/** Warnings for what is accepted, and has no effect on an upgrade. */
export function unheeded(keywords: Keywords): string[] {
  const names = KEYWORDS.filter((keyword) => RULES[keyword].isBeyondNode && Number(keywords[keyword]) > 0)
  const warnings: string[] = []
  if (names.length > 0)
    warnings.push(
      `Node.js cannot set ${names.join(' or ')}, so a dead connection may be noticed sooner or later than that asks.`,
    )
  if (valuesIn(keywords.options ?? '', 'lock_timeout').length > 0)
    warnings.push(`${nameOf('options')} sets lock_timeout, but for scripts --lock-timeout decides that.`)
  return warnings
}
