import { groupBy } from '../model/collections.js'
import { sha256 } from '../model/digest.js'
import { FORMAT, toJsonText } from '../model/format.js'
import { isWithdrawn } from '../model/release-status.js'
import { clip, oneLine } from '../model/wording.js'
import type { Catalog, Change, Folder } from '../project/catalog.js'
import { customerPath } from '../project/customer-records.js'
import { listReleases, readConfig, requireDocument } from '../project/records.js'
import { latestLogs } from './databases.js'
import { releaseOfKit, type FleetRow } from './fleet-table.js'
import { listLogs, type LogSummary } from './logs.js'
import type { TwinResult } from './twins.js'

/** What is known, before any maintenance window, of how a release will fare at each customer. */

interface TwinRecord extends Pick<TwinResult, 'customer' | 'log' | 'state' | 'cause'> {
  release: string
  notRebuilt: number
  at: string
}

export interface Readiness {
  release: string | null
  hasLog: boolean
  /** Null where it has not been tried on the newest log of each database. */
  twin: 'proved' | 'blocked' | null
  preflight: 'passed' | 'blocked' | null
  /** How many statements a preflight that passed has left unchecked. */
  unchecked: number
  /** How many objects the twins lacked. */
  notRebuilt: number
  blockedBy: string[]
}

async function recordsIn(folder: Folder): Promise<TwinRecord[]> {
  const records = await Promise.all(
    (await folder.names('Twins')).map((name) => requireDocument<TwinRecord>(folder, `Twins/${name}`)),
  )
  return records.sort((a, b) => Date.parse(a.at) - Date.parse(b.at))
}

/** Each result is a file of its own, so that two colleagues' never clash. One that says nothing new is left out. */
export async function recordTwins(
  catalog: Catalog,
  change: Change,
  release: string,
  results: readonly TwinResult[],
): Promise<void> {
  for (const { customer, log, state, cause, notRebuilt } of results) {
    const known = (await recordsIn(await catalog.folder(customerPath(customer)))).findLast(
      (own) => own.release === release && own.log === log,
    )
    if ((known?.state ?? 'unproved') === state && (state !== 'blocked' || known?.cause === cause)) continue
    const record = {
      format: FORMAT,
      customer,
      release,
      log,
      state,
      cause,
      notRebuilt: notRebuilt.length,
      at: new Date().toISOString(),
    }
    change.put(`${customerPath(customer)}/Twins/${sha256(toJsonText(record)).slice(0, 16)}.json`, record)
  }
}

function readinessOf(release: string | null, all: readonly LogSummary[], records: readonly TwinRecord[]): Readiness {
  const logs = all.filter(({ forwardedFrom }) => forwardedFrom === undefined)
  const placed = logs.filter(({ database }) => database.environment !== null)
  const twins = placed.map(({ id }) => records.findLast((own) => own.release === release && own.log === id))
  const asked = logs.filter(
    ({ preflight }) => preflight && (releaseOfKit(preflight.kit) ?? preflight.release) === release,
  )
  const findings = asked.flatMap(({ problems }) => problems.filter(({ foreseenIn }) => foreseenIn !== undefined))
  const blocked = twins.flatMap((own) => (own?.state === 'blocked' ? clip(oneLine(own.cause ?? ''), 300) : []))
  // A test database's rows say little of those in production.
  const isProduction = ({ database }: LogSummary) => database.environment === 'production'
  const hasPassed = asked.length > 0 && logs.filter(isProduction).every((log) => asked.includes(log))
  return {
    ...{ release, hasLog: all.length > 0 },
    twin:
      blocked.length > 0
        ? 'blocked'
        : twins.length > 0 && twins.every((own) => own?.state === 'proved')
          ? 'proved'
          : null,
    preflight: findings.length > 0 ? 'blocked' : hasPassed ? 'passed' : null,
    unchecked: asked.reduce((sum, { preflight }) => sum + (preflight?.unchecked ?? 0), 0),
    notRebuilt: twins.reduce((sum, own) => sum + (own?.notRebuilt ?? 0), 0),
    blockedBy: [...findings.map(({ id, script, message }) => `problem ${id}, ${script}: ${message}`), ...blocked],
  }
}

/** For the newest usable release of the trunk. */
export async function withReadiness<T extends FleetRow>(
  catalog: Catalog,
  rows: readonly T[],
): Promise<(T & { readiness: Readiness })[]> {
  const [{ trunk }, releases] = await Promise.all([readConfig(catalog), listReleases(catalog)])
  const release = releases.findLast(({ branch, status }) => branch === trunk && !isWithdrawn(status))?.number ?? null
  const logs = groupBy(latestLogs(await listLogs(catalog)), ({ customer }) => customer)
  const all =
    logs.size === 0
      ? []
      : [...(await (await catalog.folder('Customers')).summaries('twins', recordsIn)).values()].flat()
  const records = groupBy(all, ({ customer }) => customer)
  return rows.map((row) => ({
    ...row,
    readiness: readinessOf(release, logs.get(row.uri) ?? [], records.get(row.uri) ?? []),
  }))
}

export function describeReadiness({ hasLog, twin, preflight, unchecked, notRebuilt, blockedBy }: Readiness): string[] {
  if (!hasLog) return ['never sent a log']
  return [
    ...(blockedBy.length > 0 ? ['blocked'] : []),
    ...(twin === 'proved' ? [`proved on twin${notRebuilt > 0 ? ` (${notRebuilt} not rebuilt)` : ''}`] : []),
    ...(preflight === 'passed' ? [`passed preflight${unchecked > 0 ? ` (${unchecked} unchecked)` : ''}`] : []),
  ]
}
