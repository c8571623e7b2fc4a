import { ignore } from '../../model/dialog.js'
import { THIRD_FORMAT } from '../../model/format.js'
import { redactor } from '../../model/secrets.js'
import { clip, duration } from '../../model/wording.js'
import type { History } from '../../scripts/history.js'
import {
  describePlace,
  needsThirdFormat,
  rowFor,
  scriptSteps,
  type Arrival,
  type Plan,
  type ScriptStep,
  type Step,
} from '../../scripts/planner/plan.js'
import { psqlText, stepHeading } from '../../scripts/route-sql.js'
import type { Shortcut } from '../../scripts/squashes.js'
import { QueryError } from '../connection/query.js'
import type { Session } from '../connection/session.js'
import type { Supervisor } from '../connection/supervisor.js'
import { MARK, markSql, placeSql, SETTINGS_SQL, TABLES_SQL } from '../ledger/identity.js'
import { installationSql, LedgerWriter, targetSql, type InstallationUpdate } from '../ledger/ledger-writer.js'
import { createLedgerSql, newLedgerId } from '../ledger/create-ledger.js'
import { type Ledger } from '../ledger/ledger.js'
import { NOTE_STORED_PATH, productSchemaSql, type ProductSchema } from '../product-schema.js'
import { NOTE_READING } from '../readings.js'
import { INTERRUPTED, ScriptFault } from './batch.js'
import { runCheck } from './checks.js'
import { loadDefaults } from './defaults.js'
import { describeFailure, LONGEST_MESSAGE, recordFailure } from './failure.js'
import type { ParameterValues } from './parameters.js'
import { createSchemasSql, enterLayer, pathSql, psqlPath } from './path-sql.js'
import { resumePoints } from './resume.js'
import type { Channel, Observer, Run } from './run.js'
import { readAhead, ScriptRun } from './script.js'
import { installSquash } from './squash.js'

const KEPT_NOTICES = 100

export interface Job {
  /** The caller holds the upgrade lock, and has read the ledger under it. */
  session: Session
  ledger: Ledger
  plan: Plan
  history: History
  home: ProductSchema
  parameters: ParameterValues
  supervisor: Supervisor
  kit?: string
  /** The id of the ledger, if it has to be created. */
  ledgerId?: string
  /** What to note about the database when the run begins. */
  opening?: InstallationUpdate
  /** Asked for once the checks have passed: what to note when the run ends. */
  closing?: () => Promise<InstallationUpdate>
  log?: (line: string) => void
  observer?: Observer
  /** Stands for the first steps of the plan. */
  squash?: Shortcut
  /** Takes the statements instead of the database. */
  file?: { write(text: string): Promise<void> }
}

export interface AppliedScript {
  layer: string
  phase: string
  script: string
  durationMs: number
}

/** Each script with the arrivals that follow it, and the arrivals before the first. */
function group(steps: Step[]): { leading: Arrival[]; scripts: { step: ScriptStep; arrivals: Arrival[] }[] } {
  const groups: ReturnType<typeof group> = { leading: [], scripts: [] }
  for (const step of steps) {
    if (step.kind === 'script') groups.scripts.push({ step, arrivals: [] })
    else (groups.scripts.at(-1)?.arrivals ?? groups.leading).push(step)
  }
  return groups
}

function channelOf({ session, file }: Pick<Job, 'session' | 'file'>): Channel {
  if (!file) return { isLive: true, send: (sql, rows) => session.send(sql, rows) }
  return {
    isLive: false,
    write: (text) => file.write(text),
    async send(sql, rows) {
      for await (const text of psqlText(sql, rows)) await file.write(text)
      return undefined
    },
  }
}

async function transaction(
  run: Run,
  statements: string[],
  { arrivals = [], last = [] }: { arrivals?: Arrival[]; last?: string[] },
): Promise<void> {
  const write = run.writer.append([], arrivals)
  await run.channel.send(
    run.session.storable(['begin read write', ...statements, ...write.statements, ...last, 'commit'].join(';\n')),
  )
  write.committed()
}

/** Runs a script or a check, passing on the server's notices, and turns a fault into a recorded failure. */
async function attend(
  run: Run,
  step: ScriptStep,
  applied: number,
  script: { elapsedMs: number; apply(): Promise<void> },
): Promise<void> {
  const notices: string[] = []
  const maskedNotices: string[] = []
  const stopListening = run.session.onNotice(({ severity = 'NOTICE', message = '', code = '' }) => {
    if (run.observer?.probe?.takesNotice(message)) return
    const masked = `${severity} (${code})`
    const text = run.takesSecret(step) ? masked : clip(run.redact(`${severity}: ${message}`), LONGEST_MESSAGE)
    if (notices.length >= KEPT_NOTICES) {
      run.log(`  ${text}`)
      return
    }
    notices.push(text)
    maskedNotices.push(masked)
    run.supervisor.dialog.progress(`  ${step.name}: ${text}`)
  })
  let fault: ScriptFault | undefined
  try {
    if (run.supervisor.signal.aborted) throw new ScriptFault(INTERRUPTED)
    await script.apply()
  } catch (error) {
    if (!(error instanceof ScriptFault || error instanceof QueryError)) throw error
    fault = error instanceof ScriptFault ? error : new ScriptFault(error)
  } finally {
    stopListening()
  }
  if (notices.length > 0) {
    const report = { notices, maskedNotices, harmless: true as const }
    run.writer.defer({ ...rowFor(step, 'notices'), durationMs: 0, report })
  }
  if (!fault) return
  const failure = describeFailure(run, step, fault.asWritten(), { applied, elapsedMs: script.elapsedMs })
  if (run.channel.isLive) await recordFailure(run, failure)
  throw failure
}

export function newRun(job: Omit<Job, 'plan'>): Run {
  const { session, ledger, history, supervisor, observer } = job
  const { values, secrets, taken = new Map() } = job.parameters
  return {
    session,
    supervisor,
    history,
    observer,
    channel: channelOf(job),
    writer: new LedgerWriter(ledger.lastId, job.kit ?? null),
    parameters: values,
    taken,
    redact: redactor([...session.link.secrets, ...secrets]),
    takesSecret: ({ script }) => script.parameters?.some((name) => secrets.includes(values.get(name) ?? '')) === true,
    log: job.log ?? ignore,
    progress: new Map(),
    restarts: new Map(),
    defaults: new Map(),
    home: job.home,
  }
}

/** Takes the database through a plan, or stops at a known point and throws. */
export async function execute(job: Job): Promise<AppliedScript[]> {
  const { session, ledger, plan, history, supervisor, observer, file } = job
  const { points, restarts } = await resumePoints(ledger, plan, history)
  const run = { ...newRun(job), progress: points, restarts }
  if (!file && !session.link.another) await loadDefaults(run)
  const { squash } = job
  const targets = new Map(plan.steps.flatMap((step) => (step.kind === 'arrival' ? [[step.layer, step.to]] : [])))
  const opening = [
    ...[...targets].map(([layer, to]) => targetSql(layer, to)),
    installationSql({
      ...job.opening,
      ...(needsThirdFormat(scriptSteps(plan)) && { format: THIRD_FORMAT }),
      unfinished: true,
    }),
    markSql(MARK.place, placeSql(session)),
    ...(ledger.installation ? [] : [markSql(MARK.settings, SETTINGS_SQL)]),
    ...productSchemaSql(job.home),
    ...createSchemasSql(job.home),
    pathSql(run),
  ]
  await file?.write(psqlPath(job.home))
  const creation = createLedgerSql(ledger, job.ledgerId ?? newLedgerId())
  await transaction(run, [...creation, ...opening], { arrivals: squash ? [] : group(plan.steps).leading })
  const done = squash && (await installSquash(run, squash)) ? squash.steps : []
  const { leading, scripts } = group(plan.steps.slice(done.length))
  if (squash && leading.length > 0) await transaction(run, [], { arrivals: leading })

  const applied = scriptSteps({ steps: done }).map(({ layer, phase, name }): AppliedScript => ({
    layer,
    phase,
    script: name,
    durationMs: 0,
  }))
  const total = scriptSteps(plan).length
  let ahead: ReturnType<typeof readAhead> | undefined
  for (const [index, { step, arrivals }] of scripts.entries()) {
    const title = `[${applied.length + 1}/${total}] ${describePlace(step)}, ${step.phase}: ${step.name}`
    const script = new ScriptRun(run, step, arrivals, ahead)
    const next = scripts[index + 1]
    ahead = next && readAhead(run, next.step)
    supervisor.begin(title)
    // Writing to the terminal and the log waits until the server has its next script to work on.
    setImmediate(() => run.log(`Starting ${title}`))
    await file?.write(stepHeading(step))
    await enterLayer(run, step.layer)
    const work = () => attend(run, step, applied.length, script)
    await (observer ? observer.around(step, work) : work())
    await script.handOver()
    applied.push({ layer: step.layer, phase: step.phase, script: step.name, durationMs: script.elapsedMs })
    const done = `${title} (${duration(script.elapsedMs)})`
    if (!file) setImmediate(() => supervisor.dialog.progress(done))
  }
  for (const step of plan.checks) {
    supervisor.begin(`Checking ${step.layer}: ${step.name}`)
    await file?.write(stepHeading(step))
    await enterLayer(run, step.layer)
    await attend(run, step, applied.length, {
      elapsedMs: 0,
      apply: () => supervisor.retrying(step.name, () => runCheck(run, step)),
    })
    const last = ledger.layers
      .get(step.layer)
      ?.rows?.findLast(({ phase, script }) => phase === 'check' && script === step.name)
    if (last?.problem !== undefined) run.writer.defer({ ...rowFor(step, 'applied'), durationMs: 0 })
  }
  const closing = await job.closing?.()
  await transaction(
    run,
    [
      installationSql({ ...closing, unfinished: false, installing: false }),
      ...(closing && (!closing.expected_schema || file) ? [markSql(MARK.tables, TABLES_SQL)] : []),
      NOTE_READING,
    ],
    { last: [NOTE_STORED_PATH] },
  )
  return applied
}
