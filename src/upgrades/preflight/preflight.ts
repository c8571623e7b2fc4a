import path from 'node:path'
import type { Database } from '../../database/connection/address.js'
import { withSession } from '../../database/connection/connect.js'
import type { Session } from '../../database/connection/session.js'
import { supervised } from '../../database/connection/supervisor.js'
import { resolveParameters } from '../../database/executor/parameters.js'
import { resumePoints } from '../../database/executor/resume.js'
import { progressKeyOf } from '../../database/executor/run.js'
import { writeAtomically } from '../../machine/disk.js'
import type { Dialog } from '../../model/dialog.js'
import { sha256 } from '../../model/digest.js'
import { must, RadixError, usage } from '../../model/errors.js'
import { THIRD_FORMAT, toJsonText } from '../../model/format.js'
import { WORKING } from '../../model/release-number.js'
import { bullets, count } from '../../model/wording.js'
import { ignorer } from '../../schema/compare.js'
import { readExpectedSchema } from '../../schema/snapshot.js'
import { LayerHistory } from '../../scripts/planner/layer-history.js'
import { scriptSteps, type ScriptStep } from '../../scripts/planner/plan.js'
import { exportLog, type LogExportOptions } from '../log-export.js'
import { prepare, type Preparation } from '../preparation.js'
import type { Source } from '../source.js'
import { objectPatterns } from '../structure-export.js'
import { limitsSql } from './asking.js'
import { readCatalog } from './catalog.js'
import { forecast, wordsOf, type Pending } from './forecast.js'
import { Inquiry } from './inquiry.js'
import { preflightError, tally, type Located, type PreflightReport } from './report.js'
import { estimateWindow } from './window.js'

const DEFAULT_TIMEOUT_MS = 300_000

export interface PreflightOptions extends Pick<LogExportOptions, 'environment' | 'ignore' | 'leaveOut'> {
  parameters?: Record<string, string>
  /** For each query. 0 is for ever. */
  timeoutMs?: number
  /** The role that will run the upgrade. */
  role?: string
  /** Where the file for the vendor goes. Without `out`, a run that finds nothing writes one only if it `alwaysWrites`. */
  out?: string
  alwaysWrites?: boolean
  logFolder: () => string
  dialog: Dialog
}

/** A role that cannot write to the ledger will not run the upgrade. */
async function roleToJudge(session: Session, stated: string | undefined): Promise<string> {
  const [found] = await session.rows<{ name: string }>(
    `select rolname::text as name from pg_catalog.pg_roles where rolname = coalesce($1,
      (select pg_catalog.pg_get_userbyid(relowner) from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = relnamespace
        where nspname = 'radix' and relname = 'upgrade_log' and not pg_catalog.has_table_privilege(c.oid, 'insert')), current_user)`,
    [stated ?? null],
  )
  if (found) return found.name
  throw usage(
    'usage',
    `${session.link.label} has no role ${stated ?? ''}.`,
    'Give --role the role that will run the upgrade.',
  )
}

/** The queries of db/preflight. One that has the name of an upgrade script is asked only while that is pending. */
function vendorsQueries(
  { version }: Preparation,
  steps: readonly ScriptStep[],
): [own: ScriptStep, before: ScriptStep][] {
  return version.layers.flatMap(({ uri, release }) => {
    const line = new LayerHistory(uri, version.history.packages).lineTo(release)
    const pending = steps.filter(({ layer, phase }) => layer === uri && phase !== 'repair')
    return (line.at(-1)?.preflight ?? []).flatMap((script): [ScriptStep, ScriptStep][] => {
      const isTied = line.some(({ transition }) => transition.some(({ name }) => name === script.name))
      const before = pending.find(({ name, phase }) => !isTied || (phase === 'transition' && name === script.name))
      return before ? [[{ ...before, name: script.name, script }, before]] : []
    })
  })
}

function unmetNeeds(error: RadixError, step: ScriptStep, ledgerId: string): Located[] {
  const { postgres, roles, schemas, extensions } = error.details.needs as Record<
    'roles' | 'schemas' | 'extensions',
    string[]
  > & { postgres?: number }
  const objects = [
    ...(postgres === undefined ? [] : [`PostgreSQL ${postgres}`]),
    ...Object.entries({ role: roles, schema: schemas, extension: extensions }).flatMap(([kind, names]) =>
      names.map((name) => `${kind} ${name}`),
    ),
  ]
  return objects.map((object) => ({
    ...{
      problem: sha256(`${ledgerId} ${object}`).slice(0, 8),
      layer: step.layer,
      script: step.name,
      line: 1,
      object,
      step,
    },
    ...{ message: `the scripts need ${object}, which a DBA must provide first`, rows: null, query: null },
  }))
}

/** A finding as it goes to the vendor. Where the operator keeps objects back, it names none that may be one of them. */
function forVendor({ problem, step, rows, line, sqlstate, statement, ...found }: Located, patterns: readonly string[]) {
  const { layer, from, to, phase, name, script } = step
  const isKeptBack = ignorer(patterns)
  const isOwn = isKeptBack(found.object) || isKeptBack(found.object.replace(/^\w+ (.*)\..*/s, 'table $1'))
  const object = isOwn ? "an object of the site's" : found.object
  const said =
    patterns.length > 0 ? found.message.replace(/(?<=since it is used by ).*/s, "objects of the site's") : found.message
  const message = isOwn ? `${object} is in the way` : said
  return {
    problem,
    layer,
    from,
    to,
    phase,
    script: name,
    checksum: script.checksum,
    object,
    rows,
    error: { message, sqlstate, line, statement },
  }
}

async function examine(
  session: Session,
  database: Database,
  source: Source,
  options: PreflightOptions,
  signal: AbortSignal,
): Promise<PreflightReport> {
  const { dialog, timeoutMs = DEFAULT_TIMEOUT_MS } = options
  const unmet: RadixError[] = []
  const prepared = await prepare(session, {
    ...options,
    database,
    source,
    direction: 'upgrade',
    onUnmet: (error) => unmet.push(error),
  })
  const { ledger, version, plan, home } = prepared
  const [steps, role] = [scriptSteps(plan), await roleToJudge(session, options.role)]
  const sources = {
    given: options.parameters,
    settings: database.parameters,
    ledger,
    home,
    omitSecrets: true,
    optional: true,
  }
  const { values } = resolveParameters(version.layers, plan, { ...sources, facts: { ...session.facts, role } })
  const { points, restarts } = await resumePoints(ledger, plan, version.history)
  const done = (step: ScriptStep) =>
    (
      (step.phase === 'repair' ? undefined : restarts.get(`${step.layer} ${step.name}`)) ??
      points.get(progressKeyOf(step))
    )?.statements ?? 0
  const pending: Pending = { steps, history: version.history, values, home, done }
  const ledgerId = ledger.installation?.id ?? ''
  const expected =
    ledger.installation && !ledger.installation.unfinished ? await readExpectedSchema(session) : undefined
  const products = expected && new Set(Object.keys(expected.snapshot.objects).map((key) => key.replace(/\(.*/s, '')))
  const policy = { timeoutMs: 2000, retries: 0 }

  const { inquiry, window } = await supervised(session, { dialog, signal, policy }, async (supervisor) => {
    const own = new Inquiry(session, supervisor, pending, { ledgerId, timeoutMs })
    if (steps.length === 0) return { inquiry: own, window: [] }
    dialog.progress(`Preflight of ${count(steps.length, 'script')} on ${database.name}`)
    const catalog = await readCatalog(session, { role, words: await wordsOf(pending), limits: limitsSql(timeoutMs) })
    let shown: ScriptStep | undefined
    for await (const foreseen of forecast(catalog, pending, { role, major: session.facts.major, products })) {
      if (foreseen.verdict.questions.length > 0 && shown !== foreseen.step)
        dialog.progress(
          `[${steps.indexOf((shown = foreseen.step)) + 1}/${steps.length}] Asking for ${shown.layer}: ${shown.name}`,
        )
      await own.follow(foreseen)
    }
    for (const [query, before] of vendorsQueries(prepared, steps)) await own.askVendors(query, before)
    const needs = unmet.flatMap((error) => unmetNeeds(error, must(steps[0], 'script'), ledgerId))
    own.findings.unshift(...needs.filter(({ object }) => !own.findings.some((found) => found.object === object)))
    return { inquiry: own, window: await estimateWindow(own.asker, own.work) }
  })

  const { findings, unchecked, statements } = inquiry
  let problemFile: string | null = null
  if (ledger.installation && (findings.length > 0 || options.alwaysWrites)) {
    const ignore = [...options.ignore, ...(database.ignore ?? [])]
    const log = await exportLog(session, { ...options, ignore, policy }).catch((error: unknown) => {
      if (!(error instanceof RadixError) || error.code !== 'lock-timeout') throw error
      return exportLog(session, { ...options, withoutSchema: true })
    })
    const name = findings[0]?.problem ?? `preflight-${log.database.id.slice(0, 8)}`
    problemFile = options.out ?? path.join(options.logFolder(), `radix-log-${name}.json`)
    // The first release would load it, and see no problem.
    const format = findings.length > 0 ? THIRD_FORMAT : log.format
    const patterns = objectPatterns(options.leaveOut)
    const section = {
      ...{ kit: source.delivery?.kit ?? null, release: version.layers.at(-1)?.release ?? WORKING },
      ...{ unchecked: unchecked.length, findings: findings.map((found) => forVendor(found, patterns)) },
    }
    const customer = log.customer ?? source.delivery?.customer ?? null
    writeAtomically(problemFile, toJsonText({ ...log, format, customer, preflight: section }))
  }
  return {
    ...{ database: database.name, target: version.label, role, statements },
    findings: findings.map(({ step, sqlstate, statement, ...finding }) => finding),
    ...{
      unchecked,
      window,
      estimateMs: window.reduce((sum, { estimateMs }) => sum + (estimateMs ?? 0), 0),
      problemFile,
    },
  }
}

/** Finds where an upgrade would fail on a database's rows and objects. It only reads. */
export function preflight(database: Database, source: Source, options: PreflightOptions): Promise<PreflightReport> {
  source.assertUsable()
  return options.dialog.interruptible((signal) =>
    withSession(database, { readOnly: true }, (session) => examine(session, database, source, options, signal)),
  )
}

/** Before a run: throws if there are findings, and warns of what is unchecked. */
export async function assertPreflightPasses(
  database: Database,
  source: Source,
  options: PreflightOptions,
): Promise<PreflightReport> {
  const report = await preflight(database, source, options)
  const error = preflightError(report)
  if (error)
    throw error.with({ findings: report.findings, unchecked: report.unchecked, problemFile: report.problemFile })
  const unchecked = report.unchecked.map(({ script, line, reason }) => `${script}, line ${line}: ${reason}`)
  options.dialog.progress(
    `Preflight of ${database.name}: ${tally(report)}.${unchecked.length > 0 ? `\n${bullets(unchecked, 5)}` : ''}`,
  )
  return report
}
