import { ignorer } from '../schema/compare.js'
import { schemasOf } from '../model/product-schema.js'
import type { Difference } from '../model/snapshot.js'
import type { Structure } from '../model/upgrade-log.js'
import { kindOf } from '../schema/keys.js'
import { productUses, siteDefinition, withNeutralConstants } from '../schema/site-definitions.js'
import { Blueprint } from '../schema/sql/blueprint.js'
import { readDependencies } from '../schema/uses/dependencies.js'
import type { DriftContext, Sides } from './drift.js'

/** The part of a log from which the vendor builds a twin. */

const STRUCTURE_PARTS = ['definitions', 'ignored', 'sizes', 'extensions', 'settings']

/** What `--leave-out` names beside parts. */
export const objectPatterns = (leaveOut: readonly string[] = []) =>
  leaveOut.filter((name) => name !== 'structure' && !STRUCTURE_PARTS.includes(name))

const EXTENSIONS = `select extname::text as name, extversion as version, nspname::text as schema
  from pg_catalog.pg_extension join pg_catalog.pg_namespace n on n.oid = extnamespace order by 1`
/** From the planner's statistics, which takes no lock. */
const SIZES = `select nspname || '.' || relname as table, greatest(reltuples, 0)::float8 as rows,
  relpages::float8 * pg_catalog.current_setting('block_size')::int as bytes
  from pg_catalog.pg_class join pg_catalog.pg_namespace n on n.oid = relnamespace where relkind in ('r', 'p') and relpages > 0 order by 1`

const rounded = (amount: number) => Number(amount.toPrecision(1))

/** `leaveOut` names parts, or objects. Such an object leaves no definition, and if it is ignored, not even its name. */
export async function exportStructure(
  { session, home, ignore }: DriftContext,
  { sides, differences }: { sides: Sides; differences: readonly Difference[] },
  { leaveOut, masked }: { leaveOut: readonly string[]; masked: boolean },
): Promise<Structure> {
  const leftOut = STRUCTURE_PARTS.filter((part) => leaveOut.includes(part) || leaveOut.includes('structure'))
  const has = (part: string) => !leftOut.includes(part)
  const { snapshot } = sides.found
  const [isIgnored, isKeptBack] = [
    ignorer(ignore, sides.expected, snapshot),
    ignorer(objectPatterns(leaveOut), sides.expected, snapshot),
  ]
  const expected = new Blueprint(sides.expected)
  const hasOwn = differences.length > 0 || ignore.length > 0
  const uses = hasOwn ? await readDependencies(session, sides.found) : new Map<string, Set<string>>()
  const positions = [...sides.found.keys].map(([id, key]) => [key, Number(id.replace(/.*:/, ''))] as const)
  const actual = new Blueprint(snapshot, {
    uses: new Map(Object.keys(snapshot.objects).map((key) => [key, [...(uses.get(key) ?? [])]])),
    positions: new Map(positions),
  })
  const definitions = differences.map((found) => {
    const { object, sql, uses: used } = siteDefinition(expected, actual, found)
    return { object, sql: sql.map((text) => (masked ? withNeutralConstants(text) : text)), uses: used }
  })
  const isWhole = (key: string) => [actual.get(key).of ?? []].flat().every((of) => expected.has(of))
  const ignored = actual.keys
    .filter(
      (key) => isIgnored(key) && !expected.has(key) && isWhole(key) && kindOf(key) !== 'schema' && !isKeptBack(key),
    )
    .map((object) => ({ object, uses: productUses(expected, actual, object) }))
  const sizes = has('sizes') ? await session.rows<{ table: string; rows: number; bytes: number }>(SIZES) : undefined
  const isSome = objectPatterns(leaveOut).length > 0
  const path = home.path.filter((name) => schemasOf(home).includes(name) || !isKeptBack(`schema ${name}`))
  return {
    ...(has('settings') && { encoding: session.facts.encoding, searchPath: path }),
    placement: { schema: home.schema, layers: home.layers },
    extensions: has('extensions') ? await session.rows(EXTENSIONS) : undefined,
    sizes: sizes
      ?.filter(({ table }) => expected.has(`table ${table}`) && !isKeptBack(`table ${table}`))
      .map(({ table, rows, bytes }) => ({ table, rows: rounded(rows), bytes: rounded(bytes) })),
    definitions: has('definitions') ? definitions : undefined,
    ignored: has('ignored') ? ignored : undefined,
    leftOut: [...leftOut, ...(isSome ? ['some objects'] : [])],
  }
}
