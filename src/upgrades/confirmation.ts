import type { Database } from '../database/connection/address.js'
import type { Session } from '../database/connection/session.js'
import { drainClients, type Waiting } from '../database/ledger/lock.js'
import type { Dialog } from '../model/dialog.js'
import type { Difference } from '../model/snapshot.js'
import { listOf } from '../model/wording.js'
import { describeDifference } from '../schema/compare.js'
import { restartWarning, type Preparation } from './preparation.js'

interface Asking {
  session: Session
  database: Database
  dialog: Dialog
  drain?: boolean
  isStopped?: boolean
}

/** Everything that the operator must accept, asked once and before anything changes. */
export async function confirmRun(
  { session, dialog, database, drain, isStopped }: Asking,
  prepared: Preparation,
  { drift, objects }: { drift: Difference[] | null; objects: string[] },
  waiting: Waiting,
): Promise<void> {
  const { ledger, version } = prepared
  const warnings = [...prepared.warnings]
  if (objects.length > 0)
    warnings.push(
      `The database is not empty, and has no radix ledger: it holds ${listOf(objects, 5)}. If it has this product already, use "radix db baseline" instead.`,
    )
  const isNews = drift?.length && ledger.installation && !ledger.installation.unfinished
  if (isNews)
    warnings.push(`The schema has drifted from what the last upgrade left: ${listOf(drift.map(describeDifference))}.`)
  const restart = isStopped ? [] : await restartWarning(session, prepared)
  if (!drain) warnings.push(...restart)
  if (warnings.length > 0) await dialog.confirm(`Take ${database.name} to ${version.label}?`, warnings)
  if (!drain || prepared.restart.length === 0) return
  for (const warning of restart) dialog.warn(warning)
  await drainClients(session, waiting)
}
