import type { Session } from '../database/connection/session.js'
import type { Supervisor } from '../database/connection/supervisor.js'
import { siteValues, type ParameterValues } from '../database/executor/parameters.js'
import { MARK } from '../database/ledger/identity.js'
import { isPristine } from '../database/foreign-objects.js'
import type { InstallationUpdate } from '../database/ledger/ledger-writer.js'
import type { Ledger } from '../database/ledger/ledger.js'
import type { ProductSchema } from '../database/product-schema.js'
import { readingsOf } from '../database/readings.js'
import { sha256 } from '../model/digest.js'
import { FORMAT, SECOND_FORMAT, THIRD_FORMAT } from '../model/format.js'
import type { LedgerPlace } from '../model/old-ledgers.js'
import { PUBLIC, schemasOf } from '../model/product-schema.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { compareSchemas, ignorer, localise, type Comparison } from '../schema/compare.js'
import { objectName } from '../schema/keys.js'
import { hasSecrets, sealedBeyond } from '../schema/concealment.js'
import { fit, type Fitted, type Site } from '../schema/fitting.js'
import { isProvided, withSiteSchemas } from '../schema/provided.js'
import { movesBetween } from '../schema/relocation.js'
import type { SiteOwn } from '../schema/site-choices.js'
import { readExpectedSchema, survey, type Survey } from '../schema/snapshot.js'
import { buildingNotes, outline, toStored } from '../schema/stored.js'
import { scriptSteps } from '../scripts/planner/plan.js'
import { placedByName } from '../scripts/schema-mentions.js'
import { planFrom, ranOtherVersions, type Version } from '../scripts/version.js'
import { productSides } from './predecessor.js'

export interface DriftContext {
  session: Session
  supervisor: Supervisor
  ledger: Ledger
  ignore: readonly string[]
  /** The table that a baseline under way has found to be the old tool's ledger. */
  oldLedger?: LedgerPlace
  /** Where this database has the product. */
  home: ProductSchema
}

type Knowledge = Pick<Site, 'own' | 'foreign' | 'mayStay' | 'values' | 'parameters' | 'drifted'>

async function fitted(
  context: DriftContext,
  snapshot: Snapshot,
  known: Knowledge,
): Promise<Fitted & { found: Survey }> {
  const { session, supervisor, ledger, home } = context
  const found = await survey(session, supervisor, { withRadix: home.schema === 'radix' })
  const both = await fit(session, snapshot, found, { ...home, ...known, readings: readingsOf(ledger) })
  const [expected, actual] = productSides(context, both.expected, both.actual)
  return { ...both, expected, actual, found }
}

/** The tables that the last run left, if it noted them. */
function notedTables({ installation }: Ledger): Set<string> {
  const tables = JSON.parse(installation?.fingerprints[MARK.tables] ?? '{}') as Record<string, number>
  return new Set(Object.keys(tables).map((name) => `table ${name}`))
}

/** Where nobody has watched the scripts run, only their text can excuse an object outside the product's schema. */
async function knownFromScripts({ home }: DriftContext, expected: Snapshot, version: Version): Promise<Knowledge> {
  if (movesBetween(expected.placement, home).size === 0) return {}
  return { mayStay: await placedByName(scriptSteps(planFrom([], version)), version.history) }
}

/** What was compared, and all that the database has. */
export type Sides = Pick<Fitted, 'expected' | 'actual'> & { found: Survey }

/** Holds a database against a snapshot, which may have been rehearsed in another schema or time zone. */
export async function compareWithExpected(
  context: DriftContext,
  snapshot: Snapshot,
  rehearsalOf?: Version,
): Promise<Comparison & { siteOwn: SiteOwn[]; sides: Sides }> {
  const known = rehearsalOf
    ? { ...(await knownFromScripts(context, snapshot, rehearsalOf)), values: siteValues(context.ledger) }
    : { own: notedTables(context.ledger) }
  const { expected, actual, notCompared, siteOwn, found } = await fitted(context, snapshot, known)
  // An older radix missed a product in another schema, kept the rehearsal's words for it, and lost that server's version.
  const wasMissed =
    !rehearsalOf &&
    !(MARK.schema in (context.ledger.installation?.fingerprints ?? {})) &&
    context.home.schema !== PUBLIC
  const comparison = compareSchemas(expected, actual, context.ignore, wasMissed ? { acrossMajors: true } : {})
  const isIgnored = ignorer(context.ignore, expected, actual)
  return {
    ...comparison,
    notCompared: [...notCompared, ...comparison.notCompared],
    siteOwn: siteOwn.filter(({ object }) => !isIgnored(object)),
    sides: { expected, actual, found },
  }
}

export function snapshotDigest(snapshot: Snapshot): string {
  return sha256(JSON.stringify(snapshot.objects))
}

/** Makes the ledger expect `local`, which stands for the vendor's snapshot. `readable` is what holds no secret of the site. */
export function expectation(vendors: Snapshot, own: Snapshot, readable = vendors): InstallationUpdate {
  const local = { ...own, about: buildingNotes(vendors) }
  const plain = JSON.stringify(toStored(local))
  const text = hasSecrets(vendors) ? JSON.stringify(toStored(sealedBeyond(readable, local))) : plain
  // The first release would take a seal for drift, and print what it hides. So it would a DBA's own objects.
  return {
    expected_schema: text,
    expected_digest: snapshotDigest(vendors),
    format: Object.values(local.objects).some(isProvided) ? THIRD_FORMAT : text === plain ? undefined : SECOND_FORMAT,
  }
}

export interface Before {
  /** How the database differs from what its last run left. Null where nothing is known of that. */
  drift: Difference[] | null
  siteOwn?: SiteOwn[]
}

export async function stateBefore(context: DriftContext): Promise<Before> {
  const { session, ledger, home } = context
  if (ledger.installation?.unfinished) return { drift: ledger.installation.accepted_drift }
  // Planning the snapshot's query takes long, even where there is nothing to read.
  if (!ledger.installation && (await isPristine(session))) return { drift: [] }
  const empty: Snapshot = {
    format: FORMAT,
    server: session.facts.major,
    parameters: {},
    isComplete: true,
    objects: { 'schema public': {} },
  }
  const expected = ledger.installation ? (await readExpectedSchema(session))?.snapshot : empty
  const awaited = schemasOf(home).map((schema) => `schema ${schema}`)
  // Whether a DBA has provided the schema for a new product or layer, or radix is to make it, is all the same.
  const isAwaited = ({ object, expected: wanted }: Difference) =>
    awaited.includes(object) && (wanted === null || !ledger.installation)
  if (!expected) return { drift: null }
  const { differences, siteOwn } = await compareWithExpected(context, expected)
  return { drift: differences.filter((found) => !isAwaited(found)), siteOwn }
}

/** Whether the database rightly differs from a rehearsal: it has other parameters, or ran a script that was corrected later. */
function hasOwnShape(expected: Snapshot, version: Version, ledger: Ledger, parameters: ParameterValues): boolean {
  if (Object.entries(expected.parameters).some(([name, value]) => parameters.values.get(name) !== value)) return true
  return ranOtherVersions(ledger.layers, version).length > 0
}

export interface SchemaResult extends Comparison {
  /** The differences that nothing but this run can have caused. */
  unexplained: Difference[]
  /** Of a new installation: the tables that are in the rehearsal's schema, although this database has the product in another. */
  stayed: string[]
  /** All that the database has. */
  found: Snapshot
  update: InstallationUpdate
}

/** Compares a database with the schema that its new version should have, and works out what the ledger is to expect from now on. */
export async function checkResult(
  context: DriftContext,
  run: {
    expected: Snapshot
    version: Version
    parameters: ParameterValues
    before: Difference[] | null
    hasLeftovers?: boolean
  },
): Promise<SchemaResult> {
  const { ledger, ignore } = context
  const { before } = run
  const keys = (differences: Difference[]) => new Set(differences.map(({ object }) => object))
  const known = before
    ? {
        own: keys(before.filter((found) => found.expected !== null)),
        foreign: keys(before.filter((found) => found.expected === null)),
      }
    : await knownFromScripts(context, run.expected, run.version)
  const values = { values: siteValues(ledger, run.parameters), parameters: run.parameters.values }
  const site = { ...known, ...values, drifted: keys(before ?? []) }
  const { expected, actual, vendors, notCompared, ...rest } = await fitted(
    context,
    withSiteSchemas(run.expected, run.version.layers, run.parameters.values),
    site,
  )
  const left = ledger.installation ? [] : [...movesBetween(run.expected.placement, context.home).keys()]
  const stayed = Object.keys(expected.objects).filter(
    (key) => key in actual.objects && left.some((schema) => key.startsWith(`table ${schema}.`)),
  )
  const all = compareSchemas(expected, actual)
  const isIgnored = ignorer(ignore, expected, actual)
  const wasThere = ignorer(
    (before ?? []).map(({ object }) => object),
    expected,
    actual,
  )
  const news = all.differences.filter(({ object }) => !wasThere(object) && !isIgnored(object))
  // Of what the ledger's earlier snapshot did not hold, nobody knows since when it has differed.
  const earlier = news.length > 0 && ledger.installation && (await readExpectedSchema(context.session))
  const watched = earlier && !earlier.snapshot.isComplete && keys(compareSchemas(outline(expected), actual).differences)
  const fresh = news.filter(({ object }) => !watched || watched.has(object))
  const isOwnShape = fresh.length > 0 && hasOwnShape(expected, run.version, ledger, run.parameters)

  const local = localise(expected, actual, keys(all.differences))
  if (isOwnShape && before !== null) {
    const isFresh = ignorer(
      fresh.map(({ object }) => object),
      expected,
      actual,
    )
    local.objects = Object.fromEntries([
      ...Object.entries(local.objects).filter(([key]) => !isFresh(key)),
      ...Object.entries((local.isComplete ? actual : outline(actual)).objects).filter(([key]) => isFresh(key)),
    ])
  }
  // Between an interrupted run and this one, people and repair scripts may have changed the schema too.
  const isAccountable = before !== null && !ledger.installation?.unfinished && !isOwnShape
  return {
    differences: all.differences.filter(({ object }) => !isIgnored(object)),
    notCompared: [...notCompared, ...all.notCompared],
    unexplained: isAccountable ? fresh.filter((found) => found.expected !== null || !run.hasLeftovers) : [],
    stayed: stayed.map(objectName),
    found: rest.found.snapshot,
    update: expectation(run.expected, local, vendors),
  }
}
