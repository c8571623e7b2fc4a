import { ignore, type Dialog } from '../model/dialog.js'
import { compareReleases } from '../model/release-number.js'
import { Catalog } from '../project/catalog.js'
import { listCustomers, listKits, readKit } from '../project/customer-records.js'
import { Project } from '../project/project.js'
import { readRelease } from '../project/records.js'
import { storedVersion } from '../project/script-store.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { TwinProver } from '../rehearsal/twins/twin-prover.js'
import type { CustomerRoute } from '../releases/verify.js'
import { scriptSteps, type Step } from '../scripts/planner/plan.js'
import { routeKey, routeTo, schemaKey } from '../scripts/version.js'
import { KitContent } from './kit-content.js'
import { pastsOf } from './pasts.js'
import { recordTwins } from './readiness.js'
import { proveOnTwins, type TwinResult } from './twins.js'

/** Each customer who has an earlier kit, with the version that their next one would be. */
async function* nextKits(project: Project, catalog: Catalog, number: string | undefined) {
  const release = await readRelease(catalog, number)
  const content = new KitContent(project)
  content.useCatalog(catalog)
  for (const { customer, archived } of await listCustomers(catalog)) {
    const { uri, product } = customer
    const sent = (await listKits(catalog, uri)).findLast((kit) => compareReleases(kit.release, release.number) < 0)
    if (archived || !sent || !release.layers.some((layer) => layer.uri === product)) continue
    const next = {
      ...(await readKit(catalog, sent)),
      product,
      release: release.number,
      catalog: catalog.commit,
      scopesFixes: true,
    }
    const target = { ...(await content.version(next)), label: `release ${release.number}` }
    yield { customer, sent, context: { catalog, content, target } }
  }
}

/** The ways to a release of the databases that have not had exactly the scripts that a fresh installation would run. */
export async function customerRoutes(
  project: Project,
  catalog: Catalog,
  number: string | undefined,
  dialog: Dialog,
): Promise<CustomerRoute[]> {
  const routes: CustomerRoute[] = []
  for await (const { customer, sent, context } of nextKits(project, catalog, number)) {
    const [{ uri, product }, to] = [customer, context.target]
    const plain = await storedVersion(catalog, '', to.layers)
    for (const from of await pastsOf(customer, sent, { ...context, warn: dialog.warn })) {
      const isPlain = !from.route || isStartOf(from.route, routeTo(plain))
      if (!isPlain || schemaKey(to) !== schemaKey(plain)) routes.push({ customer: uri, product, from, to })
    }
  }
  return routes
}

/** Rehearses a release on every customer's twins, and records how that went. */
export async function verifyOnTwins(
  project: Project,
  catalog: Catalog,
  number: string | undefined,
  rehearser: Rehearser,
): Promise<TwinResult[]> {
  const [prover, results] = [new TwinProver(rehearser), [] as TwinResult[]]
  for await (const { customer, context } of nextKits(project, catalog, number))
    results.push(...(await proveOnTwins(prover, customer, { ...context, warn: ignore })))
  if (results.length === 0) return results
  const release = (await readRelease(catalog, number)).number
  await project.change((current, change) => {
    change.message = `Rehearse release ${release} on twins`
    return recordTwins(current, change, release, results)
  })
  return results
}

function isStartOf(route: Step[], whole: Step[]): boolean {
  const scripts = scriptSteps({ steps: route })
  return routeKey(scripts) === routeKey(scriptSteps({ steps: whole }).slice(0, scripts.length))
}
