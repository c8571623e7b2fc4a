import fs from 'node:fs'
import path from 'node:path'
import { failed, RadixError } from '../model/errors.js'
import { toJsonText } from '../model/format.js'
import { withTemporaryFolder, writeAtomically } from '../machine/disk.js'
import { committedFiles, withIds, workingFiles, type StoredFile } from '../project/file-tree.js'
import { layerOf, originalOf, providers } from '../project/overrides.js'
import { readProduct, VENDOR_FILE, type Product, type VendorFile } from '../project/product.js'
import type { Project } from '../project/project.js'
import { listReceivedKits, readReceivedKit, type ReceivedRecord } from '../project/received-records.js'
import { compareReleases } from '../model/release-number.js'
import { isWithdrawn } from '../model/release-status.js'
import { collect } from '../machine/streams.js'
import { unique } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { accept, isNamed, objectConflicts } from './object-conflicts.js'

export interface Conflict {
  /** The override, relative to the project. */
  file: string
  /**
   * `conflict` and `mergeable`: both sides changed the file, in the same lines or in different ones. `identical`: the
   * vendor's file now equals the override. `orphaned`: the vendor's file is gone.
   */
  kind: 'conflict' | 'mergeable' | 'identical' | 'orphaned'
  /** The git ids of the vendor's file: the one that the override was made against, and the new one. */
  base: string | null
  vendor: string | null
  merged?: Buffer
}

/** The product with some vendor layers as a kit has them. */
export async function withKitLayers(
  project: Project,
  product: Product<StoredFile>,
  kit: ReceivedRecord,
  uris: readonly string[],
): Promise<Product<StoredFile>> {
  const kept = product.layers.filter(({ uri }) => !uris.includes(uri)).flatMap((layer) => layer.files)
  const next = await readProduct([
    ...kept,
    ...(await committedFiles(project, kit.commit)).filter((file) => uris.includes(layerOf(file))),
  ])
  const layers = { ...product.vendor.layers }
  for (const { uri, release } of kit.layers)
    if (uris.includes(uri)) layers[uri] = { product: kit.product, kit: kit.name, release }
  for (const layer of next.layers) layer.vendor = layers[layer.uri]
  return { ...next, vendor: { ...product.vendor, layers } }
}

/** Each own file that lies over a vendor's, before or after, with that original's id on both sides. */
export function overridesAcross(before: Product<StoredFile>, after: Product<StoredFile>) {
  const [old, next] = [providers(before), providers(after)]
  const vendorId = (product: Product<StoredFile>, files: Map<string, StoredFile[]>, override: StoredFile) => {
    const original = originalOf(product, files, override)
    return original && layerOf(original) in product.vendor.layers ? original.id : null
  }
  const { overrides } = before.vendor
  const own = before.layers.filter(({ vendor }) => !vendor).flatMap((layer) => layer.files)
  return own.flatMap((override) => {
    if (!override.path.startsWith(`${layerOf(override)}/units/`)) return []
    const base = Object.hasOwn(overrides, override.path)
      ? (overrides[override.path] ?? null)
      : vendorId(before, old, override)
    const vendor = vendorId(after, next, override)
    return override.path.endsWith('/unit.json') || (base === null && vendor === null)
      ? []
      : [{ override, base, vendor }]
  })
}

/** git's three-way merge. Binary files cannot be merged. */
async function merge(
  project: Project,
  override: StoredFile,
  base: string | null,
  vendor: string,
): Promise<{ isClean: boolean; merged?: Buffer }> {
  const [ours, old, theirs] = [
    await collect(override.open()),
    base === null ? Buffer.alloc(0) : await project.objects.read(base),
    await project.objects.read(vendor),
  ]
  if ([ours, old, theirs].some((content) => content.subarray(0, 8000).includes(0))) return { isClean: false }
  return withTemporaryFolder(async (folder) => {
    const files = Object.entries({ ours, old, theirs }).map(([name, content]) => {
      fs.writeFileSync(path.join(folder, name), content)
      return path.join(folder, name)
    })
    // The exit status counts the conflicts, and is negative for an error.
    const isClean = await project.git
      .plumb(['merge-file', '--diff3', '-L', 'override', '-L', 'old vendor file', '-L', 'new vendor file', ...files])
      .then(
        () => true,
        (error: unknown) =>
          error instanceof RadixError && Number(error.details.status) < 128 ? false : Promise.reject(error as Error),
      )
    return { isClean, merged: fs.readFileSync(path.join(folder, 'ours')) }
  })
}

export async function conflictsBetween(
  project: Project,
  before: Product<StoredFile>,
  after: Product<StoredFile>,
): Promise<Conflict[]> {
  const conflicts: Conflict[] = []
  for (const { override, base, vendor } of overridesAcross(before, after)) {
    const found = { file: `layers/${override.path}`, base, vendor }
    if (vendor === override.id) conflicts.push({ ...found, kind: 'identical' })
    else if (vendor === null) conflicts.push({ ...found, kind: 'orphaned' })
    else if (vendor !== base) {
      const { isClean, merged } = await merge(project, override, base, vendor)
      conflicts.push({ ...found, kind: isClean ? 'mergeable' : 'conflict', merged })
    }
  }
  return conflicts
}

export interface ConflictRequest {
  /** Compares with this kit, instead of the newest usable one of each vendor product. */
  kit?: string
  /** Writes the clean merges. */
  apply?: boolean
  /** Writes the other merges too, with conflict markers. */
  markers?: boolean
  /** Overrides that have been dealt with by hand, and objects whose new original is accepted. */
  resolve?: string[]
  /** Without one, database objects are not looked at. */
  rehearser?: Rehearser
  dialog: Dialog
}

/** The working tree as it is, and as it would be on the newest kits that have arrived. */
async function bothSides(project: Project, request: ConflictRequest) {
  const catalog = await project.catalog()
  const before = await readProduct(await withIds(project, await workingFiles(project)))
  const usable = (await listReceivedKits(catalog)).filter(({ archived, status }) => !archived && !isWithdrawn(status))
  const products = [...new Set(Object.values(before.vendor.layers).map(({ product }) => product))]
  const kits =
    request.kit === undefined
      ? products.flatMap((product) => usable.findLast((kit) => kit.product === product) ?? [])
      : [await readReceivedKit(catalog, request.kit)]
  let after = before
  for (const kit of kits) {
    const isNewer = ({ uri, release }: ReceivedRecord['layers'][number]) =>
      compareReleases(release, before.vendor.layers[uri]?.release ?? '0') >= 0
    after = await withKitLayers(
      project,
      after,
      kit,
      kit.layers.filter(isNewer).map(({ uri }) => uri),
    )
  }
  return { before, after }
}

/** Lists what a vendor's changes mean for the overrides, and settles what was asked for. It writes to the working tree. */
export async function reviewConflicts(project: Project, request: ConflictRequest) {
  const { before, after } = await bothSides(project, request)
  const conflicts = await conflictsBetween(project, before, after)
  const clashes = await objectConflicts(project, after, request)
  const named = (given: string) => clashes?.filter((clash) => isNamed(clash, given)) ?? []
  const resolved = (request.resolve ?? [])
    .filter((given) => named(given).length === 0)
    .map((given) => {
      const spelled = path.relative(project.root, path.resolve(given)).split(path.sep).join('/')
      const conflict = conflicts.find(({ file }) => file === spelled || file === given || file.endsWith(`/${given}`))
      if (!conflict) throw failed('unknown-conflict', `${given} has no open conflict.`, 'See "radix layer conflicts".')
      if (
        /^(<{7} override|>{7} new vendor file)/m.test(fs.readFileSync(path.join(project.root, conflict.file), 'latin1'))
      )
        throw failed('conflict-markers', `${conflict.file} still holds conflict markers.`, 'Edit them away first.')
      return conflict
    })

  const overrides: VendorFile['overrides'] = { ...before.vendor.overrides }
  const outcomes = conflicts.map((conflict) => {
    const { merged, ...listed } = conflict
    const file = path.join(project.root, conflict.file)
    const isByHand = resolved.includes(conflict)
    const isWanted =
      conflict.kind === 'mergeable'
        ? request.apply
        : request.markers && !fs.readFileSync(file).includes('<<<<<<< override')
    const written = merged !== undefined && isWanted === true && !isByHand
    if (written) fs.writeFileSync(file, merged)
    const settled = isByHand || (written && conflict.kind === 'mergeable')
    if (settled) overrides[conflict.file.slice('layers/'.length)] = conflict.vendor
    return { ...listed, settled, written }
  })
  if (outcomes.some(({ settled }) => settled))
    writeAtomically(path.join(project.root, 'layers', VENDOR_FILE), toJsonText({ ...before.vendor, overrides }))
  const accepted = unique((request.resolve ?? []).flatMap(named))
  await accept(project, before, accepted)
  return {
    files: outcomes,
    objects: clashes?.map((clash) => ({ ...clash, settled: accepted.includes(clash) })) ?? null,
  }
}
