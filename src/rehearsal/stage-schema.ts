import type { Session } from '../database/connection/session.js'
import type { Supervisor } from '../database/connection/supervisor.js'
import { readLedger, type Ledger } from '../database/ledger/ledger.js'
import { takenValues } from '../database/ledger/taken-values.js'
import { rememberedSchema, schemaToRehearse } from '../database/product-schema.js'
import { readingsOf } from '../database/readings.js'
import { isPlain, PUBLIC } from '../model/product-schema.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { compareSchemas } from '../schema/compare.js'
import { unusualReadings } from '../schema/constants.js'
import { fit } from '../schema/fitting.js'
import { markProvided } from '../schema/provided.js'
import { withSiteValues } from '../schema/site-values.js'
import { survey, type Survey, type SurveyOptions } from '../schema/snapshot.js'

/** Each scratch database has a name and a user of its own, for which placeholders may have stood. */
function sessionValues(ledger: Ledger): [string, string][] {
  return [...takenValues(ledger)].flatMap(([name, { value = '', isOfSession }]) => (isOfSession ? [[name, value]] : []))
}

/** A rehearsal's snapshot says where the product was and how its scripts were read, so that it can follow to any database. */
export async function stageSurvey(
  session: Session,
  supervisor: Supervisor,
  { parameters = {}, ...options }: SurveyOptions & { parameters?: Record<string, string> } = {},
): Promise<Survey> {
  const ledger = await readLedger(session)
  const { schema, layers } = rememberedSchema(ledger, session) ?? { schema: PUBLIC }
  const found = await survey(session, supervisor, options)
  const { objects, ...head } = found.snapshot
  const readings = unusualReadings([...readingsOf(ledger), found.reading])
  const snapshot = {
    ...head,
    parameters: { ...parameters, ...Object.fromEntries(sessionValues(ledger)) },
    ...(Object.values(parameters).includes('') && { standIns: true }),
    ...(!isPlain({ schema, layers }) && { placement: { schema, layers } }),
    ...(readings && { readings }),
    objects,
  }
  return { ...found, snapshot }
}

/** A stage that began with an earlier release has the product where that one put it. */
export async function stageDifferences(
  session: Session,
  supervisor: Supervisor,
  snapshot: Snapshot,
  afterSetup: Snapshot['objects'],
): Promise<Difference[]> {
  const ledger = await readLedger(session)
  const home = schemaToRehearse(session, ledger, [])
  const found = await survey(session, supervisor)
  const { expected } = await fit(session, snapshot, found, { ...home, readings: [] })
  const own = withSiteValues(expected, found.snapshot, sessionValues(ledger)).snapshot
  return compareSchemas(own, markProvided(found.snapshot, afterSetup)).differences
}
