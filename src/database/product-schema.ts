import { unique } from '../model/collections.js'
import { refused } from '../model/errors.js'
import { THIRD_FORMAT } from '../model/format.js'
import { isPlain, placementOf, PUBLIC, schemasOf } from '../model/product-schema.js'
import { literal } from '../scripts/quoting.js'
import type { Database } from './connection/address.js'
import { STORED_PATH, type Session } from './connection/session.js'
import { IS_LEDGER_TABLE, MARK, markSql } from './ledger/identity.js'
import { installationSql } from './ledger/ledger-writer.js'
import type { Ledger } from './ledger/ledger.js'
import { NOTE_READING } from './readings.js'
import {
  afterScripts,
  asStated,
  continued,
  forNewInstallation,
  inSchema,
  layerSchemas,
  likeliestSchema,
  rivalSchema,
  type Occupant,
  type ProductSchema,
} from './schema-choice.js'
import { givenPath, statedSchema, withProduct } from './search-path.js'

/**
 * In which schema a database has the product. `findProductSchema` and `schemaToAdopt` find out, and `productSchemaSql`
 * makes the ledger remember. With the answer as `home` in their context, `checkResult` and `compareWithExpected` of
 * upgrades/drift.ts hold the database against a snapshot that was rehearsed in any schema.
 */

export type { ProductSchema }

type Layers = Parameters<typeof placementOf>[0]

export interface SchemaRequest {
  /** Without it, only the ledger, the server and the layers are asked. */
  database?: Database
  layers?: Layers
  /** No script is going to run, so the role's own search path does not matter. */
  onlyReads?: boolean
  /** What the ledger said before --reset removed it. */
  former?: ProductSchema
}

/** The layers of which something has run here. A run that failed at once has settled nothing. */
function installedLayers({ layers, progress }: Ledger): string[] {
  const done = [...layers].filter(([, { rows = [] }]) =>
    rows.some(({ outcome }) => outcome === 'applied' || outcome === 'adopted'),
  )
  return [...done.map(([uri]) => uri), ...progress.map(({ layer }) => layer)]
}

/** What the ledger remembers, with the search path that scripts have stored since it was written. */
export function rememberedSchema(
  { installation, lastId, progress }: Ledger,
  { facts }: Session,
): ProductSchema | undefined {
  const { [MARK.schema]: noted, [MARK.storedPath]: closed = '[]' } = installation?.fingerprints ?? {}
  if (noted === undefined) return undefined
  const [closedAt, stored = null] = JSON.parse(closed) as [number?, (string | null)?]
  // Neither an older radix nor a script that stops halfway notes what has been stored.
  const hasRunSince = progress.length > 0 || (installation?.unfinished === false && closedAt !== lastId)
  const { isFixed, ...home } = JSON.parse(noted) as ProductSchema
  return afterScripts(home, hasRunSince ? facts.storedPath : stored, facts.role)
}

function readOccupants(session: Session, { installation }: Ledger): Promise<Occupant[]> {
  const expected = `select (pg_catalog.regexp_matches(expected_schema, '"table public[.]([^"]+)":', 'g'))[1] from radix.installation`
  const installer = 'select database_user from radix.upgrade_log order by id limit 1'
  return session.rows<Occupant>(`
    select n.nspname as schema,
      count(*) filter (where ${installation ? `c.relname::text in (${expected})` : 'false'})::int as expected,
      ${installation ? `n.nspname::text in (${installer})` : 'false'} as "isInstallers"
    from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = c.relnamespace
    where c.relkind in ('r', 'p') and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
      and not ${IS_LEDGER_TABLE}
      and not exists (select from pg_catalog.pg_depend d where d.classid = c.tableoid and d.objid = c.oid and d.deptype = 'e')
    group by n.nspname order by n.nspname`)
}

/** An older radix noted nothing, and let the server decide. The tables show what it decided. */
async function inferredSchema(session: Session, ledger: Ledger, named: string[]): Promise<ProductSchema> {
  const { facts } = session
  const schema = likeliestSchema(await readOccupants(session, ledger), facts, named)
  if (schema === undefined) return forNewInstallation(PUBLIC, facts)
  return { schema, path: withProduct(givenPath(facts), schema), stored: facts.storedPath }
}

function otherSchema({ link }: Session, schema: string, by: string, named: string) {
  return refused(
    'other-schema',
    `${link.label} has the product in the schema ${schema}. ${by} names ${named}. Nothing was changed.`,
    `Name ${schema}, as with ?schema= in the URL. If the product has really been moved, name its new schema to "radix db baseline --again".`,
  ).with({ schema })
}

/** The schema in force. Refuses if the database has the product in one, and is now said to have it in another. */
export async function findProductSchema(
  session: Session,
  ledger: Ledger,
  request: SchemaRequest,
): Promise<ProductSchema> {
  const { facts } = session
  const { database, former } = request
  const stated = database && statedSchema(database, facts)
  const wanted = placementOf(request.layers ?? [])
  const installed = installedLayers(ledger)
  const remembered = rememberedSchema(ledger, session)
  if (installed.length === 0) {
    const earlier = [remembered, former].find((candidate) => candidate?.isStated)
    const chosen = stated
      ? asStated(stated, facts)
      : earlier
        ? continued(earlier, facts)
        : forNewInstallation(wanted.schema, facts)
    const home = { ...chosen, layers: wanted.layers }
    return { ...home, made: remembered?.made?.filter((name) => schemasOf(home).includes(name)) }
  }
  const known = remembered ?? (await inferredSchema(session, ledger, stated?.path ? [stated.schema] : []))
  if (stated && stated.schema !== known.schema && stated.schema !== known.path[0])
    throw otherSchema(session, known.schema, stated.by, stated.schema)
  const rival = stated || request.onlyReads ? undefined : rivalSchema(known, facts)
  if (rival !== undefined)
    throw otherSchema(session, known.schema, 'The search_path of the role or the database now', rival)
  const isNewPath = stated?.path && (stated.isFixed === true || stated.path.join() !== known.exact?.join())
  const now = isNewPath ? { ...known, ...asStated(stated, facts), schema: known.schema } : continued(known, facts)
  return { ...now, layers: layerSchemas(wanted, known, installed) }
}

/**
 * A rehearsal has the product where its layers say, whatever the scratch server's login would choose. A stored
 * path other than that `loginPath` is the set-up SQL's, which speaks for a DBA.
 */
export function schemaToRehearse(
  session: Session,
  ledger: Ledger,
  layers: Layers,
  loginPath = session.facts.storedPath,
): ProductSchema {
  const wanted = placementOf(layers)
  const known = rememberedSchema(ledger, session)
  const fresh = inSchema(wanted.schema, session.facts)
  const isSetUp = session.facts.storedPath !== loginPath
  const own =
    known ??
    (isSetUp
      ? forNewInstallation(wanted.schema, session.facts)
      : { ...fresh, path: unique([wanted.schema, PUBLIC, ...fresh.path]) })
  const home = { ...own, layers: layerSchemas(wanted, known, installedLayers(ledger)) }
  return { ...home, made: schemasOf(home) }
}

/**
 * For a database that was built without radix. `found` is the schema that the old tool's traces point to. The operator's
 * word comes first, then that, then the ledger's, and then where the tables are.
 */
export async function schemaToAdopt(
  session: Session,
  ledger: Ledger,
  { database, layers, found }: { database: Database; layers: Layers; found?: string },
): Promise<ProductSchema> {
  const { facts } = session
  const wanted = placementOf(layers)
  const stated = statedSchema(database, facts)
  const remembered = installedLayers(ledger).length > 0 ? rememberedSchema(ledger, session) : undefined
  const placed = (home: ProductSchema) => ({ ...home, layers: wanted.layers })
  if (stated) return placed(asStated(stated, facts))
  if (found !== undefined) return placed(inSchema(found, facts))
  if (remembered) return placed(continued(remembered, facts))
  const usual = forNewInstallation(wanted.schema, facts).schema
  return placed(inSchema(likeliestSchema(await readOccupants(session, ledger), facts, [usual]) ?? usual, facts))
}

/** Makes the ledger remember the schema, and how this session reads constants. It goes after `installationSql`, which writes all marks anew. */
export function productSchemaSql(home: ProductSchema): string[] {
  // An older radix would go wherever the server sends it: also into a schema that has its role's name.
  const needsNewer = isPlain(home)
    ? ' where pg_catalog.to_regnamespace(pg_catalog.quote_ident(current_user)) is not null'
    : ''
  return [
    markSql(MARK.schema, `${literal(JSON.stringify(home))}::text`),
    installationSql({ format: THIRD_FORMAT }) + needsNewer,
    NOTE_STORED_PATH,
    NOTE_READING,
  ]
}

/** Notes the stored search path as scripts have left it, so that a later change is known to be someone else's. */
export const NOTE_STORED_PATH = markSql(
  MARK.storedPath,
  `pg_catalog.json_build_array((select coalesce(max(id), 0) from radix.upgrade_log), ${STORED_PATH})::text`,
)
