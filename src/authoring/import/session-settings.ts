import { groupBy, unique } from '../../model/collections.js'
import { listOf } from '../../model/wording.js'
import { roleOf } from '../../scripts/statement-role.js'
import type { Tool } from '../../scripts/tool-versions.js'
import { blanked, statementsOf, type PlacedStatement } from './places.js'
import type { Migration, Reading } from './reading.js'
import { lineCounter } from './variables.js'

/** Finds the settings that one migration leaves to the next in the old tool's session. In radix they end with their script. */

interface Change {
  /** `all` stands for every setting but the role. */
  name: string
  /** Undefined where the setting goes back to what the session began with. */
  value?: string
  isLocal?: boolean
}

interface Left {
  name: string
  migration: Migration
  statement: PlacedStatement
}

/** Without these, a script does the same, or fails where a rehearsal sees it. */
const HARMLESS =
  /^(\w+_timeout|client_min_messages|client_encoding|names|application_name|(log|debug|track|enable|jit|effective|max_parallel|min_parallel)(_\w+)?|\w+_(mem|cost|buffers)|synchronous_commit|check_function_bodies|row_security|escape_string_warning|transaction|constraints|characteristics)$/

/** What a session has anyway, as pg_dump's header states it. Under its empty search path, later scripts name every schema. */
const USUAL: Record<string, RegExp | undefined> = {
  search_path: /^(|pg_catalog|(pg_catalog,)?(\$user,)?public(,pg_catalog)?)$/,
  role: /^none$/,
  timezone: /^local$/,
  session_replication_role: /^origin$/,
  standard_conforming_strings: /^(on|true)$/,
  xmloption: /^content$/,
  default_tablespace: /^$/,
  default_table_access_method: /^heap$/,
  default_with_oids: /^(off|false)$/,
}

const SPELLINGS: Record<string, string | undefined> = {
  schema: 'search_path',
  'time zone': 'timezone',
  'xml option': 'xmloption',
  'session authorization': 'session_authorization',
  authorization: 'session_authorization',
}

const NAME = String.raw`(time zone|xml option|session authorization|[\w."]+)`
const SET = new RegExp(String.raw`^set (?:(local|session) )?${NAME}(?: ?= ?| to\b ?| |(?='))(.*)$`)
const RESET = new RegExp(`^reset ${NAME}`)
const SET_CONFIG = /\bset_config ?\( ?'([\w.]+)'(?:::text)? ?,(.*?), ?'?(true|false)'? ?\)/g
/** Where a statement starts in a DO block, also in the string of an EXECUTE. */
const IN_BLOCK = /;|\b(?:begin|then|else|loop) |\bexecute (?:format ?\( ?)?'/

function changeOf(spelling: string, value?: string, isLocal?: boolean): Change {
  const name = SPELLINGS[spelling] ?? spelling.replaceAll('"', '')
  const plain = value?.replace(/['"\s]/g, '')
  const isUsual = plain === undefined || plain === 'default' || USUAL[name]?.test(plain)
  return { name, value: isUsual ? undefined : plain, isLocal }
}

function changesIn({ words, text }: PlacedStatement): Change[] {
  if (words[0] === 'discard' && words[1] === 'all')
    return ['all', 'role', 'session_authorization'].map((name) => ({ name }))
  if (!/^(set|reset|select|do)$/.test(words[0] ?? '')) return []
  const code = (words[0] === 'do' ? blanked(text.replace(/\$\w*\$/g, ';'), ['comment']) : text).toLowerCase()
  return (words[0] === 'do' ? code.replace(/\s+/g, ' ').split(IN_BLOCK) : [code.replace(/\s+/g, ' ')]).flatMap(
    (part) => {
      const [, scope, name, value] = SET.exec(part.trim()) ?? []
      if (name !== undefined) return changeOf(name, value, scope === 'local')
      const reset = RESET.exec(part.trim())?.[1]
      if (reset !== undefined) return changeOf(reset)
      return [...part.matchAll(SET_CONFIG)].map(([, own = '', given, local]) => changeOf(own, given, local === 'true'))
    },
  )
}

/** Sqitch starts psql for each script, as most do who have no tool. Postgrator has one connection. */
function keepsSession(tool: Tool, migrations: readonly Migration[]): boolean {
  if (tool === 'plain') return migrations.some(({ source }) => /^[^.]+\.do\./.test(source))
  return tool !== 'sqitch' && tool !== 'folders'
}

/** A script may be a section of its file, or have callbacks around it, so the statement is looked for in the file. */
function lineOf(reading: Reading, { migration: { source, up }, statement }: Left): number {
  const start = /^[ -~]*/.exec(statement.text)?.[0].trimEnd() ?? ''
  const text = reading.has(source) ? reading.roughText(source) : ''
  const earlier = up.slice(0, statement.start).split(start).length - 1
  const parts = text.split(start).slice(0, -1)
  return lineCounter(text)(parts.slice(0, earlier + 1).join(start).length)
}

export function noteLastingSettings(reading: Reading, tool: Tool, migrations: readonly Migration[]): void {
  if (!keepsSession(tool, migrations)) return
  // Flyway puts these two back before each migration.
  const matters = (name: string) =>
    !HARMLESS.test(name) && !(tool === 'flyway' && ['role', 'search_path'].includes(name))
  const inForce = new Map<string, Left>()
  const reached: { left: Left; file: string }[] = []
  for (const migration of migrations.filter(({ kind }) => kind !== 'pre')) {
    if (inForce.size === 0 && !/\bset(_config)?\b/i.test(migration.up)) continue
    const inherited = new Map(inForce)
    for (const statement of statementsOf(migration.up)) {
      for (const { name, value, isLocal } of changesIn(statement)) {
        const names = name === 'all' ? [...inForce.keys()].filter((own) => !/^(role|session_auth)/.test(own)) : [name]
        for (const own of names.filter(matters)) {
          inherited.delete(own)
          // Drizzle runs all its migrations in one transaction.
          if (isLocal && tool !== 'drizzle') continue
          if (value === undefined) inForce.delete(own)
          else inForce.set(own, { name: own, migration, statement })
        }
      }
      if (roleOf(statement) !== 'work' || statement.words[0] === 'set') continue
      for (const left of inherited.values()) reached.push({ left, file: migration.source })
      inherited.clear()
    }
  }
  for (const [left, own] of groupBy(reached, ({ left }) => left)) {
    const reaches = unique(own.map(({ file }) => file))
    const what = `the old tool keeps this ${left.name} for the migrations that it runs next, and radix ends it with its script. Set it in those that need it: ${listOf(reaches, 3)}`
    reading.gaps.push({ file: left.migration.source, line: lineOf(reading, left), what, reaches })
  }
}
