import type { Session } from '../database/connection/session.js'
import { supervised, type LockPolicy } from '../database/connection/supervisor.js'
import { inEnvironment, MARK } from '../database/ledger/identity.js'
import { layerStatuses, readLedger, type Installation, type Ledger, type Report } from '../database/ledger/ledger.js'
import { findProductSchema } from '../database/product-schema.js'
import type { Dialog } from '../model/dialog.js'
import { sha256 } from '../model/digest.js'
import { failed, must } from '../model/errors.js'
import type { Environment } from '../model/fields.js'
import { harmlessError } from '../model/harmless-error.js'
import { logFormat } from '../model/third-format.js'
import type { Difference } from '../model/snapshot.js'
import type { LogEntry, UpgradeLog } from '../model/upgrade-log.js'
import { ignorer } from '../schema/compare.js'
import { concealed } from '../schema/concealment.js'
import { readExpectedSchema } from '../schema/snapshot.js'
import { compareWithExpected } from './drift.js'
import { damageError, ledgerFault } from './ledger-health.js'
import { exportStructure, objectPatterns } from './structure-export.js'

const isoTime = (column: string) => `to_char(${column} at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`

export function requireInstallation(ledger: Ledger, session: Session): Installation {
  if (ledger.installation) return ledger.installation
  if (ledger.damage) throw damageError(ledger.damage, session)
  throw failed(
    'no-ledger',
    `radix has never run in ${session.link.label}.`,
    'Check --db, or start with "radix db upgrade" or "radix db baseline".',
  )
}

export async function readLogEntries(session: Session, { masked }: { masked: boolean }): Promise<LogEntry[]> {
  const rows = await session.ownRows<Omit<LogEntry, 'error' | 'notices'> & { report: Report | null }>(`
    select id::int, layer, from_release as "from", to_release as "to", phase, script, checksum, outcome, kit, ${isoTime('started_at')} as "startedAt",
      round(duration_ms::numeric, 1)::float8 as "durationMs", executed_by as by, problem_id as problem, report
    from radix.upgrade_log order by id`)
  return rows.map(({ report, ...entry }) => {
    const { error = null, notices = null } = masked && report ? harmlessPart(report, entry) : (report ?? {})
    return { ...entry, error, notices }
  })
}

function harmlessPart(report: Report, { phase, outcome }: Pick<LogEntry, 'phase' | 'outcome'>): Report {
  const { error, maskedError, maskedNotices, harmless } = report
  if (harmless || outcome === 'settled') return { error: maskedError, notices: maskedNotices }
  const reason = phase === 'check' && error?.sqlstate === undefined ? 'the check returned rows' : undefined
  return { error: error && harmlessError({ ...error, reason }), notices: maskedNotices?.map(() => 'a notice') }
}

/** Tells a database from its copies, and says nothing of where it is. */
export function placeDigest(place: string): string {
  return sha256(place).slice(0, 16)
}

/** A log without its entries, drift and time. */
function logHead(session: Session, ledger: Ledger, stated?: Environment) {
  const own = inEnvironment(ledger, stated) ?? requireInstallation(ledger, session)
  const { id, environment, customer, product, kit, target_kit: targetKit, unfinished, fingerprints } = own
  const original = fingerprints[MARK.original]
  const database = {
    ...{ id, name: session.facts.database, server: session.facts.version, environment },
    place: placeDigest(ledger.place),
    ...(MARK.stated in fingerprints && { stated: true }),
    ...(original !== undefined && { copyOf: { id: original, rows: Number(fingerprints[MARK.sharedRows]) } }),
  }
  const layers = layerStatuses(ledger).map(({ uri, release, target }) => ({ uri, release, target }))
  const halfApplied = ledger.progress.map(({ layer, script, statements }) => ({ layer, script, statements }))
  return {
    ...{ kind: 'radix-log' as const, database, customer, product, kit, targetKit, unfinished, layers },
    halfApplied,
  }
}

export interface LogExportOptions {
  includeValues?: boolean
  environment?: Environment
  ignore: readonly string[]
  /** Parts of the structure, and objects, that stay at the site. */
  leaveOut?: readonly string[]
  policy?: LockPolicy
  withoutSchema?: boolean
  dialog: Dialog
}

/** What the vendor needs to know about a database, and nothing that says how to reach it. */
export async function exportLog(session: Session, options: LogExportOptions): Promise<UpgradeLog> {
  const ledger = await readLedger(session)
  const fault = await ledgerFault(session, ledger, options.ignore)
  if (fault) throw fault
  const head = logHead(session, ledger, options.environment)
  const masked = !options.includeValues
  const { now } = must(
    (await session.rows<{ now: string }>(`select ${isoTime('clock_timestamp()')} as now`))[0],
    'time',
  )
  const entries = await readLogEntries(session, { masked })
  const log = { format: logFormat(entries), ...head, exportedAt: now, masked, entries }
  // Halfway between two releases there is no expected schema, so the drift is what was found when the run began.
  if (head.unfinished) {
    const drift = options.leaveOut?.length ? null : ledger.installation?.accepted_drift?.map(concealed)
    return { ...log, drift: drift ?? null }
  }
  const expected = options.withoutSchema ? undefined : await readExpectedSchema(session)
  if (!expected) return { ...log, drift: null }
  const home = await findProductSchema(session, ledger, { onlyReads: true })
  const { dialog, policy, ignore, leaveOut = [] } = options
  return supervised(session, { dialog, policy, signal: new AbortController().signal }, async (supervisor) => {
    const context = { session, supervisor, ledger, home, ignore }
    const { sides, differences: all } = await compareWithExpected(context, expected.snapshot)
    const isKeptBack = ignorer(objectPatterns(leaveOut), sides.expected, sides.actual)
    const differences = all.filter(({ object }) => !isKeptBack(object))
    const structure = await exportStructure(context, { sides, differences }, { leaveOut, masked })
    const shown = (found: Difference) =>
      structure.definitions
        ? masked
          ? concealed(found)
          : found
        : { ...found, expected: found.expected && 'exists', actual: found.actual && 'exists' }
    return { ...log, drift: differences.map(shown), structure }
  })
}
