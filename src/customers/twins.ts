import type { Customer } from '../model/documents.js'
import { difference, type RadixError } from '../model/errors.js'
import type { Environment } from '../model/fields.js'
import type { UpgradeLog } from '../model/upgrade-log.js'
import { bullets, count } from '../model/wording.js'
import { customerPath } from '../project/customer-records.js'
import { requireDocument } from '../project/records.js'
import { notCarried, type NotRebuilt } from '../rehearsal/twins/rebuild.js'
import type { Twin, TwinOutcome, TwinProver } from '../rehearsal/twins/twin-prover.js'
import { latestLogs } from './databases.js'
import { listLogs, type LogSummary } from './logs.js'
import { loggedPast, type PastContext } from './pasts.js'

/** A customer's twins: one for the newest log of each of their test and production databases. */

const DAY_MS = 86_400_000

export interface TwinResult extends TwinOutcome {
  customer: string
  database: string
  environment: Environment | null
  log: string
  exportedAt: string
  ageDays: number
}

/** Without those that an entry by hand has overtaken. */
export async function twinLogs({ catalog }: PastContext, customer: Customer): Promise<LogSummary[]> {
  return latestLogs(await listLogs(catalog, customer.uri)).filter(
    ({ database: { environment }, forwardedFrom, exportedAt, kit }) => {
      const entered = environment && customer.kits[environment]
      return (
        environment !== null &&
        forwardedFrom === undefined &&
        !(entered && entered.at > exportedAt && entered.kit !== kit)
      )
    },
  )
}

export async function twinOf(log: LogSummary, context: PastContext): Promise<Twin & { lacking: NotRebuilt[] }> {
  const { structure } = await requireDocument<UpgradeLog>(
    context.catalog,
    `${customerPath(log.customer)}/Logs/${log.id}.json`,
  )
  const own = structure ?? { placement: { schema: 'public' }, leftOut: ['structure'] }
  return {
    ...{ database: log.database.id, major: parseInt(log.database.server), structure: own },
    lacking: notCarried(
      own,
      (log.drift ?? []).map(({ object }) => object),
    ),
    past: () => loggedPast(log, context),
  }
}

export function resultOf(log: LogSummary, outcome: TwinOutcome): TwinResult {
  const { customer, id, exportedAt, database } = log
  const ageDays = Math.max(0, Math.floor((Date.now() - Date.parse(exportedAt)) / DAY_MS))
  return {
    customer,
    database: database.name,
    environment: database.environment,
    log: id,
    exportedAt,
    ageDays,
    ...outcome,
  }
}

export async function proveOnTwins(
  prover: TwinProver,
  customer: Customer,
  context: PastContext,
): Promise<TwinResult[]> {
  const results: TwinResult[] = []
  for (const log of await twinLogs(context, customer)) {
    const twin = await twinOf(log, context)
    const hasNone = twin.lacking.some(({ object }) => /^(structure|definitions)$/.test(object))
    const outcome: TwinOutcome = hasNone
      ? {
          state: 'unproved',
          cause:
            'The log holds no structure: that was left out, or radix there is older, or their last kit was unfinished or built with --no-verify.',
          notRebuilt: [],
        }
      : await prover.prove(twin, context.target)
    results.push(
      resultOf(log, hasNone ? outcome : { ...outcome, notRebuilt: [...twin.lacking, ...outcome.notRebuilt] }),
    )
  }
  return results
}

const titleOf = ({ database, customer, ageDays, exportedAt }: TwinResult) =>
  `twin of ${database} at ${customer}, from a log of ${exportedAt.slice(0, 10)} (${count(ageDays, 'day')} old)`

export function describeLacks(notRebuilt: readonly NotRebuilt[]): string[] {
  return notRebuilt.length === 0
    ? []
    : [
        'Not rebuilt:',
        bullets(
          notRebuilt.map(({ object, reason }) => `${object}: ${reason}`),
          10,
        ),
      ]
}

export function describeTwin(result: TwinResult): string {
  const head = { proved: 'Proved on the', blocked: 'The upgrade fails on the', unproved: 'Not proved on the' }[
    result.state
  ]
  return [`${head} ${titleOf(result)}.`, result.cause ?? [], describeLacks(result.notRebuilt)].flat().join('\n')
}

export function twinError(results: readonly TwinResult[]): RadixError | undefined {
  const blocked = results.filter(({ state }) => state === 'blocked')
  if (blocked.length === 0) return undefined
  return difference(
    'twin-blocked',
    blocked.map(describeTwin).join('\n'),
    'Ask the customer to change what is theirs and to send a new log, or to run "radix db preflight" for a fix. --no-verify builds the kit all the same.',
  ).with({ twins: blocked })
}
