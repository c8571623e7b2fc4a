import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import { supervised } from '../database/connection/supervisor.js'
import { readForeignLedger, type ForeignPosition, type LedgerTool } from '../database/ledger/foreign-ledgers.js'
import { MARK, markSql, placeSql, TABLES_SQL } from '../database/ledger/identity.js'
import { installationSql, LedgerWriter, targetSql } from '../database/ledger/ledger-writer.js'
import { createLedgerSql, newLedgerId } from '../database/ledger/create-ledger.js'
import { foreignObjects } from '../database/foreign-objects.js'
import { FRESH_START, layerStatuses, readLedger, type LayerStatus } from '../database/ledger/ledger.js'
import { refuseTransactionPooling, takeLock } from '../database/ledger/lock.js'
import type { Dialog } from '../model/dialog.js'
import { refused } from '../model/errors.js'
import { SECOND_FORMAT } from '../model/format.js'
import { listOf } from '../model/wording.js'
import { describeDifference } from '../schema/compare.js'
import { rowFor, withCovered, type Arrival, type ScriptStep, type Step } from '../scripts/planner/plan.js'
import { planFrom } from '../scripts/version.js'
import { admit, closingFor, openingFor } from './admission.js'
import { checkResult } from './drift.js'
import { ledgerFault } from './ledger-health.js'
import type { Source } from './source.js'
import { DEFAULT_WAIT_MS } from './upgrade.js'

export interface BaselineRequest {
  database: Database
  source: Source
  /** Takes the position from this tool's ledger, instead of assuming the source's version. */
  from?: { tool: LedgerTool; table?: string }
  /** Sets aside what the ledger has said so far, though nothing is seen to be wrong with it. */
  again?: boolean
  ignore: readonly string[]
  dialog: Dialog
}

interface Position {
  /** The scripts that the database counts as having had. */
  scripts: ScriptStep[]
  /** The last release that each layer has whole. */
  arrivals: Arrival[]
  pending: string[]
}

function positionOf(steps: Step[], hasRun: (step: ScriptStep) => boolean): Position {
  const position: Position = { scripts: [], arrivals: [], pending: [] }
  const reached = new Map<string, Arrival>()
  for (const step of steps) {
    if (step.kind === 'arrival') {
      if (position.pending.length === 0) reached.set(step.layer, { ...step, from: '0' })
    } else if (step.phase === 'transition' && hasRun(step)) position.scripts.push(step)
    else if (step.phase === 'transition') position.pending.push(step.name)
  }
  return { ...position, arrivals: [...reached.values()] }
}

function foreignPosition(steps: Step[], foreign: ForeignPosition, tool: string): Position {
  const position = positionOf(steps, (step) => foreign.has(foreign.versionOf(step.name)))
  const known = new Set(position.scripts.map(({ name }) => foreign.versionOf(name)))
  const unknown = foreign.listed.filter((version) => !known.has(version))
  if (unknown.length > 0)
    throw refused(
      'unknown-migrations',
      `${tool} has applied migrations that this version does not hold: ${listOf(unknown)}. Nothing was changed.`,
      'Import and release them first, or name a later release.',
    )
  return position
}

/** Adopts a database that was built without radix. No script runs. */
export function baseline({
  database,
  source,
  from,
  again,
  ignore,
  dialog,
}: BaselineRequest): Promise<{ layers: LayerStatus[]; adopted: number; pending: string[] }> {
  source.assertUsable()
  return withSession(database, {}, async (session) => {
    const signal = new AbortController().signal
    await refuseTransactionPooling(session)
    await takeLock(session, { waitMs: DEFAULT_WAIT_MS, dialog, signal })
    const ledger = await readLedger(session)
    const fault = await ledgerFault(session, ledger, [...ignore, ...(database.ignore ?? [])])
    if (fault && (ledger.damage === 'replicated' || ledger.damage === 'resetting')) throw fault
    // A first run that failed at once, because the database had the product already, leaves a ledger with nothing in it.
    const hasHistory =
      ledger.progress.length > 0 ||
      [...ledger.layers.values()].some(({ rows }) =>
        rows?.some(({ phase, outcome }) => phase === 'transition' && outcome === 'applied'),
      ) ||
      ledger.installation?.installing === false
    // What a subscription has left cannot always be seen, so a copy may be adopted anew.
    if (hasHistory && !fault && !again && !ledger.isCopy)
      throw refused(
        'already-installed',
        `${database.name} has a radix ledger already. Nothing was changed.`,
        'Use "radix db upgrade". If that ledger is wrong about the database, pass --again.',
      )
    const admissions = admit(source, { ...ledger, layers: new Map() }, 'downgrade')
    const steps = withCovered(planFrom([], source).steps)
    const { scripts, arrivals, pending } = from
      ? foreignPosition(steps, await readForeignLedger(session, from.tool, from.table), from.tool)
      : positionOf(steps, () => true)

    const expected = pending.length === 0 ? await source.schema(source) : undefined
    const context = { session, ledger, ignore: [...ignore, ...(database.ignore ?? [])] }
    const run = expected && {
      expected,
      version: source,
      parameters: { values: new Map<string, string>(), secrets: [] },
      before: null,
    }
    const schema =
      run &&
      (await supervised(session, { dialog, signal }, (supervisor) => checkResult({ ...context, supervisor }, run)))
    const warnings = schema?.differences.length
      ? [`Its schema differs from that of ${source.label}: ${listOf(schema.differences.map(describeDifference))}.`]
      : []
    warnings.push(...admissions)
    if (hasHistory)
      warnings.push(
        `Its ledger says ${listOf(layerStatuses(ledger).map(({ uri, release }) => `${uri} ${release ?? 'none'}`))}. That is set aside, and scripts after ${source.label} will run, whether or not they have run before.`,
      )
    if (!expected && scripts.length > 0 && (await foreignObjects(session)).length === 0)
      warnings.push('It is empty, so it cannot have had these scripts.')
    if (warnings.length > 0) await dialog.confirm(`Adopt ${database.name} all the same?`, warnings)

    const rows = scripts.map((step) => ({ ...rowFor(step, 'adopted'), durationMs: 0 }))
    const start = ledger.lastId > 0 ? [{ ...FRESH_START, durationMs: 0 }] : []
    const write = new LedgerWriter(ledger.lastId, source.delivery?.kit ?? null).append([...start, ...rows], arrivals)
    const noted = {
      ...openingFor(source, ledger),
      development: false,
      ...(hasHistory || (fault && ledger.lastId > 0) ? { format: SECOND_FORMAT } : {}),
      ...closingFor(source, { steps }, schema?.update),
      ...(pending.length > 0 && { kit: null }),
      unfinished: false,
      installing: false,
    }
    const statements = [
      ...createLedgerSql(ledger, newLedgerId()),
      'delete from radix.layer_version',
      'delete from radix.script_progress',
      ...arrivals.map(({ layer, to }) => targetSql(layer, to)),
      ...write.statements,
      installationSql(noted),
      markSql(MARK.place, placeSql(session)),
      markSql(MARK.tables, TABLES_SQL),
      markSql(MARK.adopted, "'yes'"),
    ]
    await session.send(session.storable(['begin', ...statements, 'commit'].join(';\n')))
    return { layers: layerStatuses(await readLedger(session)), adopted: scripts.length, pending }
  })
}
