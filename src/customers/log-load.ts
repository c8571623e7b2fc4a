import { groupBy, unique } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import { sha256 } from '../model/digest.js'
import type { Customer } from '../model/documents.js'
import { asRadixError, failed, RadixError, refused, usage } from '../model/errors.js'
import type { Environment } from '../model/fields.js'
import { toJsonText } from '../model/format.js'
import { stackOf } from '../model/layer-graph.js'
import type { UpgradeLog } from '../model/upgrade-log.js'
import { Catalog, Change } from '../project/catalog.js'
import {
  customerPath,
  findCustomer,
  listKits,
  listKitsSetAside,
  readLiveCustomer,
} from '../project/customer-records.js'
import { Project } from '../project/project.js'
import { listReleases } from '../project/records.js'
import { latestLogs } from './databases.js'
import { findLogFiles, readLogFile } from './log-files.js'
import { listLogs, summarise, type LogSummary } from './logs.js'

export interface LoadedLog extends LogSummary {
  file: string
  /** False if the catalog had it already. */
  isNew: boolean
}

interface LoadOptions {
  customer?: string
  environment?: Environment
}

/** Whose log it is. That of a stranger is taken as passed on by a reseller, if the reseller is named. */
async function ownerOf(catalog: Catalog, log: UpgradeLog, file: string, named: string | undefined): Promise<Customer> {
  const uri = named ?? log.customer
  if (uri === null)
    throw usage('missing-input', `${file} names no customer: its database has never had a kit.`, 'Pass --customer URI.')
  const isKnown = log.customer === null || (await findCustomer(catalog, log.customer)) !== undefined
  if (isKnown && uri !== (log.customer ?? uri))
    throw refused('other-customer', `${file} is from ${log.customer ?? ''}, not from ${uri}.`, 'Leave --customer out.')
  if (!isKnown && uri === log.customer)
    throw failed(
      'unknown-customer',
      `There is no customer ${uri}.`,
      'If a reseller has passed this log on, name them with --customer URI. Otherwise add the customer with "radix customer add".',
    )
  return readLiveCustomer(catalog, uri)
}

/** Of a reseller's customer's log, only what concerns the layers that the reseller gets from here. */
async function ownPart(catalog: Catalog, log: UpgradeLog, file: string, reseller: Customer): Promise<UpgradeLog> {
  const releases = await listReleases(catalog)
  const layers =
    releases.findLast((release) => release.layers.some(({ uri }) => uri === reseller.product))?.layers ?? []
  const isOwn = (uri: string) =>
    layers.length > 0 && stackOf(layers, reseller.product).some((layer) => layer.uri === uri)
  if (!log.layers.some(({ uri }) => isOwn(uri)))
    throw refused(
      'other-customer',
      `${file} is from ${log.customer ?? ''}, whose database has no layer that ${reseller.uri} gets from here.`,
      'Check --customer.',
    )
  const own = new Set([...new Set(log.entries.map(({ layer }) => layer))].filter(isOwn))
  const preflight = log.preflight && {
    ...log.preflight,
    findings: log.preflight.findings.filter(({ layer }) => isOwn(layer)),
  }
  return {
    ...log,
    entries: log.entries.filter(({ layer }) => own.has(layer)),
    drift: null,
    structure: undefined,
    preflight,
  }
}

function placed(log: UpgradeLog, customer: Customer, stated: Environment | undefined): UpgradeLog {
  const { database } = log
  if (stated !== undefined) return { ...log, database: { ...database, environment: stated, stated: true } }
  if (database.environment !== null || database.copyOf) return log
  return {
    ...log,
    database: { ...database, environment: customer.status === 'test' ? 'test' : 'production', assumed: true },
  }
}

async function loadOne(catalog: Catalog, change: Change, file: string, options: LoadOptions): Promise<LoadedLog> {
  const read = readLogFile(file)
  const customer = await ownerOf(catalog, read, file, options.customer)
  const isForwarded = (read.customer ?? customer.uri) !== customer.uri
  const id = sha256(toJsonText(read)).slice(0, 16)
  const target = `${customerPath(customer.uri)}/Logs/${id}.json`
  const stored = await catalog.document<UpgradeLog>(target)
  const isNew = !stored && !change.edits.has(target)
  const log = placed(
    stored ?? (isForwarded ? await ownPart(catalog, read, file, customer) : read),
    customer,
    options.environment,
  )
  if (isNew || options.environment !== undefined) change.put(target, log)
  return { ...summarise(log, customer.uri, id), file, isNew }
}

async function remarkOn(catalog: Catalog, loaded: LoadedLog[], dialog: Dialog): Promise<void> {
  for (const [customer, own] of groupBy(loaded, (log) => log.customer)) {
    const kits = [...(await listKits(catalog, customer)), ...(await listKitsSetAside(catalog, customer))]
    const latest = latestLogs(await listLogs(catalog, customer))
    for (const log of own.filter(({ forwardedFrom }) => forwardedFrom === undefined)) {
      if (log.kit !== null && !kits.some(({ name }) => name === log.kit))
        dialog.warn(`${log.file} speaks of kit ${log.kit}, which was not built here for ${customer}.`)
      log.database = latest.find(({ id }) => id === log.id)?.database ?? log.database
      if (log.database.environment === null)
        dialog.warn(
          `${log.file} is from a copy of another database, so it counts as neither test nor production. If it is one of them, load it again with --env.`,
        )
    }
  }
}

/** Records logs under their customers. One bad file does not keep the others out. */
export async function loadLogs(project: Project, paths: readonly string[], options: LoadOptions, dialog: Dialog) {
  const { files, skipped } = findLogFiles(paths)
  const result = await project.change(async (catalog, change) => {
    const logs: LoadedLog[] = []
    const errors: { file: string; error: RadixError }[] = []
    for (const file of files) {
      try {
        logs.push(await loadOne(catalog, change, file, options))
      } catch (error) {
        errors.push({ file, error: asRadixError(error) })
      }
    }
    change.message = `Load logs of ${unique(logs.map(({ customer }) => customer)).join(', ')}`
    return { logs, skipped, errors }
  })
  await remarkOn(await project.catalog(), result.logs, dialog)
  return result
}
