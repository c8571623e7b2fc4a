import { unique } from '../model/collections.js'
import { usage } from '../model/errors.js'
import { checkedSchema, namesIn, OWN_ROLE, PUBLIC, schemaFault } from '../model/product-schema.js'
import { listOf } from '../model/wording.js'
import { identifier } from '../scripts/quoting.js'
import type { Database } from './connection/address.js'
import type { ServerFacts } from './connection/session.js'

/** What a connection, a role and a database say about the search path. All of it is pure. */

export type PathFacts = Pick<ServerFacts, 'role' | 'searchPath' | 'storedPath'>

/** Where the operator says that one database has the product. */
export interface StatedSchema {
  schema: string
  /** Present if the whole search path is given. */
  path?: string[]
  /** The connection itself has that path. */
  isFixed?: boolean
  by: string
}

export function spelledPath(path: readonly string[]): string {
  return path.map(identifier).join(', ') || "''"
}

/** "$user" would put a product somewhere else for each role, so it counts only where it is all that a path names. */
export function pathOf(setting: string, role: string): string[] {
  const names = namesIn(setting).filter((name) => name !== '')
  const others = names.filter((name) => name !== OWN_ROLE)
  return others.length === 0 && names.length > 0 ? [role] : others
}

/** The path that the server gives to this role in this database. The embedded one does not read what is stored. */
export function givenPath({ role, searchPath, storedPath }: PathFacts): string[] {
  return pathOf(storedPath ?? searchPath, role)
}

/** The schema of a path that new objects are meant for. */
export function firstSchema(path: readonly string[]): string | undefined {
  return path.find((name) => schemaFault(name) === undefined)
}

/** A script that stores a search path does not know where a site has put the product, and calls that place `public`. */
export function withProduct(path: readonly string[], schema: string): string[] {
  if (path.includes(schema)) return [...path]
  return path.flatMap((name) => (name === PUBLIC ? [schema, name] : name))
}

export function statedSchema(database: Database, facts: PathFacts): StatedSchema | undefined {
  const keywords = database.kind === 'server' ? database.keywords : undefined
  const one = (name: string | undefined, by: string) =>
    name === undefined ? [] : { schema: checkedSchema(name, by), by }
  const whole = (setting: string | undefined, by: string, isFixed?: true) => {
    if (setting === undefined) return []
    const path = pathOf(setting, facts.role)
    return { schema: firstSchema(path) ?? checkedSchema(path[0] ?? '', by), path, isFixed, by }
  }
  const hasOption = /(^|\s|-c|--)search[_-]path=/i.test(keywords?.options ?? '')
  const statements: StatedSchema[] = [
    whole(hasOption ? facts.searchPath : undefined, 'The search_path in options or PGOPTIONS', true),
    whole(keywords?.search_path, 'The parameter search_path'),
    whole(keywords?.currentSchema, 'The parameter currentSchema'),
    one(keywords?.schema, 'The parameter schema'),
    one(database.schema, 'project.json'),
  ].flat()
  if (unique(statements.map(({ schema }) => schema)).length <= 1) return statements[0]
  const said = statements.map(({ by, schema }) => `${by.replace(/^The/, 'the')} names ${schema}`)
  throw usage(
    'bad-schema',
    `It is not clear in which schema ${database.name} has the product: ${listOf(said, Infinity)}. Nothing was changed.`,
    'Keep one of them.',
  )
}
