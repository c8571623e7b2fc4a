import { groupBy } from '../model/collections.js'
import type { Customer } from '../model/documents.js'
import type { Environment } from '../model/fields.js'
import { tryKitName } from '../model/kit-name.js'
import type { Catalog } from '../project/catalog.js'
import { listCustomers, listKits } from '../project/customer-records.js'
import { latestLogs } from './databases.js'
import { listLogs, type LogSummary } from './logs.js'

export interface FleetRow extends Pick<Customer, 'uri' | 'title' | 'status' | 'product'> {
  testKit: string | null
  productionKit: string | null
  lastKit: string | null
  /** The problems at which a database is stopped. */
  problems: { id: string; script: string; message: string }[]
  /** The objects that differ from the expected schema. */
  drift: string[]
}

/** The newest word on an environment: a log, or an entry made by hand. */
export function kitIn(environment: Environment, customer: Customer, logs: readonly LogSummary[]): string | null {
  const log = logs.findLast(
    ({ database, forwardedFrom }) => database.environment === environment && forwardedFrom === undefined,
  )
  const entered = customer.kits[environment]
  return (entered && (!log || entered.at > log.exportedAt) ? entered.kit : log?.kit) ?? null
}

export async function fleetTable(catalog: Catalog): Promise<FleetRow[]> {
  const [customers, kits, logs] = await Promise.all([listCustomers(catalog), listKits(catalog), listLogs(catalog)])
  const lastKits = new Map(kits.map(({ customer, name }) => [customer, name]))
  const latest = groupBy(latestLogs(logs), (log) => log.customer)
  return customers.flatMap(({ customer, archived }) => {
    const { uri, title, status, product } = customer
    const own = latest.get(uri) ?? []
    const row = {
      ...{
        uri,
        title,
        status,
        product,
        testKit: kitIn('test', customer, own),
        productionKit: kitIn('production', customer, own),
        lastKit: lastKits.get(uri) ?? null,
      },
      problems: own.flatMap((log) =>
        log.problems
          .filter(({ open, foreseenIn }) => open && foreseenIn === undefined)
          .slice(0, 1)
          .map(({ id, script, message }) => ({ id, script, message })),
      ),
      drift: own.flatMap((log) => (log.drift ?? []).map(({ object }) => object)),
    }
    return archived ? [] : row
  })
}

export function releaseOfKit(kit: string | null): string | undefined {
  return tryKitName(kit ?? '')?.release
}

/** The customers who are on one of the releases, as far as is known: without a log, the last kit counts. */
export async function customersOn(catalog: Catalog, releases: readonly string[]): Promise<string[]> {
  return (await fleetTable(catalog)).flatMap((row) => {
    const places: Record<string, string | null> =
      (row.testKit ?? row.productionKit)
        ? { test: row.testKit, production: row.productionKit }
        : { 'last kit': row.lastKit }
    const matching = Object.entries(places).filter(([, kit]) => releases.includes(releaseOfKit(kit) ?? ''))
    return matching.length > 0
      ? `${row.uri} (${matching.map(([place, kit]) => `${place}: ${kit ?? ''}`).join(', ')})`
      : []
  })
}

/** The customers who have a kit of a release, and where they use it. */
export async function releaseCustomers(catalog: Catalog, release: string) {
  const kits = groupBy(
    (await listKits(catalog)).filter((kit) => kit.release === release),
    (kit) => kit.customer,
  )
  return (await fleetTable(catalog)).flatMap(({ uri, title, testKit, productionKit }) => {
    const own = kits.get(uri)?.map(({ name }) => name)
    return own
      ? [
          {
            uri,
            title,
            kits: own,
            test: releaseOfKit(testKit) === release,
            production: releaseOfKit(productionKit) === release,
          },
        ]
      : []
  })
}

/** The releases that customers' databases are known to be on, or have last been sent. */
export async function deliveredReleases(catalog: Catalog): Promise<string[]> {
  return (await fleetTable(catalog)).flatMap((row) =>
    [row.testKit, row.productionKit, row.lastKit].flatMap((kit) => releaseOfKit(kit) ?? []),
  )
}
