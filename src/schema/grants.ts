import { compareText, remember, unique } from '../model/collections.js'
import { identifier } from '../scripts/quoting.js'
import { kindOf, objectName } from './keys.js'

/**
 * An object's `grants` say where its privileges are not those of a new object, as in `PUBLIC=none, reader=SELECT+UPDATE*`.
 * A star is the grant option. A role is spelled as in SQL, so no real one can be taken for these three.
 */
export const PUBLIC_ROLE = 'PUBLIC'
export const OWNER = 'OWNER'
/** The role that owns the product: it has run the scripts, and owns the ledger. */
export const INSTALLER = 'CURRENT_USER'

/** The privileges of each role that has others than on a new object. */
export type Grants = Map<string, string[]>

const PRIVILEGES: Record<string, string> = {
  ...{ r: 'SELECT', a: 'INSERT', w: 'UPDATE', d: 'DELETE', D: 'TRUNCATE', x: 'REFERENCES', t: 'TRIGGER' },
  ...{ m: 'MAINTAIN', X: 'EXECUTE', U: 'USAGE', C: 'CREATE' },
}

/** The classes of ALTER DEFAULT PRIVILEGES, by kind. */
const CLASSES: Record<string, string> = {
  ...{ table: 'tables', view: 'tables', 'materialized view': 'tables', 'foreign table': 'tables' },
  ...{ function: 'functions', procedure: 'functions', aggregate: 'functions' },
  ...{ type: 'types', 'base type': 'types', sequence: 'sequences', schema: 'schemas' },
}

/** What the owner and PUBLIC have on a new object. */
const AT_FIRST: Record<string, [owner: string, everyone: string]> = {
  tables: ['arwdDxtm', ''],
  sequences: ['rwU', ''],
  functions: ['X', 'X'],
  types: ['U', 'U'],
  schemas: ['UC', ''],
  'large objects': ['rw', ''],
  language: ['U', 'U'],
  server: ['U', ''],
  'foreign-data wrapper': ['U', ''],
}

const ROLE = String.raw`"(?:[^"]|"")*"|[^\s",=]+`
const FOR_ROLE = new RegExp(` for (${ROLE})$`)
const ENTRY = new RegExp(`(${ROLE})=([\\w+*]+)`, 'g')
const ACL_ITEM = /^("(?:[^"]|"")*"|[^=]*)=([^/]*)/

export const isDefaultPrivileges = (key: string) => key.startsWith('default privileges ')

/** Of default privileges: whose new objects get them. */
export function creatorOf(key: string): string | undefined {
  return isDefaultPrivileges(key) ? FOR_ROLE.exec(key)?.[1] : undefined
}

/** Of default privileges: the schema that they are limited to. */
export function privilegeSchema(key: string): string | undefined {
  return isDefaultPrivileges(key) ? /^(.*)\./s.exec(objectName(key).replace(FOR_ROLE, ''))?.[1] : undefined
}

/** Such as `tables`, for a view and for the default privileges that a view would get. */
export function privilegeClass(key: string): string {
  if (isDefaultPrivileges(key)) return objectName(key).replace(FOR_ROLE, '').replace(/.*\./s, '')
  return CLASSES[kindOf(key)] ?? kindOf(key)
}

export function roleToken(name: string, installer?: string): string {
  if (name === '') return PUBLIC_ROLE
  if (name === installer) return INSTALLER
  return /^[a-z_][a-z0-9_]*$/.test(name) ? name : identifier(name)
}

export function rolesText(tokens: readonly string[]): string {
  return unique(tokens).sort(compareText).join(', ')
}

export function rolesIn(text = ''): string[] {
  return text.match(new RegExp(ROLE, 'g')) ?? []
}

function words(letters: string): string[] {
  return (letters.match(/\w\*?/g) ?? []).map((letter) => (PRIVILEGES[letter.charAt(0)] ?? '') + letter.slice(1))
}

/** Sorted, and each privilege once: with the grant option, if anyone has given that. */
export function merged(privileges: readonly string[]): string[] {
  return unique(privileges)
    .filter((privilege) => !privileges.includes(`${privilege}*`))
    .sort(compareText)
}

/** What a role may do with a new object. A column's privileges, and default privileges within a schema, only add to others. */
export function atFirst(key: string, role: string, major: number): string[] {
  const [owners, everyones] = (privilegeSchema(key) === undefined && AT_FIRST[privilegeClass(key)]) || ['', '']
  return merged(
    words(role === OWNER ? owners.replace(major < 17 ? 'm' : '', '') : role === PUBLIC_ROLE ? everyones : ''),
  )
}

/** Who has granted a privilege is left out. */
export function readAcl(
  items: readonly string[],
  { key, owner, installer, major }: { key: string; owner: string; installer: string; major: number },
): Grants {
  const grants: Grants = new Map([OWNER, PUBLIC_ROLE].map((role) => [role, []]))
  for (const item of items) {
    const [, spelled = '', letters = ''] = ACL_ITEM.exec(item) ?? []
    const name = spelled.startsWith('"') ? spelled.slice(1, -1).replaceAll('""', '"') : spelled
    // An owner can always grant.
    const [role, own] = name === owner ? [OWNER, letters.replaceAll('*', '')] : [roleToken(name, installer), letters]
    remember(grants, role, () => []).push(...words(own))
  }
  for (const [role, privileges] of grants) grants.set(role, merged(privileges))
  const isAtFirst = (role: string) => grants.get(role)?.join() === atFirst(key, role, major).join()
  if (isAtFirst(OWNER) || kindOf(key) === 'column') grants.delete(OWNER)
  if (isAtFirst(PUBLIC_ROLE)) grants.delete(PUBLIC_ROLE)
  return grants
}

export function grantsText(grants: Grants): string {
  return [...grants]
    .sort(([a], [b]) => compareText(a, b))
    .map(([role, privileges]) => `${role}=${privileges.join('+') || 'none'}`)
    .join(', ')
}

export function parseGrants(text = ''): Grants {
  return new Map(
    [...text.matchAll(ENTRY)].map(([, role = '', privileges = '']) => [
      role,
      privileges === 'none' ? [] : privileges.split('+'),
    ]),
  )
}

/** MAINTAIN came with PostgreSQL 17, and is part of GRANT ALL from then on. */
export function withoutMaintain(text: string): string {
  const grants = parseGrants(text)
  for (const [role, privileges] of grants)
    grants.set(
      role,
      privileges.filter((name) => !name.startsWith('MAINTAIN')),
    )
  return grantsText(grants)
}
