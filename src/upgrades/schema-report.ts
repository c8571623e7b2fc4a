import type { Database } from '../database/connection/address.js'
import type { Dialog } from '../model/dialog.js'
import { difference } from '../model/errors.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { bullets, listOf } from '../model/wording.js'
import { describeDifference } from '../schema/compare.js'
import { isGrant, lostGrants, type SiteOwn } from '../schema/site-choices.js'
import { survey } from '../schema/snapshot.js'
import type { DriftContext, SchemaResult } from './drift.js'

/** Says what the schema check after a run has found. What only the run can have caused is an error. */
export function reportSchema(
  result: SchemaResult,
  { dialog, database }: { dialog: Dialog; database: Database },
  redact: (text: string) => string,
): void {
  const listed = (differences: Difference[]) => redact(bullets(differences.map(describeDifference)))
  if (result.unexplained.length > 0) {
    const message = `Every script was applied, but the schema of ${database.name} is not the expected one:\n${listed(result.unexplained)}`
    throw difference(
      'schema-differs',
      message,
      'Send "radix log export" to the vendor. If these objects are the site\'s own, list them under "ignore" in project.json.',
    ).with({ objects: result.unexplained.map(({ object }) => redact(object)) })
  }
  if (result.stayed.length > 0)
    dialog.warn(
      `These tables are outside the product's schema, because scripts say so: ${redact(listOf(result.stayed, 5))}.`,
    )
  if (result.differences.length > 0)
    dialog.warn(`The schema differs from the one that the vendor rehearsed:\n${listed(result.differences)}`)
}

/** After a run, whether or not it has failed: the next one would no longer know what the site had. */
export async function warnOfLostGrants(
  { session, supervisor }: DriftContext,
  before: readonly SiteOwn[],
  now?: Snapshot,
): Promise<void> {
  if (!before.some(isGrant) || (!now && supervisor.signal.aborted)) return
  const lost = lostGrants(before, now ?? (await survey(session, supervisor)).snapshot)
  if (lost.length > 0)
    supervisor.dialog.warn(
      `These grants of the site's own are gone, as they are when a script makes an object anew. Give them again:\n${bullets(lost, Infinity)}`,
    )
}
