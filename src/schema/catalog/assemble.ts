import type { Attributes } from '../../model/snapshot.js'
import { grantsText, readAcl, roleToken, rolesText } from '../grants.js'
import { objectName } from '../keys.js'

/** A row without a kind adds attributes to the object that has its id. */
export interface CatalogRow extends Record<string, unknown> {
  _id: string
  /** Another id under which the server knows it: a relation is a type too. */
  _alias?: string
  _kind?: string
  /** Its whole name, or else `_part`: its name within `_of`. */
  _name?: string
  _part?: string
  _of?: string | null
  _owner?: string | null
  /** The owner of something that cannot have another owner than its table. */
  _holder?: string | null
  /** Of default privileges: whose new objects get them. */
  _for?: string
  _acl?: string[] | null
  /** Whom a policy or a server's user mappings are for. PUBLIC is empty. */
  _roles?: string[]
}

export interface Assembly {
  objects: Map<string, Attributes>
  /** The key of each object, by the id that pg_depend has for it. */
  keys: Map<string, string>
}

const LEDGER = /^\w+ radix\.(installation|layer_version|upgrade_log|script_progress|refuse_change\(\))$/

/** `members` are the ids of what extensions have made. `installer` is the role that owns the product. */
export function assemble(
  results: readonly CatalogRow[][],
  { members, installer, major }: { members: ReadonlySet<string>; installer: string; major: number },
): Assembly {
  const assembly: Assembly = { objects: new Map(), keys: new Map() }
  const { objects, keys } = assembly
  const token = (role: string) => roleToken(role, installer)

  const admit = (row: CatalogRow): string | undefined => {
    const whole = row._of ? keys.get(row._of) : undefined
    if ((row._of && !whole) || members.has(row._id) || members.has(row._alias ?? '')) return undefined
    const name = row._name ?? `${objectName(whole ?? '')}.${row._part ?? ''}`
    const key = `${row._kind ?? ''} ${name}${row._for === undefined ? '' : ` for ${token(row._for)}`}`
    if (LEDGER.test(key)) return undefined
    objects.set(key, whole ? { of: whole } : {})
    keys.set(row._id, key)
    if (row._alias) keys.set(row._alias, key)
    return key
  }

  for (const row of results.flat()) {
    const key = row._kind === undefined ? keys.get(row._id) : admit(row)
    const attributes = objects.get(key ?? '')
    if (key === undefined || !attributes) continue
    for (const name in row) {
      const value = row[name]
      if (typeof value === 'string' && !name.startsWith('_')) attributes[name] = value
    }
    if (row._owner && row._owner !== installer) attributes.owner = token(row._owner)
    if (row._roles) attributes.to = rolesText(row._roles.map(token))
    const owner = row._owner ?? row._holder ?? row._for ?? ''
    const grants = row._acl && grantsText(readAcl(row._acl, { key, owner, installer, major }))
    if (grants) attributes.grants = grants
    else if (row._for !== undefined) objects.delete(key)
  }
  return assembly
}
