import { stringsIn, walk } from '../parser.js'
import type { Kind } from './catalog.js'

/** Something of the server's own that SQL may be asking for. */
export interface Use {
  kind: Kind
  /** For a function, with the number of its arguments: `random/2`. */
  name: string
  /** It is written with `pg_catalog.`, so nothing of the product's can be meant. */
  isQualified?: boolean
  /** In bytes. */
  location?: number
}

interface Fields {
  location?: number
  args?: unknown[]
  [field: string]: unknown
}

const OWN_SCHEMAS = ['pg_catalog', 'information_schema']

/** The parser of 14 calls a string's value `str`, and later ones `sval`. */
function words(tree: unknown): string[] {
  return [...stringsIn(tree, 'sval'), ...stringsIn(tree, 'str')]
}

function builtIn(kind: Kind, parts: unknown[], suffix = ''): Use[] {
  const [name, schema] = parts.filter((part) => typeof part === 'string').reverse()
  if (name === undefined || (schema !== undefined && !OWN_SCHEMAS.includes(schema))) return []
  return [{ kind, name: name + suffix, isQualified: schema !== undefined }]
}

function usesBy(key: string, node: Fields): Use[] {
  switch (key) {
    case 'FuncCall': {
      const name = words(node.funcname)
      const isSetting = ['set_config', 'current_setting'].includes(name.at(-1) ?? '') && node.args?.length !== 2
      return [
        ...builtIn('functions', name, `/${node.args?.length ?? 0}`),
        // What is a keyword later reads as a call here, as JSON_VALUE(…) does.
        ...(name.length === 1 && name[0] !== 'json_object' && name[0] !== 'json' ? builtIn('keywords', name) : []),
        ...(isSetting ? builtIn('settings', words(node.args?.[0]).slice(0, 1)) : []),
      ]
    }
    case 'RangeVar':
      return builtIn('relations', [node.schemaname, node.relname])
    case 'typeName':
    case 'TypeName':
      return builtIn('types', words(node.names))
    case 'CollateClause':
    case 'collClause':
      return builtIn('collations', words(node.collname))
    case 'VariableSetStmt':
    case 'VariableShowStmt':
    case 'setstmt':
      return builtIn('settings', [typeof node.name === 'string' && node.name.toLowerCase()])
    case 'CreateExtensionStmt':
      return builtIn('extensions', [node.extname])
    case 'RoleSpec':
      return builtIn('roles', [node.rolename])
    case 'DefElem':
      return builtIn('options', [node.defname])
    case 'AccessPriv':
      return builtIn('roles', [node.priv_name])
    case 'GrantStmt':
    case 'action':
      return stringsIn(node.privileges, 'priv_name').flatMap((name) => builtIn('options', [name]))
    default:
      return []
  }
}

export function usesIn(tree: unknown): Use[] {
  const uses: Use[] = []
  walk(tree, (key, value) => {
    if (typeof value !== 'object' || value === null) return
    const node = value as Fields
    uses.push(...usesBy(key, node).map((use) => ({ ...use, location: node.location })))
  })
  return uses
}

/** The names that a statement gives to functions and types. */
export function namesGivenIn(tree: unknown): string[] {
  const names: string[] = []
  walk(tree, (key, value) => {
    if (!/^(Create(Function|Enum|Domain)|Define|Rename)Stmt$/.test(key)) return
    const { funcname, typeName, domainname, defnames, newname } = value as Fields
    names.push(...words([funcname, typeName, domainname, defnames]).slice(-1))
    if (typeof newname === 'string') names.push(newname)
  })
  return names
}

/** The places, in bytes, of the nodes of one type. */
export function placesOf(tree: unknown, type: string): number[] {
  const places: number[] = []
  walk(tree, (key, value) => {
    if (key === type) places.push((value as Fields).location ?? 0)
  })
  return places
}
