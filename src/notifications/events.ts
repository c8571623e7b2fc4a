import { unique } from '../model/collections.js'
import type { Customer, Kit, Release } from '../model/documents.js'
import { statusTitle, type StatusChange } from '../model/release-status.js'
import type { Catalog } from '../project/catalog.js'
import { findCustomer, listKits } from '../project/customer-records.js'
import { readConfig } from '../project/records.js'
import type { Event, MailKind } from './mail.js'

/** An event for the team and for the given customers. Outside a project, only this machine's recipients hear of it. */
export async function eventFor(
  catalog: Catalog | undefined,
  kind: MailKind,
  fields: Record<string, string>,
  customers: readonly string[] = [],
): Promise<Event> {
  const config = catalog && (await readConfig(catalog))
  const records = catalog ? await Promise.all(customers.map((uri) => findCustomer(catalog, uri))) : []
  const audiences = [
    config?.recipients ?? [],
    ...records.map((record) => (record && !record.archived ? record.customer.recipients : [])),
  ]
  return { kind, fields: { project: config?.title ?? 'radix', ...fields }, audiences }
}

export function releaseCreated(catalog: Catalog, release: Release): Promise<Event> {
  const layers = release.layers.map((layer) => `  ${layer.uri} ${layer.release}`).join('\n')
  return eventFor(catalog, 'release-created', {
    release: release.number,
    branch: release.branch,
    by: release.created.by,
    layers,
  })
}

function statusFields(version: string, change: StatusChange) {
  return { version, status: statusTitle(change.status), by: change.by, reason: change.reason ?? 'none given' }
}

export function kitStatusChanged(catalog: Catalog, kit: string, change: StatusChange): Promise<Event> {
  return eventFor(catalog, 'status-changed', statusFields(`kit ${kit}`, change))
}

/** The customers who have a kit of the release hear of it too. */
export async function statusChanged(catalog: Catalog, release: string, change: StatusChange): Promise<Event> {
  const customers = unique(
    (await listKits(catalog)).filter((kit) => kit.release === release).map((kit) => kit.customer),
  )
  return eventFor(catalog, 'status-changed', statusFields(`release ${release}`, change), customers)
}

export function kitBuilt(
  catalog: Catalog,
  kit: Kit,
  details: { customer: Customer; title: string; notes: string },
): Promise<Event> {
  const { customer, title, notes } = details
  const fields = {
    kit: kit.name,
    release: kit.release,
    customer: customer.title,
    product: title,
    previous: kit.previous ?? 'none (an installation)',
    description: kit.description,
    notes,
  }
  return eventFor(catalog, 'kit-built', fields, [customer.uri])
}
