import { collect } from '../machine/streams.js'
import type { Dialog } from '../model/dialog.js'
import { streamedBlobId } from '../model/digest.js'
import type { ReceivedKit } from '../model/documents.js'
import { difference, refused } from '../model/errors.js'
import { FORMAT } from '../model/format.js'
import { findCollision } from '../model/names.js'
import type { StatusDocument } from '../model/release-status.js'
import { packageName, type ScriptPackage } from '../model/script-package.js'
import { formatFor, layerFeatures } from '../model/third-format.js'
import { listOf } from '../model/wording.js'
import { fingerprintOf } from '../packages/certificates.js'
import { ENTRY, filesDigest, type KitFile } from '../packages/layout.js'
import type { ValidPackage } from '../packages/package-reader.js'
import { openTrustedPackage, type TrustOptions } from '../packages/trust.js'
import type { Catalog, Change } from '../project/catalog.js'
import { committedFiles } from '../project/file-tree.js'
import { writeCommit, type Edits } from '../project/git-commits.js'
import type { Project } from '../project/project.js'
import { listReceivedKits, receivedPath, receivedTag, type ReceivedRecord } from '../project/received-records.js'
import { listReleases } from '../project/records.js'
import { packagePath, readIndex, writeFix, writePackage } from '../project/script-store.js'

export interface LoadResult {
  product: string
  kit: string
  previous: string | null
  /** False if the project has this kit already, or if this was a dry run. */
  loaded: boolean
  known: boolean
  files: { added: string[]; changed: string[]; removed: string[] }
  /** The script packages and fixes that are new to the project. */
  scripts: string[]
}

const NOTHING_CHANGED = 'Nothing was changed.'

async function assertForThisProject(
  catalog: Catalog,
  { description }: ValidPackage,
  kits: ReceivedRecord[],
  options: { newProduct?: boolean },
): Promise<void> {
  const { kit, customer, product, layers } = description
  const has = (uri: string) => layers.some((layer) => layer.uri === uri)
  const related = kits.filter((other) => other.layers.some(({ uri }) => has(uri)))
  const stranger = (related.length > 0 || options.newProduct ? related : kits).find(
    (other) => other.customer !== customer,
  )
  if (stranger)
    throw refused(
      'other-customer',
      `Kit ${kit} is for ${customer}, and this project's kits are for ${stranger.customer}. ${NOTHING_CHANGED}`,
      'Check the package and --project.',
    )
  if (kits.length > 0 && !options.newProduct && !kits.some((other) => has(other.product))) {
    throw refused(
      'other-product',
      `Kit ${kit} is of ${product}, and this project has kits of ${listOf([...new Set(kits.map((other) => other.product))])}. ${NOTHING_CHANGED}`,
      'Check the package. To build on a second product on purpose, pass --new-product.',
    )
  }
  const own = (await listReleases(catalog))
    .flatMap((release) => release.layers)
    .find(({ uri, vendor }) => !vendor && has(uri))
  if (own)
    throw refused(
      'own-layer',
      `Kit ${kit} holds ${own.uri}, which is developed in this project. ${NOTHING_CHANGED}`,
      "Load it into the customer's own project.",
    )
}

/** The changes that make the kit's files out of those of its predecessor, checked against the vendor's digest of the whole. */
async function fileEdits(project: Project, pack: ValidPackage, base: ReceivedRecord | undefined): Promise<Edits> {
  const { files, kit } = pack.description
  const before = base ? await committedFiles(project, base.commit) : []
  const result = new Map<string, KitFile>(
    before.map(({ path, id, kind }) => [path, { id, executable: kind === 'executable' }]),
  )
  const executables = new Set(files.executable)
  const edits: Edits = new Map()
  for (const path of files.removed) if (result.delete(path)) edits.set(`layers/${path}`, null)
  for (const path of [...files.added, ...files.changed]) {
    const entry = pack.entry(ENTRY.file(path))
    result.set(path, { id: await streamedBlobId(entry), executable: executables.has(path) })
    edits.set(`layers/${path}`, { ...entry, executable: executables.has(path) })
  }
  if (filesDigest(result) === files.digest && !findCollision(result.keys())) return edits
  const made = base ? `Applying this update to kit ${base.name} does not give` : 'This package does not hold'
  throw difference(
    'files-differ',
    `${made} the files that the vendor has for kit ${kit}. ${NOTHING_CHANGED}`,
    `Ask the vendor for an installation package of kit ${kit}.`,
  )
}

/** A package may gain downgrades and a description later; the scripts that it runs change only if its release gave way. */
async function recordScripts(catalog: Catalog, change: Change, pack: ValidPackage): Promise<string[]> {
  const runs = ({ pre, transition, repeatable = [], post }: ScriptPackage) =>
    JSON.stringify(
      [pre, transition, repeatable, post].map((scripts) => scripts.map(({ name, checksum }) => [name, checksum])),
    )
  const downgrades = ({ transition }: ScriptPackage) => transition.filter(({ downgrade }) => downgrade).length
  const recorded: string[] = []
  for (const [layer, { packages, fixes }] of pack.indexes) {
    const stored = await readIndex(catalog, layer)
    const known = new Map(stored.packages.map((own) => [own.kind === 'release' ? own.to : packageName(own), own]))
    for (const scriptPackage of packages) {
      const name = packageName(scriptPackage)
      const old = known.get(scriptPackage.kind === 'release' ? scriptPackage.to : name)
      const differs = old !== undefined && (packageName(old) !== name || runs(old) !== runs(scriptPackage))
      if (differs && !pack.description.previousSetAside) {
        throw refused(
          'kit-differs',
          `The script package ${layer} ${name} in this kit differs from the one that was loaded before. ${NOTHING_CHANGED}`,
          'Do not use this package; tell the vendor.',
        )
      }
      if (differs) change.remove(packagePath(old, stored.archived.has(old)))
      else if (
        old &&
        (JSON.stringify(old) === JSON.stringify(scriptPackage) || downgrades(old) > downgrades(scriptPackage))
      )
        continue
      writePackage(change, scriptPackage, pack.history.open)
      recorded.push(`${layer} ${name}`)
    }
    for (const fix of fixes) {
      // A fix that is known comes again with a higher rank when the vendor has put it in force over others.
      const old = stored.fixes.find(({ id }) => id === fix.id)
      if (old && old.replaces.length >= fix.replaces.length && (old.repair ?? !fix.repair)) continue
      writeFix(change, fix, pack.history.open)
      recorded.push(`${layer} fix of ${fix.script.name}`)
    }
  }
  return recorded
}

async function describeLoad(
  project: Project,
  catalog: Catalog,
  change: Change,
  pack: ValidPackage,
  options: LoadOptions,
): Promise<LoadResult> {
  const { kit: name, product, customer, release, previousKit: previous, layers, units, notes } = pack.description
  const { added, changed, removed } = pack.description.files
  const kits = await listReceivedKits(catalog)
  await assertForThisProject(catalog, pack, kits, options)
  const named = (wanted: string | null) => kits.find((kit) => kit.product === product && kit.name === wanted)
  const [twin, base] = [named(name), named(previous)]
  const result = {
    product,
    kit: name,
    previous,
    loaded: false,
    known: twin !== undefined,
    files: { added, changed, removed },
    scripts: [],
  }
  if (twin && twin.digest !== pack.digest)
    throw refused(
      'kit-differs',
      `This project has a kit ${name} with other contents than this one. ${NOTHING_CHANGED}`,
      'Do not use this package; tell the vendor, who must give a changed kit a new number.',
    )
  if (previous !== null && !base) {
    if (twin) return result
    const newest = kits.findLast((kit) => kit.product === product)
    const alternative = `an installation package of ${name}${newest ? `, or an update to it from ${newest.name}` : ''}`
    throw refused(
      'missing-predecessor',
      `Kit ${name} is an update from kit ${previous}, which this project does not have. ${NOTHING_CHANGED}`,
      `Load the package of ${previous} first, or ask the vendor for ${alternative}.`,
    )
  }
  const edits = await fileEdits(project, pack, base)
  if (twin) return result
  const scripts = await recordScripts(catalog, change, pack)
  if (options.dryRun) {
    change.edits.clear()
    return { ...result, scripts }
  }

  const commit = await writeCommit(project.git, {
    parents: base ? [base.commit] : [],
    message: `Kit ${name} of ${product}`,
    edits,
  })
  const loaded = await project.stamp()
  const kit: ReceivedKit = {
    format: formatFor(layers.flatMap(layerFeatures)),
    name,
    customer,
    product,
    release,
    previous,
    digest: pack.digest,
    commit,
    signer: pack.signer ? fingerprintOf(pack.signer) : null,
    loaded,
    layers,
    units,
  }
  const status: StatusDocument = { format: FORMAT, status: 'new', history: [{ status: 'new', ...loaded }] }
  const folder = receivedPath(kit)
  change
    .put(`${folder}/kit.json`, kit)
    .put(`${folder}/status.json`, status)
    .put(`${folder}/notes.json`, Object.assign({ format: FORMAT }, { notes }))
  if (await pack.schema())
    change.write(`${folder}/schema.json`, { text: await collect(pack.entry(ENTRY.schema).open()) })
  change.refs.push({
    ref: receivedTag(kit),
    to: commit,
    from: (await project.objects.find(receivedTag(kit)))?.id ?? null,
  })
  change.message = `Load kit ${name} of ${product}`
  return { ...result, scripts, loaded: true }
}

export interface LoadOptions extends TrustOptions {
  dryRun?: boolean
  newProduct?: boolean
}

/** Verifies a package, and records its kit, files and scripts in one change. */
export async function loadKit(
  project: Project,
  file: string,
  options: LoadOptions,
  dialog: Dialog,
): Promise<LoadResult> {
  await project.catalog()
  const pack = await openTrustedPackage(file, options, dialog)
  try {
    return await project.change((catalog, change) => describeLoad(project, catalog, change, pack, options))
  } finally {
    pack.close()
  }
}
