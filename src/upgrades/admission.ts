import { inEnvironment, MARK } from '../database/ledger/identity.js'
import type { InstallationUpdate } from '../database/ledger/ledger-writer.js'
import { layerStatuses, type Ledger } from '../database/ledger/ledger.js'
import { refused } from '../model/errors.js'
import type { Environment } from '../model/fields.js'
import { compareKits, parseKitName } from '../model/kit-name.js'
import { compareReleases } from '../model/release-number.js'
import { listOf } from '../model/wording.js'
import { scriptSteps, type Plan, type PlanRequest } from '../scripts/planner/plan.js'
import { narrowed, type Version } from '../scripts/version.js'
import type { Source } from './source.js'

/** The layers of a source that a database gets: a customer's database never gets another customer's layer. */
export async function versionFor(source: Source, { installation }: Ledger): Promise<Version> {
  const { customer, product } = installation ?? {}
  const isTheirs =
    customer && product && source.layers.some(({ uri }) => uri === product) && (await source.isOwnCustomer?.(customer))
  return isTheirs ? narrowed(source, product) : source
}

/** Refuses a source that is not meant for this database, and returns what must be confirmed. */
export function admit(source: Source, ledger: Ledger, direction: PlanRequest['direction']): string[] {
  const { installation } = ledger
  const delivery = source.takenFrom ?? source.delivery
  const installed = layerStatuses(ledger).map(({ uri }) => uri)
  const has = (uri: string) => source.layers.some((layer) => layer.uri === uri)
  const knows = (uri: string) => source.history.packages.some(({ layer }) => layer === uri)
  const nothing = 'Nothing was changed.'
  if (!installation) return []
  if (
    source.kind === 'working' &&
    installation.customer !== null &&
    !source.layers.some((layer) => 'vendor' in layer)
  ) {
    throw refused(
      'not-a-development-database',
      `This database belongs to ${installation.customer}, and the working tree is not released. ${nothing}`,
      'Use a development database.',
    )
  }
  if (delivery && installation.customer !== null && installation.customer !== delivery.customer) {
    throw refused(
      'other-customer',
      `Kit ${delivery.kit} is for ${delivery.customer}, and this database belongs to ${installation.customer}. ${nothing}`,
      'Check the package and --db.',
    )
  }
  const product = installation.product ?? undefined
  if (
    (installed.length > 0 && !installed.some(has)) ||
    (delivery && product !== undefined && !has(product) && !(direction === 'downgrade' && knows(product)))
  ) {
    throw refused(
      'other-product',
      `This database has ${product ?? listOf(installed)}, which is not part of ${source.label} (${listOf(source.layers.map(({ uri }) => uri))}). ${nothing}`,
      product !== undefined && installed.some(has)
        ? `If you no longer have ${product}, remove it first with the package that the database is on: "radix db downgrade --package ZIP --remove-layer ${product}". Otherwise check the source and --db.`
        : 'Check the source and --db.',
    )
  }
  if (!delivery) return []

  if (
    Object.entries(delivery.fingerprints).some(
      ([name, digest]) => (installation.fingerprints[name] ?? digest) !== digest,
    )
  ) {
    throw refused(
      'kit-differs',
      `This database has had a kit ${delivery.kit} with other contents than this one. ${nothing}`,
      'Do not use this package; tell the vendor, who must give a changed kit a new number.',
    )
  }
  const newest = [installation.kit, installation.target_kit].find(
    (kit) => kit !== null && compareKits(kit, delivery.kit) > 0,
  )
  const isSameRelease = source.layers.every(({ uri, release }) => ledger.layers.get(uri)?.release === release)
  // A hotfix kit can be built after the main line's next one, so a lower number alone is no sign of a replay.
  if (
    newest &&
    direction === 'upgrade' &&
    (isSameRelease || compareReleases(parseKitName(newest).release, parseKitName(delivery.kit).release) >= 0)
  ) {
    throw refused(
      'older-version',
      `This database has had kit ${newest}, and ${delivery.kit} is older. ${nothing}`,
      'Use the newer package. To go back on purpose, use "radix db downgrade".',
    )
  }
  return !source.takenFrom && product !== undefined && product !== delivery.product
    ? [`This database has ${product}, and kit ${delivery.kit} makes it ${delivery.product}.`]
    : []
}

/** What the ledger notes of a source, and of the database itself, when a run begins. */
export function openingFor(source: Source, ledger: Ledger, stated?: Environment): InstallationUpdate {
  const { delivery } = source
  const own = inEnvironment(ledger, stated)
  const fresh = {
    environment: stated,
    development: source.kind === 'working',
    fingerprints: stated && { [MARK.stated]: stated },
  }
  const { environment, development, fingerprints } = own ?? fresh
  const identity = { id: own?.id, environment, development, fingerprints }
  if (!delivery) return { ...identity, target_kit: null }
  return {
    ...identity,
    customer: delivery.customer,
    product: delivery.product,
    target_kit: delivery.kit,
    development: false,
    fingerprints: { ...fingerprints, ...delivery.fingerprints },
  }
}

/** What the ledger notes when a run ends. Scripts that were never rehearsed leave it without an expected schema. */
export function closingFor(
  source: Source,
  { plan, ledger }: { plan: Pick<Plan, 'steps'>; ledger: Ledger },
  expectation: InstallationUpdate | undefined,
): InstallationUpdate {
  // A run that was cut off after its last script has left nothing to plan, and has changed the database all the same.
  const isResumed = ledger.installation?.unfinished === true
  const unknown = isResumed || scriptSteps(plan).length > 0 ? { expected_schema: null, expected_digest: null } : {}
  return {
    ...(expectation ?? unknown),
    product: source.remainingProduct,
    kit: source.delivery?.kit ?? (isResumed || plan.steps.length > 0 ? null : undefined),
    target_kit: null,
    accepted_drift: null,
  }
}
