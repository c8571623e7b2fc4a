import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import { layerStatuses, readLedger } from '../database/ledger/ledger.js'
import { lockHolders } from '../database/ledger/lock.js'
import { rememberedSchema } from '../database/product-schema.js'
import { problemsOf, type LogEntry, type UpgradeLog } from '../model/upgrade-log.js'
import { ledgerFault } from './ledger-health.js'
import { exportLog, readLogEntries, type LogExportOptions } from './log-export.js'
import { planReport, prepare, restartWarning, type PlanReport, type Target } from './preparation.js'

/** Everything here only reads, and takes no lock. */
const READ_ONLY = { readOnly: true }

export function databaseStatus(database: Database, ignore: readonly string[] = []) {
  return withSession(database, READ_ONLY, async (session) => {
    const ledger = await readLedger(session)
    const fault = await ledgerFault(session, ledger, [...ignore, ...(database.ignore ?? [])])
    const {
      customer = null,
      product = null,
      kit = null,
      target_kit: targetKit = null,
      environment = null,
      unfinished = false,
    } = ledger.installation ?? {}
    const problem = unfinished
      ? problemsOf({ unfinished, entries: await readLogEntries(session, { masked: false }) }).findLast(
          ({ open }) => open,
        )
      : undefined
    return {
      ...{
        database: database.name,
        server: session.facts.version,
        layers: layerStatuses(ledger),
        customer,
        product,
        kit,
        targetKit,
        environment,
        unfinished,
      },
      /** Where the product is, if the ledger says. */
      schema: rememberedSchema(ledger, session)?.schema ?? null,
      /** The ledger was written in another database, of which this one is a clone or a restore. */
      copy: ledger.isCopy,
      /** Why the ledger cannot be believed. */
      ledgerFault: fault?.toJSON() ?? null,
      problem: problem
        ? { id: problem.id, layer: problem.layer, script: problem.script, message: problem.message }
        : null,
      halfApplied: ledger.progress.map(({ layer, script, statements, in_flight }) => ({
        layer,
        script,
        statements,
        interruptedAtLine: in_flight?.line ?? null,
      })),
      running: unfinished ? await lockHolders(session) : [],
    }
  })
}

export type DatabaseStatus = Awaited<ReturnType<typeof databaseStatus>>

export function databaseLog(database: Database): Promise<LogEntry[]> {
  return withSession(database, READ_ONLY, async (session) =>
    (await readLedger(session)).installation ? readLogEntries(session, { masked: false }) : [],
  )
}

export function exportDatabaseLog(database: Database, options: LogExportOptions): Promise<UpgradeLog> {
  return withSession(database, READ_ONLY, (session) =>
    exportLog(session, { ...options, ignore: [...options.ignore, ...(database.ignore ?? [])] }),
  )
}

export function planDatabase(target: Target): Promise<PlanReport> {
  return withSession(target.database, READ_ONLY, async (session) => {
    const prepared = await prepare(session, target)
    return planReport({ ...prepared, warnings: [...prepared.warnings, ...(await restartWarning(session, prepared))] })
  })
}
