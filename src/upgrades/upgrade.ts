import path from 'node:path'
import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import { unheeded } from '../database/connection/keywords.js'
import type { Session } from '../database/connection/session.js'
import { supervised, type LockPolicy, type Supervisor } from '../database/connection/supervisor.js'
import { execute, type AppliedScript } from '../database/executor/execute.js'
import { ScriptFailure } from '../database/executor/failure.js'
import { resolveParameters } from '../database/executor/parameters.js'
import { assertValuesServe } from '../database/executor/placeholders.js'
import { takesSquash } from '../database/executor/squash.js'
import { inEnvironment, MARK } from '../database/ledger/identity.js'
import { newLedgerId } from '../database/ledger/create-ledger.js'
import { foreignObjects } from '../database/foreign-objects.js'
import { layerStatuses, readLayerVersions, type LayerStatus } from '../database/ledger/ledger.js'
import { refuseTransactionPooling, takeLock } from '../database/ledger/lock.js'
import { continued } from '../database/schema-choice.js'
import { machineUser } from '../machine/user.js'
import { ignore, type Dialog } from '../model/dialog.js'
import { asRadixError, refused, throwIfInterrupted } from '../model/errors.js'
import type { Environment } from '../model/fields.js'
import { redactor } from '../model/secrets.js'
import type { Difference } from '../model/snapshot.js'
import { count } from '../model/wording.js'
import { concealed } from '../schema/concealment.js'
import { providedFor } from '../schema/provided.js'
import { scriptSteps } from '../scripts/planner/plan.js'
import { findSquash } from '../scripts/squashes.js'
import { closingFor, openingFor } from './admission.js'
import { confirmRun } from './confirmation.js'
import { checkResult, stateBefore, type Before, type SchemaResult } from './drift.js'
import { setUpEmbedded } from './embedded-setup.js'
import { prepare, type Preparation } from './preparation.js'
import { writeProblemFile } from './problem-file.js'
import { resetDatabase, type HeadStart } from './reset.js'
import { RunLog } from './run-log.js'
import { reportSchema, warnOfLostGrants } from './schema-report.js'
import type { Source } from './source.js'

export const DEFAULT_WAIT_MS = 600_000

export interface UpgradeOptions {
  mode: 'upgrade' | 'install' | 'downgrade'
  parameters?: Record<string, string>
  policy?: LockPolicy
  /** How long to wait for another runner, and for clients to leave. */
  waitMs?: number
  /** For another runner alone. */
  lockWaitMs?: number
  /** Waits for other clients to leave before a plan that needs a restart, instead of asking. */
  drain?: boolean
  /** The caller has stopped the application. */
  isStopped?: boolean
  /** Finds and asks all that comes before the first change, and stops there. */
  onlyAdmit?: boolean
  /** Runs a preflight first, whose findings stop it. */
  preflight?: { timeoutMs?: number }
  /** Empties a development database first. */
  reset?: boolean
  headStart?: HeadStart
  environment?: Environment
  /** Objects that are no drift. */
  ignore: readonly string[]
  logFolder: () => string
  dialog: Dialog
}

export interface UpgradeResult {
  database: string
  target: string
  customer: string | null
  /** False if there was nothing to do. */
  changed: boolean
  applied: AppliedScript[]
  layers: LayerStatus[]
  /** How the schema differs from the expected one now. */
  differences: Difference[]
  logFile: string
  /** With `onlyAdmit`: what would run. */
  admitted?: Preparation
}

interface Attempt extends UpgradeOptions {
  database: Database
  source: Source
  session: Session
  log: RunLog
}

const directionOf = ({ mode }: UpgradeOptions) => (mode === 'downgrade' ? 'downgrade' : 'upgrade')

async function setUp(attempt: Attempt, { layers }: Preparation['version'], signal: AbortSignal): Promise<boolean> {
  return (
    attempt.mode !== 'downgrade' && !attempt.onlyAdmit && setUpEmbedded(attempt.session, { ...attempt, layers }, signal)
  )
}

async function withProblemFile(
  attempt: Attempt,
  { ledger }: Preparation,
  ledgerId: string,
  failure: ScriptFailure,
): Promise<ScriptFailure> {
  const installation = {
    id: inEnvironment(ledger, attempt.environment)?.id ?? ledgerId,
    place: ledger.place,
    kit: ledger.installation?.kit ?? null,
    environment: attempt.environment ?? ledger.installation?.environment ?? null,
  }
  const file = await writeProblemFile({ ...attempt, failure, installation }, path.dirname(attempt.log.file)).catch(
    () => undefined,
  )
  const next = await prepare(attempt.session, { ...attempt, direction: directionOf(attempt) }).catch(() => undefined)
  const hasRepair =
    failure.row.phase !== 'repair' && next && scriptSteps(next.plan).some(({ phase }) => phase === 'repair')
  if (hasRepair)
    failure.hint = 'This version has a repair for this failure. Run the same command again, and it is offered.'
  else if (file !== undefined && attempt.source.delivery && failure.code !== 'interrupted')
    failure.hint += ` If the cause is not yours to mend, send ${file} to your vendor.`
  return failure.with({ problemFile: file })
}

async function run(
  attempt: Attempt,
  prepared: Preparation,
  supervisor: Supervisor,
): Promise<Pick<UpgradeResult, 'applied' | 'differences'>> {
  const { session, database, source, dialog, log, environment } = attempt
  const { ledger, version, plan, home } = prepared
  const parameters = resolveParameters(version.layers, plan, {
    given: attempt.parameters,
    settings: database.parameters,
    ledger,
    home,
    facts: session.facts,
  })
  await assertValuesServe({ ledger, plan, history: version.history, parameters })
  const expected = await source.schema(version)
  const context = { session, supervisor, ledger, home, ignore: [...attempt.ignore, ...(database.ignore ?? [])] }
  const isUnknown = source.kind === 'working' || (!expected && !ledger.installation)
  const { drift: before, siteOwn = [] }: Before = isUnknown ? { drift: null } : await stateBefore(context)
  const isProvided = providedFor(version.layers, parameters.values, expected)
  const objects = ledger.installation ? [] : (await foreignObjects(session)).filter((name) => !isProvided(name))
  // A DBA provides what the new version needs while the ledger still expects the old one.
  const drift = before && before.filter(({ object }) => !isProvided(object))
  await confirmRun(
    attempt,
    prepared,
    { drift, objects },
    { waitMs: attempt.waitMs ?? DEFAULT_WAIT_MS, dialog, signal: supervisor.signal },
  )
  if (attempt.onlyAdmit) return { applied: [], differences: [] }
  throwIfInterrupted(supervisor.signal)
  // Set-up SQL may have stored a search path.
  if (await setUp(attempt, version, supervisor.signal)) Object.assign(home, continued(home, session.facts))
  for (const { layer, name } of plan.kept) dialog.progress(`${name} of ${layer} has run here already, and is kept.`)

  let schema: SchemaResult | undefined
  const closing = async () => {
    schema =
      expected &&
      (await checkResult(context, { expected, version, parameters, before, hasLeftovers: plan.hasLeftovers }))
    return closingFor(source, { plan, ledger }, schema?.update)
  }
  const ledgerId = newLedgerId()
  const opening = { ...openingFor(source, ledger, environment), accepted_drift: before && before.map(concealed) }
  if (objects.length > 0)
    Object.assign(opening, { development: false, fingerprints: { ...opening.fingerprints, [MARK.adopted]: 'yes' } })
  const isEmpty = ledger.lastId === 0 && ledger.progress.length === 0 && objects.length === 0
  const squash = isEmpty ? findSquash(plan.steps, version.history.packages) : undefined
  const applied = await execute({
    session,
    squash: squash && (await takesSquash(session, home, version)) ? squash : undefined,
    ledger,
    ledgerId,
    plan,
    history: version.history,
    home,
    parameters,
    supervisor,
    kit: (source.delivery ?? source.takenFrom)?.kit,
    opening,
    closing,
    log: log.write,
  }).catch(async (error: unknown) => {
    if (!(error instanceof ScriptFailure)) throw error
    // The failure is what matters, and the connection may be gone.
    await warnOfLostGrants(context, siteOwn).catch(ignore)
    throw await withProblemFile(attempt, prepared, ledgerId, error)
  })
  if (schema) await warnOfLostGrants(context, siteOwn, schema.found)
  const redact = redactor(parameters.secrets)
  if (schema) reportSchema(schema, attempt, redact)
  const clean = (text: string | null) => text && redact(text)
  return {
    applied,
    differences: (schema?.differences ?? []).map(({ object, expected: wanted, actual }) => ({
      object: redact(object),
      expected: clean(wanted),
      actual: clean(actual),
    })),
  }
}

async function upgradeLocked(attempt: Attempt, signal: AbortSignal): Promise<UpgradeResult> {
  const { session, database, source, dialog, mode, policy } = attempt
  await refuseTransactionPooling(session)
  const waiting = { waitMs: attempt.lockWaitMs ?? attempt.waitMs ?? DEFAULT_WAIT_MS, dialog, signal }
  await takeLock(session, waiting)
  const former = attempt.reset ? await resetDatabase(session, attempt, waiting) : undefined
  const prepared = await prepare(session, { ...attempt, former, direction: directionOf(attempt) })
  const { installation } = prepared.ledger
  if (mode === 'install' && installation && !installation.installing)
    throw refused(
      'already-installed',
      `${database.name} has an installation already. Nothing was changed.`,
      'Use "radix db upgrade".',
    )

  const result = {
    database: database.name,
    target: prepared.version.label,
    customer: source.delivery?.customer ?? installation?.customer ?? null,
    logFile: attempt.log.file,
    ...(attempt.onlyAdmit && { admitted: prepared }),
  }
  const isUnmarked =
    attempt.environment !== undefined && attempt.environment !== installation?.fingerprints[MARK.stated]
  const { isCopy } = prepared.ledger
  if (isCopy && attempt.environment === undefined)
    dialog.warn(
      `${database.name} is a copy of another database, or has been moved. Pass --env test or --env production once, to say which it is.`,
    )
  // A ledger from elsewhere is held against its database once, also where there is nothing to run.
  if (!prepared.hasWork && !isUnmarked && !isCopy) {
    await setUp(attempt, prepared.version, signal)
    return { ...result, changed: false, applied: [], layers: layerStatuses(prepared.ledger), differences: [] }
  }
  const done = await supervised(session, { policy, dialog, signal }, (supervisor) => run(attempt, prepared, supervisor))
  return {
    ...result,
    ...done,
    changed: prepared.hasWork,
    layers: layerStatuses(attempt.onlyAdmit ? prepared.ledger : { layers: await readLayerVersions(session) }),
  }
}

/** Takes one database to a source's version. The source is opened, and so verified, before the database is touched. */
export async function upgradeDatabase(
  database: Database,
  openSource: () => Promise<Source>,
  options: UpgradeOptions,
): Promise<UpgradeResult> {
  const log = new RunLog(options.logFolder, options.dialog)
  const dialog = log.tee(options.dialog)
  log.write(`${options.mode} of ${database.label}, by ${machineUser()}`)
  if (database.kind === 'server' && !options.onlyAdmit)
    for (const text of unheeded(database.keywords)) dialog.warn(text)
  try {
    const source = await openSource()
    source.assertUsable()
    if (options.preflight) {
      const { assertPreflightPasses } = await import('./preflight/preflight.js')
      await assertPreflightPasses(database, source, { ...options, ...options.preflight, dialog })
    }
    const result = await dialog.interruptible((signal) =>
      withSession(database, { readOnly: options.onlyAdmit }, (session) => {
        log.write(`Connected to PostgreSQL ${session.facts.version}; the target is ${source.label}`)
        return upgradeLocked({ ...options, dialog, database, source, session, log }, signal)
      }),
    )
    log.write(
      result.changed ? `Finished: ${count(result.applied.length, 'script')} applied` : 'Finished: nothing to do',
    )
    return result
  } catch (thrown) {
    const error = asRadixError(thrown)
    log.write(`Error (${error.code}): ${error.message}\nNext: ${error.hint}`)
    throw error.with({ logFile: log.file })
  } finally {
    log.close()
  }
}
