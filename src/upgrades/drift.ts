import type { Session } from '../database/connection/session.js'
import type { Supervisor } from '../database/connection/supervisor.js'
import type { ParameterValues } from '../database/executor/parameters.js'
import type { InstallationUpdate } from '../database/ledger/ledger-writer.js'
import type { Ledger } from '../database/ledger/ledger.js'
import type { ProductSchema } from '../database/product-schema.js'
import { sha256 } from '../model/digest.js'
import { FORMAT, SECOND_FORMAT } from '../model/format.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { compareSchemas, ignorer, localise, type Comparison } from '../schema/compare.js'
import { hasSecrets, sealedBeyond } from '../schema/concealment.js'
import { readExpectedSchema, takeSnapshot } from '../schema/snapshot.js'
import { ranOtherVersions, type Version } from '../scripts/version.js'
import { productSides } from './predecessor.js'

export interface DriftContext {
  session: Session
  supervisor: Supervisor
  ledger: Ledger
  ignore: readonly string[]
  /** The table that a baseline under way has found to be the old tool's ledger. */
  oldLedger?: string
  /** Where this database has the product. */
  home?: ProductSchema
}

/** Holds a database against a snapshot, which may have been rehearsed in another schema or time zone. */
export async function compareWithExpected(context: DriftContext, expected: Snapshot): Promise<Comparison> {
  const actual = await takeSnapshot(context.session, context.supervisor)
  return compareSchemas(...productSides(context, expected, actual), context.ignore)
}

export function snapshotDigest(snapshot: Snapshot): string {
  return sha256(JSON.stringify(snapshot.objects))
}

/** Makes the ledger expect `local`, which stands for the vendor's snapshot. */
export function expectation(vendors: Snapshot, local: Snapshot): InstallationUpdate {
  const plain = JSON.stringify(local)
  const text = hasSecrets(vendors) ? JSON.stringify(sealedBeyond(vendors, local)) : plain
  // The first release would take a seal for drift, and print what it hides.
  return {
    expected_schema: text,
    expected_digest: snapshotDigest(vendors),
    format: text === plain ? undefined : SECOND_FORMAT,
  }
}

/** How a database differs from what its last run left. Null where nothing is known of that. */
export async function driftBefore({ session, supervisor, ledger, ignore }: DriftContext): Promise<Difference[] | null> {
  if (ledger.installation?.unfinished) return ledger.installation.accepted_drift
  const empty: Snapshot = {
    format: FORMAT,
    server: session.facts.major,
    parameters: {},
    objects: { 'schema public': {} },
  }
  const expected = ledger.installation ? (await readExpectedSchema(session))?.snapshot : empty
  return expected
    ? compareSchemas(...productSides({ ledger }, expected, await takeSnapshot(session, supervisor)), ignore).differences
    : null
}

/** Whether the database rightly differs from a rehearsal: it has other parameters, or ran a script that was corrected later. */
function hasOwnShape(expected: Snapshot, version: Version, ledger: Ledger, parameters: ParameterValues): boolean {
  if (Object.entries(expected.parameters).some(([name, value]) => parameters.values.get(name) !== value)) return true
  return ranOtherVersions(ledger.layers, version).length > 0
}

export interface SchemaResult extends Comparison {
  /** The differences that nothing but this run can have caused. */
  unexplained: Difference[]
  update: InstallationUpdate
}

/** Compares a database with the schema that its new version should have, and works out what the ledger is to expect from now on. */
export async function checkResult(
  context: DriftContext,
  run: { expected: Snapshot; version: Version; parameters: ParameterValues; before: Difference[] | null },
): Promise<SchemaResult> {
  const { session, supervisor, ledger, ignore } = context
  const { before } = run
  const [expected, actual] = productSides(context, run.expected, await takeSnapshot(session, supervisor))
  const all = compareSchemas(expected, actual)
  const isIgnored = ignorer(ignore, expected, actual)
  const wasThere = ignorer(
    (before ?? []).map(({ object }) => object),
    expected,
    actual,
  )
  const fresh = all.differences.filter(({ object }) => !wasThere(object) && !isIgnored(object))
  const isOwnShape = fresh.length > 0 && hasOwnShape(expected, run.version, ledger, run.parameters)

  const local = localise(expected, actual, new Set(all.differences.map(({ object }) => object)))
  if (isOwnShape && before !== null) {
    const isFresh = ignorer(
      fresh.map(({ object }) => object),
      expected,
      actual,
    )
    local.objects = Object.fromEntries([
      ...Object.entries(local.objects).filter(([key]) => !isFresh(key)),
      ...Object.entries(actual.objects).filter(([key]) => isFresh(key)),
    ])
  }
  // Between an interrupted run and this one, people and repair scripts may have changed the schema too.
  const isAccountable = before !== null && !ledger.installation?.unfinished && !isOwnShape
  return {
    differences: all.differences.filter(({ object }) => !isIgnored(object)),
    notCompared: all.notCompared,
    unexplained: isAccountable ? fresh : [],
    update: expectation(run.expected, local),
  }
}
