import { KitContent } from '../customers/kit-content.js'
import { ignore } from '../model/dialog.js'
import { refused } from '../model/errors.js'
import { assertUsable } from '../model/release-status.js'
import { listOf } from '../model/wording.js'
import type { Catalog } from '../project/catalog.js'
import { findKit, readKit, statusOfKit, unknownKit, type KitEntry } from '../project/customer-records.js'
import { draftWorkingTree } from '../project/draft.js'
import type { Project } from '../project/project.js'
import { findReceivedKit, receivedPath, type ReceivedRecord } from '../project/received-records.js'
import { storedVersion } from '../project/script-store.js'
import { findSchema } from '../releases/schemas.js'
import { parseSnapshot } from '../schema/stored.js'
import type { Source } from '../upgrades/source.js'

async function builtKitSource(project: Project, catalog: Catalog, entry: KitEntry): Promise<Source> {
  const kit = await readKit(catalog, entry)
  const status = await statusOfKit(catalog, entry, kit)
  return {
    ...(await new KitContent(project).version(kit)),
    kind: 'kit',
    delivery: { customer: kit.customer, product: kit.product, kit: kit.name, fingerprints: {} },
    schema: async (version) =>
      kit.schema === undefined
        ? findSchema(catalog, kit.release, version)
        : parseSnapshot(await project.objects.read(kit.schema), `The schema of kit ${kit.name}`),
    assertUsable: () => assertUsable(`Release ${kit.release}, of which kit ${kit.name} is made,`, status),
    close: ignore,
  }
}

/** Its scripts are those that the catalog has now, so a fix that was loaded since applies to it too. */
async function receivedKitSource(catalog: Catalog, kit: ReceivedRecord): Promise<Source> {
  const { name, customer, product, digest, layers, status } = kit
  return {
    ...(await storedVersion(catalog, `kit ${name}`, layers)),
    kind: 'kit',
    delivery: { customer, product, kit: name, fingerprints: { [name]: digest } },
    async schema() {
      const entry = await catalog.entry(`${receivedPath(kit)}/schema.json`)
      return entry && parseSnapshot(await catalog.objects.read(entry.id), `The schema of kit ${name}`)
    },
    assertUsable: () => assertUsable(`Kit ${name}`, status),
    close: ignore,
  }
}

/** Without a customer, a kit that was received comes before one that was built here. */
export async function locateKit(
  catalog: Catalog,
  name: string,
  customer?: string,
): Promise<{ received: ReceivedRecord } | { built: KitEntry }> {
  const received = await findReceivedKit(catalog, name)
  if (received && (customer ?? received.customer) === received.customer) return { received }
  const built = await findKit(catalog, name, customer)
  if (built) return { built }
  throw unknownKit(name, customer)
}

async function workingSource(project: Project, catalog: Catalog): Promise<Source> {
  const draft = await draftWorkingTree(project, catalog)
  const altered = draft.altered.filter(({ isDowngrade }) => !isDowngrade).map(({ file, how }) => `${file} (${how})`)
  if (altered.length > 0)
    throw refused(
      'integrity',
      `Released scripts have changed in the working tree: ${listOf(altered)}.`,
      'Restore them, and put the change into a new script.',
    )
  return { ...draft, kind: 'working', schema: () => Promise.resolve(undefined), assertUsable: ignore, close: ignore }
}

export async function projectSource(project: Project, choice: { kit?: string; customer?: string }): Promise<Source> {
  const catalog = await project.catalog()
  if (choice.kit === undefined) return workingSource(project, catalog)
  const kit = await locateKit(catalog, choice.kit, choice.customer)
  return 'received' in kit ? receivedKitSource(catalog, kit.received) : builtKitSource(project, catalog, kit.built)
}
