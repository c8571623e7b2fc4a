import path from 'node:path'
import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import type { Session } from '../database/connection/session.js'
import type { ScriptFailure } from '../database/executor/failure.js'
import { writeAtomically } from '../machine/disk.js'
import { machineUser } from '../machine/user.js'
import { unattended } from '../model/dialog.js'
import { toJsonText } from '../model/format.js'
import { logFormat } from '../model/third-format.js'
import type { UpgradeLog } from '../model/upgrade-log.js'
import { exportLog, placeDigest } from './log-export.js'
import type { Source } from './source.js'

export interface Incident {
  failure: ScriptFailure
  source: Source
  session: Session
  database: Database
  /** The ledger's id and the kit that the database had when the run began. */
  installation: { id: string; place: string; kit: string | null; environment: UpgradeLog['database']['environment'] }
}

/** What can be said when the database has gone away: the failure itself. */
function logFromMemory({ failure, source, session, installation }: Incident): UpgradeLog {
  const { report, durationMs = 0, ...row } = failure.row
  const { customer = null, product = null, kit = null } = source.delivery ?? {}
  const startedAt = new Date(Date.now() - durationMs).toISOString()
  return {
    ...{
      format: logFormat([row]),
      kind: 'radix-log',
      exportedAt: new Date().toISOString(),
      masked: true,
      customer,
      product,
      kit: installation.kit,
      targetKit: kit,
      unfinished: true,
      drift: null,
    },
    database: {
      id: installation.id,
      place: placeDigest(installation.place),
      name: session.facts.database,
      server: session.facts.version,
      environment: installation.environment,
    },
    layers: [{ uri: row.layer, release: row.from, target: row.to }],
    entries: [
      {
        ...row,
        id: 0,
        kit,
        startedAt,
        durationMs,
        by: machineUser(),
        error: report?.maskedError ?? null,
        notices: null,
      },
    ],
  }
}

/** Writes the file that a customer sends to the vendor, and returns its path. */
export async function writeProblemFile(incident: Incident, folder: string): Promise<string> {
  const { failure, session, database } = incident
  const read = (from: Session) => exportLog(from, { ignore: [], dialog: unattended() })
  const fromLedger = () =>
    read(session).catch((error: unknown) =>
      database.kind === 'server' ? withSession(database, {}, read) : Promise.reject(error as Error),
    )
  const log = failure.isRecorded ? await fromLedger().catch(() => undefined) : undefined
  const file = path.join(folder, `radix-log-${failure.row.problem}.json`)
  writeAtomically(file, toJsonText(log ?? logFromMemory(incident)))
  return file
}
