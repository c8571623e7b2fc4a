import type { Database } from '../database/connection/address.js'
import type { Dialog } from '../model/dialog.js'
import { difference } from '../model/errors.js'
import type { Difference } from '../model/snapshot.js'
import { bullets, listOf } from '../model/wording.js'
import { describeDifference } from '../schema/compare.js'
import type { SchemaResult } from './drift.js'

/** Says what the schema check after a run has found. What only the run can have caused is an error. */
export function reportSchema(
  result: SchemaResult,
  { dialog, database }: { dialog: Dialog; database: Database },
  redact: (text: string) => string,
): void {
  const listed = (differences: Difference[]) => redact(bullets(differences.map(describeDifference)))
  if (result.lostGrants.length > 0)
    dialog.warn(
      `These grants of the site's own are gone, as they are when a script makes an object anew. Give them again:\n${redact(bullets(result.lostGrants, Infinity))}`,
    )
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
