import path from 'node:path'
import { compareText, groupBy, unique } from '../model/collections.js'
import { failed } from '../model/errors.js'
import type { Recipient } from '../model/fixes.js'
import { foreseenProblems, problemsOf, type LogEntry, type Problem, type UpgradeLog } from '../model/upgrade-log.js'
import type { Catalog, Folder } from '../project/catalog.js'
import { customerPath, readCustomer } from '../project/customer-records.js'
import { requireDocument } from '../project/records.js'
import { latestLogs } from './databases.js'

/** A log without its entries. */
export interface LogSummary extends Pick<
  UpgradeLog,
  'exportedAt' | 'database' | 'kit' | 'targetKit' | 'unfinished' | 'layers' | 'drift'
> {
  id: string
  customer: string
  /** Open ones first, then the newest. */
  problems: Problem[]
  halfApplied: NonNullable<UpgradeLog['halfApplied']>
  /** The id of its last row. */
  rows: number
  /** Its findings are among the problems. */
  preflight?: Omit<NonNullable<UpgradeLog['preflight']>, 'findings'>
  /** For a log that a reseller has passed on: their customer, whose database it is. */
  forwardedFrom?: string
}

export function summarise(log: UpgradeLog, customer: string, id: string): LogSummary {
  const { exportedAt, database, kit, targetKit, unfinished, layers, drift } = log
  // What a copy has inherited is its original's trouble.
  const inherited = new Set(
    log.entries.flatMap((entry) => (entry.id <= (database.copyOf?.rows ?? -1) ? entry.problem : [])),
  )
  const problems = problemsOf(log)
    .map((problem) => ({ ...problem, open: problem.open && !inherited.has(problem.id) }))
    .reverse()
    .concat(foreseenProblems(log))
    .sort((a, b) => Number(b.open) - Number(a.open))
  const more = {
    halfApplied: log.halfApplied ?? [],
    preflight: log.preflight && {
      kit: log.preflight.kit,
      release: log.preflight.release,
      unchecked: log.preflight.unchecked,
    },
    rows: log.entries.at(-1)?.id ?? 0,
    forwardedFrom: log.customer === null || log.customer === customer ? undefined : log.customer,
  }
  return { id, customer, exportedAt, database, kit, targetKit, unfinished, layers, drift, problems, ...more }
}

async function logsIn(folder: Folder, customer: string): Promise<LogSummary[]> {
  const read = async (name: string) =>
    summarise(await requireDocument(folder, `Logs/${name}`), customer, path.basename(name, '.json'))
  const logs = (await Promise.all((await folder.names('Logs')).map(read))).sort((a, b) =>
    compareText(a.exportedAt, b.exportedAt),
  )
  // A preflight leaves nothing in the ledger, so it stands until the next one, or the next run.
  for (const [at, log] of logs.entries()) {
    const earlier = logs.slice(0, at).findLast(({ database }) => database.id === log.database.id)
    if (log.preflight || !earlier?.preflight || earlier.rows !== log.rows) continue
    log.preflight = earlier.preflight
    log.problems.push(...earlier.problems.filter(({ foreseenIn }) => foreseenIn !== undefined))
  }
  return logs
}

/** One customer's logs, or those of all live customers, oldest first within each. */
export async function listLogs(catalog: Catalog, uri?: string): Promise<LogSummary[]> {
  if (uri !== undefined)
    return logsIn(await catalog.folder(customerPath(uri, (await readCustomer(catalog, uri)).archived)), uri)
  // The summaries are kept by content, and two customers' folders always differ in their descriptions.
  return [...(await (await catalog.folder('Customers')).summaries('log-summaries', logsIn)).values()].flat()
}

/** Every problem once. It is open if its database's newest log says so. */
export function listProblems(logs: readonly LogSummary[]): (Problem & { customer: string; log: string })[] {
  const latest = new Set(latestLogs(logs).map(({ id }) => id))
  const all = logs.flatMap((log) =>
    log.problems.map((problem) => ({
      ...problem,
      customer: log.customer,
      log: log.id,
      open: problem.open && latest.has(log.id),
    })),
  )
  all.sort((a, b) => Number(a.open) - Number(b.open))
  return [...new Map(all.map((problem) => [`${problem.customer} ${problem.id}`, problem])).values()]
}

/** Failures grouped by script and error, those that hold up the most customers first. */
export function groupProblems(logs: readonly LogSummary[]) {
  const groups = groupBy(listProblems(logs), ({ layer, script, sqlstate, message }) =>
    JSON.stringify([layer, script, sqlstate ?? message]),
  )
  return [...groups.values()]
    .flatMap((problems) =>
      problems.slice(0, 1).map(({ layer, script, sqlstate, message }) => ({
        ...{ layer, script, sqlstate: sqlstate ?? null, message },
        customers: unique(problems.map(({ customer }) => customer)),
        stuck: unique(problems.filter(({ open }) => open).map(({ customer }) => customer)),
        problems: problems.map(({ id }) => id),
      })),
    )
    .sort((a, b) => b.stuck.length - a.stuck.length || b.customers.length - a.customers.length)
}

/** A log by its id, or the newest one that holds a problem. */
export async function readLog(catalog: Catalog, id: string): Promise<LogSummary & { entries: UpgradeLog['entries'] }> {
  const summary = (await listLogs(catalog)).findLast(
    (log) => log.id === id || log.problems.some((problem) => problem.id === id),
  )
  if (!summary)
    throw failed(
      'unknown-log',
      `No loaded log has the id ${id}, or a problem with it.`,
      'See "radix log list", and load the log with "radix log load" first.',
    )
  return { ...summary, entries: await readEntries(catalog, summary) }
}

export async function readEntries(catalog: Catalog, { customer, id }: LogSummary): Promise<LogEntry[]> {
  return (await requireDocument<UpgradeLog>(catalog, `${customerPath(customer)}/Logs/${id}.json`)).entries
}

/** A customer with the problems that are theirs. */
export async function recipientOf(catalog: Catalog, uri: string): Promise<Recipient> {
  const problems = (await listLogs(catalog, uri)).flatMap((log) =>
    log.problems.map((problem) => [problem.id, { ...problem, forwarded: log.forwardedFrom !== undefined }] as const),
  )
  return { uri, problems: new Map(problems) }
}
