import { unique } from '../model/collections.js'
import { PUBLIC, type Placement } from '../model/product-schema.js'
import { firstSchema, givenPath, pathOf, withProduct, type PathFacts, type StatedSchema } from './search-path.js'

/** The rules by which a database's product gets its schema, and keeps it. All of it is pure. */

/** Where one database has the product, as its ledger remembers it. */
export interface ProductSchema extends Placement {
  /** The search path that each script starts with. */
  path: string[]
  /** The whole path, if the operator gave one. Nothing of the role's is added to it. */
  exact?: string[]
  /** For this run it is the connection's own, which in PostgreSQL outranks whatever a script stores. */
  isFixed?: boolean
  /** The operator chose it, and not the product or the server. */
  isStated?: boolean
  /** The schemas that radix has made, or is about to make. */
  made?: string[]
  /** The search path that was stored for the role or the database when this was worked out. */
  stored: string | null
}

/** A schema that holds tables. */
export interface Occupant {
  schema: string
  /** How many of them the expected schema has in `public`. */
  expected: number
  /** It has the name of the role that first ran radix here. */
  isInstallers: boolean
}

export function inSchema(schema: string, facts: PathFacts): ProductSchema {
  return { schema, path: unique([schema, ...givenPath(facts)]), stored: facts.storedPath }
}

export function asStated({ schema, path, isFixed }: Omit<StatedSchema, 'by'>, facts: PathFacts): ProductSchema {
  return {
    ...inSchema(schema, facts),
    isStated: true,
    ...(path && { path: unique([schema, ...path]), exact: path, isFixed }),
  }
}

/** A path that starts with `public`, or has the product's own schema on it, says nothing against the product's setting. */
export function forNewInstallation(products: string, facts: PathFacts): ProductSchema {
  const path = givenPath(facts)
  const first = firstSchema(path) ?? PUBLIC
  return inSchema(first === PUBLIC || (products !== PUBLIC && path.includes(products)) ? products : first, facts)
}

/** After a script has stored another search path, or taken one back. `stored` is that path. */
export function afterScripts(known: ProductSchema, stored: string | null, role: string): ProductSchema {
  if (known.isFixed || stored === known.stored) return { ...known, stored }
  return { ...known, stored, path: withProduct(stored === null ? [PUBLIC] : pathOf(stored, role), known.schema) }
}

/** What a DBA has put on the path since, such as a schema for extensions, comes after what was there. */
export function continued(known: ProductSchema, facts: PathFacts): ProductSchema {
  const path = known.exact ? known.path : unique([...known.path, ...givenPath(facts)])
  return { ...known, path, stored: facts.storedPath }
}

/** The schema that somebody has since made the role's or the database's, in the place of the product's. */
export function rivalSchema(known: ProductSchema, facts: PathFacts): string | undefined {
  if (known.exact || facts.storedPath === known.stored) return undefined
  const path = givenPath(facts)
  const first = firstSchema(path)
  return first === PUBLIC || path.includes(known.path[0] ?? known.schema) ? undefined : first
}

/** Where a product is whose ledger does not say. `named` are the schemas that it is said to be in, if anywhere. */
export function likeliestSchema(
  occupants: readonly Occupant[],
  facts: PathFacts,
  named: readonly string[],
): string | undefined {
  const installers = occupants.find(({ isInstallers }) => isInstallers)?.schema ?? []
  const candidates = [installers, facts.role, ...givenPath(facts), PUBLIC].flat()
  const most = Math.max(0, ...occupants.map(({ expected }) => expected))
  const best = occupants.filter(({ expected }) => expected === most).map(({ schema }) => schema)
  return [...named, ...candidates].find((name) => best.includes(name)) ?? (most > 0 ? best[0] : undefined)
}

/** A layer that has run here stays where it is, whatever its later releases say. */
export function layerSchemas(
  wanted: Placement,
  known: Placement | undefined,
  installed: readonly string[],
): Placement['layers'] {
  const own = [
    ...Object.entries(known?.layers ?? {}).filter(([uri]) => installed.includes(uri)),
    ...Object.entries(wanted.layers ?? {}).filter(([uri]) => !known || !installed.includes(uri)),
  ]
  return own.length > 0 ? Object.fromEntries(own) : undefined
}

/** What goes before the product's path in one layer's scripts: its own schema, then those of the layers beneath it. */
export function layerPath({ layers = {} }: Placement, uri: string): string[] {
  const uris = Object.keys(layers)
  return unique(
    Object.values(layers)
      .slice(0, uris.indexOf(uri) + 1)
      .reverse(),
  )
}
