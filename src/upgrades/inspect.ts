import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import { supervised } from '../database/connection/supervisor.js'
import { layerStatuses, readLedger } from '../database/ledger/ledger.js'
import { lockHolders } from '../database/ledger/lock.js'
import { findProductSchema, rememberedSchema, schemaToAdopt } from '../database/product-schema.js'
import type { Dialog } from '../model/dialog.js'
import { failed, must } from '../model/errors.js'
import type { Snapshot } from '../model/snapshot.js'
import { problemsOf, type LogEntry, type UpgradeLog } from '../model/upgrade-log.js'
import type { Comparison } from '../schema/compare.js'
import { readExpectedSchema } from '../schema/snapshot.js'
import type { Version } from '../scripts/version.js'
import { versionFor } from './admission.js'
import { compareWithExpected, snapshotDigest } from './drift.js'
import { ledgerFault } from './ledger-health.js'
import { exportLog, readLogEntries, requireInstallation, type LogExportOptions } from './log-export.js'
import { planReport, prepare, restartWarning, type PlanReport, type Target } from './preparation.js'
import type { Source } from './source.js'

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

export interface CheckRequest {
  database: Database
  /** Without one, the database is compared with what its last upgrade left. */
  source?: Source
  /** Gives the schema of a version that was never rehearsed. */
  rehearse?: (version: Version) => Promise<Snapshot>
  ignore: readonly string[]
  dialog: Dialog
}

export function checkDatabase({
  database,
  source,
  rehearse,
  ignore,
  dialog,
}: CheckRequest): Promise<Comparison & { against: string }> {
  return withSession(database, READ_ONLY, async (session) => {
    const ledger = await readLedger(session)
    const stored = ledger.installation && (await readExpectedSchema(session))
    let expected = stored?.snapshot
    let rehearsalOf: Version | undefined
    if (source) {
      const version = await versionFor(source, ledger)
      const vendors = (await source.schema(version)) ?? (await must(rehearse, 'rehearsal')(version))
      // The ledger's copy of the same snapshot is in this server's own words, which leaves nothing out.
      if (stored?.digest !== snapshotDigest(vendors)) [expected, rehearsalOf] = [vendors, version]
      const behind = version.layers.filter(
        ({ uri, release }) =>
          ledger.installation && source.kind !== 'working' && ledger.layers.get(uri)?.release !== release,
      )
      for (const { uri, release } of behind)
        dialog.warn(
          `${uri} is at ${ledger.layers.get(uri)?.release ?? 'no release'} in this database, and is compared with ${release}.`,
        )
    } else requireInstallation(ledger, session)
    if (!expected)
      throw failed(
        'no-expected-schema',
        `The ledger of ${database.name} has no expected schema: its last run went back with --to, was never rehearsed, or was a file for psql with other values than the rehearsal's.`,
        'Name the version that it is at to compare with, such as --package ZIP of that release.',
      )
    const snapshot = expected
    const layers = source?.layers
    const home = ledger.installation
      ? await findProductSchema(session, ledger, { database, layers, onlyReads: true })
      : await schemaToAdopt(session, ledger, { database, layers: layers ?? [] })
    const context = { session, ledger, home, ignore: [...ignore, ...(database.ignore ?? [])] }
    const comparison = await supervised(session, { dialog, signal: new AbortController().signal }, (supervisor) =>
      compareWithExpected({ ...context, supervisor }, snapshot, rehearsalOf),
    )
    return { against: source?.label ?? 'what its last upgrade left', ...comparison }
  })
}
