import { PUBLIC } from '../../model/product-schema.js'
import { identifier, literal } from '../../scripts/quoting.js'
import type { Statement } from '../../scripts/splitter.js'
import { STORED_PATH } from '../connection/session.js'
import { layerPath, type ProductSchema } from '../schema-choice.js'
import type { Run } from './run.js'

/** Gives each script the product's search path, in the place of the one that a login brings. */

const spelled = (path: readonly string[]) => path.map(identifier).join(', ') || "''"

/** In a file for psql the path is a variable, since only the server will know what a script has stored. */
export function pathSql({ home, layer, channel }: Run): string {
  const own = layer === undefined ? [] : layerPath(home, layer).map(identifier)
  return `set search_path = ${[...own, channel.isLive ? spelled(home.path) : ':radix_path'].join(', ')}`
}

/** Costs a round trip only where the path changes: between layers with schemas of their own. */
export async function enterLayer(run: Run, layer: string): Promise<void> {
  const before = pathSql(run)
  run.layer = layer
  if (pathSql(run) !== before) await run.channel.send(pathSql(run))
}

export function psqlPath({ path }: ProductSchema): string {
  return `select ${literal(spelled(path))} as radix_path, coalesce(${STORED_PATH}, '') as radix_stored \\gset\n`
}

/** `afterScripts`, for psql to work out on a new connection. */
export function psqlPathAfterScript({ schema, isExact }: ProductSchema): string {
  if (isExact) return ''
  const own = `pg_catalog.quote_ident(${literal(schema)})`
  return `with names as (select m[1] as name, at from pg_catalog.regexp_matches(coalesce(${STORED_PATH}, '${PUBLIC}'), '"(?:[^"]|"")*"|[^[:space:],]+', 'g') with ordinality as found (m, at) where m[1] <> '"$user"')
select case when coalesce(${STORED_PATH}, '') = :'radix_stored' then :'radix_path'
  else coalesce((select pg_catalog.string_agg(case when name = '${PUBLIC}' and ${own} not in (select name from names) then ${own} || ', ' || name else nullif(name, '""') end, ', ' order by at) from names), pg_catalog.quote_ident(current_user))
  end as radix_path, coalesce(${STORED_PATH}, '') as radix_stored \\gset\n`
}

/** IF NOT EXISTS would need the right to create schemas also where there is nothing to create. */
export function createSchemasSql({ made = [] }: ProductSchema): string[] {
  return made.map((name) => {
    const create = `if pg_catalog.to_regnamespace(${literal(identifier(name))}) is null then create schema ${identifier(name)}; end if`
    return `do ${literal(`begin ${create}; end`)}`
  })
}

const CREATES_SCHEMA = /^create\s+schema\s+(if\s+not\s+exists\s+)?(?:authorization\s+)?(?:"((?:[^"]|"")+)"|([^\s"]+))/i

/** A script may create the very schema that radix has made for it. While that is empty, it makes way. */
export function makeWaySql({ home }: Run, { words }: Statement, sql: string): string[] {
  const [, ifMissing, quoted, bare] = (home.made && words[1] === 'schema' ? CREATES_SCHEMA.exec(sql) : null) ?? []
  const name = quoted?.replaceAll('""', '"') ?? bare?.toLowerCase()
  if (name === undefined || !home.made?.includes(name) || (ifMissing && !words.includes('authorization'))) return []
  const drop = `drop schema ${identifier(name)}; exception when dependent_objects_still_exist or invalid_schema_name or insufficient_privilege then null`
  return [`do ${literal(`begin ${drop}; end`)}`]
}
