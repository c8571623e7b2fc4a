import type { Session } from '../database/connection/session.js'
import type { Supervisor } from '../database/connection/supervisor.js'
import { readLedger } from '../database/ledger/ledger.js'
import { rememberedSchema, schemaToRehearse } from '../database/product-schema.js'
import { readingsOf } from '../database/readings.js'
import { isPlain, PUBLIC } from '../model/product-schema.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { compareSchemas } from '../schema/compare.js'
import { unusualReadings } from '../schema/constants.js'
import { fit } from '../schema/fitting.js'
import { markProvided } from '../schema/provided.js'
import { survey } from '../schema/snapshot.js'

/** A rehearsal's snapshot says where the product was and how its scripts were read, so that it can follow to any database. */
export async function stageSnapshot(
  session: Session,
  supervisor: Supervisor,
  parameters: Record<string, string> = {},
): Promise<Snapshot> {
  const ledger = await readLedger(session)
  const { schema, layers } = rememberedSchema(ledger, session) ?? { schema: PUBLIC }
  const { snapshot, reading } = await survey(session, supervisor)
  const { objects, ...head } = snapshot
  const readings = unusualReadings([...readingsOf(ledger), reading])
  return {
    ...head,
    parameters,
    ...(Object.values(parameters).includes('') && { standIns: true }),
    ...(!isPlain({ schema, layers }) && { placement: { schema, layers } }),
    ...(readings && { readings }),
    objects,
  }
}

/** A stage that began with an earlier release has the product where that one put it. */
export async function stageDifferences(
  session: Session,
  supervisor: Supervisor,
  snapshot: Snapshot,
  afterSetup: Snapshot['objects'],
): Promise<Difference[]> {
  const home = schemaToRehearse(session, await readLedger(session), [])
  const found = await survey(session, supervisor)
  const { expected } = await fit(session, snapshot, found, { ...home, readings: [] })
  return compareSchemas(expected, markProvided(found.snapshot, afterSetup)).differences
}
