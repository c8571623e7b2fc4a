import { mapInOrder } from '../machine/streams.js'
import { remember, unique } from '../model/collections.js'
import type { Customer, Kit } from '../model/documents.js'
import { must, RadixError } from '../model/errors.js'
import { fixesFor, withFixes } from '../model/fixes.js'
import { toJsonText } from '../model/format.js'
import { formatFor, layerFeatures } from '../model/third-format.js'
import { findLayer, stackOf } from '../model/layer-graph.js'
import type { LayerVersion } from '../model/layer.js'
import { compareReleases } from '../model/release-number.js'
import { indexFiles, type Fix, type ScriptIndex } from '../model/script-package.js'
import { compareFiles, ENTRY, filesDigest, type Description } from '../packages/layout.js'
import { textEntry, type PackageEntry } from '../packages/package-writer.js'
import { readmeText } from '../packages/readme.js'
import type { Catalog } from '../project/catalog.js'
import { kitReference, listKits, readCustomer, readKit, requireKit } from '../project/customer-records.js'
import type { StoredFile } from '../project/file-tree.js'
import { committedProduct, type Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import { findRelease, readRelease, type ReleaseRecord } from '../project/records.js'
import { readHistory, readIndex } from '../project/script-store.js'
import type { History } from '../scripts/history.js'
import { scriptSteps, type Plan } from '../scripts/planner/plan.js'
import { newerFeaturesOf, shippedIndex } from '../scripts/shipping.js'
import { planAfter, routeKey, type Version } from '../scripts/version.js'
import { layerFiles, type KitFiles } from './kit-files.js'
import { notesBetween, notesFor } from './kit-notes.js'
import { recipientOf } from './logs.js'

const SIZES_AT_ONCE = 1000
/**
 * Works out what kits hold. Everything is read from the catalog commit that a kit was cut from, so the answer never
 * changes; and whatever kits have in common is worked out once.
 */
export class KitContent {
  private readonly memory = new Map<string, unknown>()
  private readonly comparisons = new Map<KitFiles, Map<KitFiles | undefined, Description['files']>>()
  private readonly histories = new Map<History, number>()
  private readonly carried = new Map<Description['files'], Promise<PackageEntry[]>>()

  constructor(private readonly project: Project) {}

  private once<T>(key: unknown[], compute: () => T): T {
    return remember(this.memory, JSON.stringify(key), compute) as T
  }

  catalogOf(kit: Pick<Kit, 'catalog'>): Promise<Catalog> {
    return this.once(['catalog', kit.catalog], () => this.project.catalogAt(kit.catalog))
  }

  /** Lets the kits that are being cut share a catalog that has been read already. */
  useCatalog(catalog: Catalog): void {
    void this.once(['catalog', catalog.commit], () => Promise.resolve(catalog))
  }

  release(catalog: Catalog, number: string): Promise<ReleaseRecord> {
    return this.once(['release', catalog.commit, number], () => readRelease(catalog, number))
  }

  product(release: ReleaseRecord): Promise<Product<StoredFile>> {
    return this.once(['product', release.commit], () => committedProduct(this.project, release.commit))
  }

  private async basis(
    kit: Kit,
  ): Promise<{ catalog: Catalog; release: ReleaseRecord; customer: Customer; layers: LayerVersion[] }> {
    const catalog = await this.catalogOf(kit)
    const [release, { customer }] = await Promise.all([
      this.release(catalog, kit.release),
      this.once(['customer', kit.catalog, kit.customer], () => readCustomer(catalog, kit.customer)),
    ])
    const layers = stackOf(release.layers, kit.product, `release ${kit.release}`).map(({ vendor, ...layer }) => layer)
    const top = findLayer(layers, kit.product)
    if (customer.prefix !== '') top.title = `${customer.prefix} ${top.title}`
    return { catalog, release, customer, layers }
  }

  /** The kit that it was built from, as that was then. */
  async previousOf(kit: Kit): Promise<Kit | undefined> {
    if (kit.previous === null) return undefined
    const catalog = await this.catalogOf(kit)
    const reference = kitReference({ name: kit.previous, aside: kit.previousAside })
    return readKit(catalog, await requireKit(catalog, reference, kit.customer))
  }

  /** A layer's fixes as the kit's customer gets them. */
  private async fixes(kit: Kit, layer: string): Promise<Fix[]> {
    const catalog = await this.catalogOf(kit)
    const { fixes } = await readIndex(catalog, layer)
    if (!kit.scopesFixes || fixes.length === 0) return fixes
    return fixesFor(
      await this.once(['recipient', kit.catalog, kit.customer], () => recipientOf(catalog, kit.customer)),
      fixes,
    )
  }

  async layers(kit: Kit): Promise<LayerVersion[]> {
    return (await this.basis(kit)).layers
  }

  async version(kit: Kit): Promise<Version> {
    const { catalog, layers } = await this.basis(kit)
    const uris = layers.map(({ uri }) => uri)
    const fixes = await Promise.all(uris.map((uri) => this.fixes(kit, uri)))
    const history = await this.once(['history', kit.catalog, uris, fixes], async (): Promise<History> => {
      const indexes = await Promise.all(uris.map((uri) => readIndex(catalog, uri)))
      return {
        packages: indexes.flatMap(({ packages }, at) => withFixes({ packages, fixes: fixes[at] ?? [] })),
        open: (await readHistory(catalog, uris)).open,
      }
    })
    return { label: `kit ${kit.name}`, layers, history }
  }

  /** Work on a route that depends only on its two ends, done once for all who share them. */
  onRoute<T>(work: string, from: Version | undefined, to: Version, compute: () => T): T {
    const ends = [from, to].map((version) => version?.layers.map(({ uri, release }) => [uri, release]))
    const history = remember(this.histories, to.history, () => this.histories.size)
    return this.once([work, ...ends, history, from?.route && routeKey(scriptSteps({ steps: from.route }))], compute)
  }

  route(from: Version | undefined, to: Version): Plan {
    return this.onRoute('plan', from, to, () => planAfter(from, to))
  }

  /** The plan for a database that is plainly on an earlier kit, or empty. Undefined if it would be refused. */
  async routeFrom(previous: Kit | undefined, kit: Kit): Promise<Plan | undefined> {
    const version = await this.version(kit)
    try {
      return this.route(previous && { ...version, layers: await this.layers(previous) }, version)
    } catch (error) {
      if (error instanceof RadixError) return undefined
      throw error
    }
  }

  async files(kit: Kit): Promise<KitFiles> {
    const { release, layers } = await this.basis(kit)
    const product = await this.product(release)
    return this.once(['files', release.commit, layers, kit.units], () => {
      const files: KitFiles = new Map()
      for (const layer of layers) layerFiles(findLayer(product.layers, layer.uri), layer, kit.units, files)
      return files
    })
  }

  async changes(kit: Kit, previous: Kit | undefined): Promise<Description['files']> {
    const [files, before] = await Promise.all([this.files(kit), previous && this.files(previous)])
    return remember(
      remember(this.comparisons, files, () => new Map<KitFiles | undefined, Description['files']>()),
      before,
      () => {
        const changes = compareFiles(before ?? new Map(), files)
        const executable = [...changes.added, ...changes.changed].filter((path) => files.get(path)?.executable)
        return { ...changes, executable, digest: filesDigest(files) }
      },
    )
  }

  async notes(kit: Kit, previous: Kit | undefined): Promise<ReturnType<typeof notesFor>> {
    if (kit.repeatsNotes && previous?.release === kit.release) return this.notes(kit, undefined)
    const { catalog, release, customer, layers } = await this.basis(kit)
    const all = await this.once(['notes', kit.catalog, kit.release, previous?.release], async () =>
      notesBetween(
        catalog,
        release,
        previous && ((await findRelease(catalog, previous.release)) ?? (await this.basis(previous)).release),
      ),
    )
    return notesFor(all, customer, layers)
  }

  /** Each layer's script packages and fixes that go into the kit, with a key that equal ones share. */
  private async shipped(kit: Kit): Promise<{ uri: string; index: ScriptIndex; key: string }[]> {
    const { catalog, layers } = await this.basis(kit)
    // Only a release above this one can add to what is shipped.
    const later = unique((await listKits(catalog, kit.customer)).map(({ release }) => release)).filter(
      (number) => compareReleases(number, kit.release) > 0,
    )
    const releases = await Promise.all(later.map((number) => this.release(catalog, number)))
    return Promise.all(
      layers.map(async ({ uri, release }) => {
        const had = releases.flatMap((other) => other.layers.find((layer) => layer.uri === uri)?.release ?? [])
        const [{ packages }, fixes] = [await readIndex(catalog, uri), await this.fixes(kit, uri)]
        const key = JSON.stringify([kit.catalog, uri, release, had, fixes])
        return {
          uri,
          key,
          index: this.once(['index', key], () => shippedIndex({ packages, fixes }, { uri, release }, had)),
        }
      }),
    )
  }

  /** The format of the kit's packages, and why the first release of radix must refuse them. */
  async format(kit: Kit): Promise<{ format: number; reasons: string[] }> {
    const indexes = (await this.shipped(kit)).map(({ index }) => index)
    const ofLayers = (await this.basis(kit)).layers.flatMap(layerFeatures)
    return {
      format: formatFor(ofLayers, Math.max(...indexes.map(({ format }) => format))),
      reasons: unique([...ofLayers, ...indexes.flatMap(newerFeaturesOf)]),
    }
  }

  private async scriptEntries(kit: Kit): Promise<PackageEntry[]> {
    const catalog = await this.catalogOf(kit)
    const entries = (await this.shipped(kit)).map(({ uri, index, key }) => {
      return this.once(['scripts', key], async () => {
        const { open } = await readHistory(catalog, [uri])
        // A pre or post script is in many packages. Scripts are found by checksum, so the first copy serves them all.
        const distinct = [
          ...new Map(
            indexFiles(index)
              .reverse()
              .map((file) => [file.script.checksum, file]),
          ).values(),
        ].reverse()
        const texts = distinct.map(({ path, script }) => ({
          name: ENTRY.script(uri, path),
          size: script.size,
          key: script.checksum,
          open: () => open(script),
        }))
        return [textEntry(ENTRY.index(uri), indexText(index), key), ...texts]
      })
    })
    return (await Promise.all(entries)).flat()
  }

  private async fileEntries(kit: Kit, { added, changed }: Description['files']): Promise<PackageEntry[]> {
    const files = await this.files(kit)
    const { objects } = this.project
    function open(this: { key: string; size: number }) {
      return objects.stream(this.key, this.size)
    }
    return mapInOrder([...added, ...changed].sort(), SIZES_AT_ONCE, async (path) => {
      const { id, executable, text } = must(files.get(path), path)
      if (text) return textEntry(ENTRY.file(path), text)
      return { name: ENTRY.file(path), size: (await objects.describe(id)).size, executable, key: id, open }
    })
  }

  /** The scripts and files among a package's entries. */
  async cargo(kit: Kit, previous: Kit | undefined): Promise<PackageEntry[]> {
    const [files, scripts] = await Promise.all([this.changes(kit, previous), this.scriptEntries(kit)])
    return scripts.concat(await remember(this.carried, files, () => this.fileEntries(kit, files)))
  }

  /** The entries of the installation package, or of the update from an earlier kit. */
  async entries(kit: Kit, previous: Kit | undefined, schema: Buffer | undefined): Promise<PackageEntry[]> {
    const [{ layers }, files, { notes }, scripts] = await Promise.all([
      this.basis(kit),
      this.changes(kit, previous),
      this.notes(kit, previous),
      this.scriptEntries(kit),
    ])
    const description: Description = {
      ...{
        format: (await this.format(kit)).format,
        kind: previous ? 'update' : 'installation',
        customer: kit.customer,
        product: kit.product,
        kit: kit.name,
        previousKit: previous?.name ?? null,
        previousSetAside: kit.previousAside !== undefined || undefined,
      },
      ...{
        release: kit.release,
        createdAt: kit.created.at,
        description: kit.description,
        problem: kit.problem,
        unsoundDowngrade: kit.unsoundDowngrade,
        layers,
        units: kit.units,
        files,
        notes,
      },
    }
    const carried = await remember(this.carried, files, () => this.fileEntries(kit, files))
    return [
      textEntry(ENTRY.description, toJsonText(description)),
      ...(kit.hasReadme ? [textEntry(ENTRY.readme, readmeText(description, await this.routeFrom(previous, kit)))] : []),
      ...(schema ? [textEntry(ENTRY.schema, schema, kit.schema)] : []),
      ...scripts,
      ...carried,
    ]
  }
}

/** One script package a line: a long history stays small, and readable. */
function indexText({ format, packages, fixes }: ScriptIndex): string {
  const lines = (items: object[]) => `[${items.map((item) => `\n${JSON.stringify(item)}`).join(',')}\n]`
  return `{"format":${format},"packages":${lines(packages)},"fixes":${lines(fixes)}}\n`
}
