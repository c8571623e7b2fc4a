import { PUBLIC } from '../../model/product-schema.js'
import { identifier, literal } from '../../scripts/quoting.js'
import { schemaCreation } from '../../scripts/schema-mentions.js'
import type { Statement } from '../../scripts/splitter.js'
import { STORED_PATH } from '../connection/session.js'
import { layerPath, type ProductSchema } from '../schema-choice.js'
import { spelledPath } from '../search-path.js'
import type { Run } from './run.js'

/** Gives each script the product's search path, in the place of the one that a login brings. */

/** In a file for psql the path is a variable, since only the server will know what a script has stored. */
export function pathSql({ home, layer, channel }: Run): string {
  return pathSqlOf(home, layer, channel.isLive ? undefined : ':radix_path')
}

export function pathSqlOf(home: ProductSchema, layer: string | undefined, rest = spelledPath(home.path)): string {
  const own = layer === undefined ? [] : layerPath(home, layer).map(identifier)
  return `set search_path = ${[...own, rest].join(', ')}`
}

/** Costs a round trip only where the path changes: between layers with schemas of their own. */
export async function enterLayer(run: Run, layer: string): Promise<void> {
  const before = pathSql(run)
  run.layer = layer
  if (pathSql(run) !== before) await run.channel.send(pathSql(run))
}

export function psqlPath({ path }: ProductSchema): string {
  return `select ${literal(spelledPath(path))} as radix_path, coalesce(${STORED_PATH}, '') as radix_stored \\gset\n`
}

/** `afterScripts`, for psql to work out on a new connection. */
export function psqlPathAfterScript({ schema, isFixed }: ProductSchema): string {
  if (isFixed) return ''
  const own = `pg_catalog.quote_ident(${literal(schema)})`
  return `with names as (select m[1] as name, at from pg_catalog.regexp_matches(coalesce(${STORED_PATH}, '${PUBLIC}'), '"(?:[^"]|"")*"|[^[:space:],]+', 'g') with ordinality as found (m, at) where m[1] <> '"$user"')
select case when coalesce(${STORED_PATH}, '') = :'radix_stored' then :'radix_path'
  else coalesce((select pg_catalog.string_agg(case when name = '${PUBLIC}' and ${own} not in (select name from names) then ${own} || ', ' || name else nullif(name, '""') end, ', ' order by at) from names), pg_catalog.quote_ident(current_user))
  end as radix_path, coalesce(${STORED_PATH}, '') as radix_stored \\gset\n`
}

/** IF NOT EXISTS would need the right to create schemas also where there is nothing to create. */
function ifMissing(name: string): string {
  return `if pg_catalog.to_regnamespace(${literal(identifier(name))}) is null then create schema ${identifier(name)}; end if;`
}

export function createSchemasSql({ made = [] }: ProductSchema): string[] {
  return made.map((name) => `do ${literal(`begin ${ifMissing(name)} end`)}`)
}

/** A script may create the very schema that radix has made for it. Then this is all that is left to do. */
export function insteadOfCreation({ home }: Run, { words }: Statement, text: string): string | undefined {
  const creation = home.made && schemaCreation({ words, text })
  if (!creation || !home.made?.includes(creation.name)) return undefined
  const schema = identifier(creation.name)
  const owned = creation.owner === undefined ? '' : `alter schema ${schema} owner to ${creation.owner};`
  return `do ${literal(`begin ${ifMissing(creation.name)} ${owned} end`)}`
}
