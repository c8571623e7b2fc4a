import path from 'node:path'
import { withTemporaryFolder } from '../machine/disk.js'
import { runShell } from '../machine/shell.js'
import type { Dialog } from '../model/dialog.js'
import { streamedBlobId } from '../model/digest.js'
import { failed, throwIfInterrupted } from '../model/errors.js'
import { checkOut, type CheckoutEntry } from '../project/checkout.js'
import type { ConvertedLayers } from '../project/converted-layers.js'
import { openFile } from '../project/file-tree.js'
import { writeCommit, type Edits } from '../project/git-commits.js'
import { unitFolder, type Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import {
  findUnitFiles,
  hasBuild,
  ownUnits,
  patternsOf,
  shippedDescription,
  type UnitFiles,
} from '../project/unit-files.js'

export interface BuiltLayers {
  /** The source, or a child of it whose layers hold all that packages are made of. Undefined if `gathered` has faults. */
  commit: string | undefined
  gathered: UnitFiles[]
  /** The delivered sources that are not committed, but that a build left. */
  made: string[]
}

export interface BuildRequest {
  /** The release to build. Without one, no command runs, and only committed files are gathered. */
  number?: string
  dialog: Dialog
}

async function runBuilds(root: string, product: Product, request: Required<BuildRequest>, signal: AbortSignal) {
  const { number, dialog } = request
  for (const { uri, build: command, vendor } of product.layers) {
    if (!command?.trim() || vendor) continue
    dialog.progress(`Building ${uri}`)
    const result = await runShell(command, {
      cwd: path.join(root, 'layers', uri),
      env: { RADIX_RELEASE: number, RADIX_LAYER: uri, RADIX_ROOT: root },
      onLine: dialog.activity,
    })
    dialog.activity('')
    throwIfInterrupted(signal)
    if (result.ok) continue
    const output = result.output
      .slice(-20)
      .map((line) => `\n  ${line}`)
      .join('')
    throw failed(
      'build-failed',
      `The build command of ${uri} ended with ${result.ending}. No release was created.${output}`,
      `Correct it in layers/${uri}/layer.json. It runs in that folder, in a checkout that holds only committed files; $RADIX_ROOT is the checkout's root.`,
    )
  }
}

/** Without a build, content that no pattern asks for need not be at hand. */
async function checkOutSources(project: Project, layers: ConvertedLayers, folder: string, everything: boolean) {
  const patterns = ownUnits(layers.product).flatMap(patternsOf)
  const select = ({ path: name, kind }: CheckoutEntry) =>
    patterns.some((pattern) => (kind === 'submodule' || kind === 'link' ? pattern.reaches(name) : pattern.covers(name)))
  const checkout = await checkOut(project.git, layers.source, { folder, select, everything })
  // A link may lead anywhere in the repository.
  if (everything || checkout.entries.every(({ kind }) => kind !== 'link')) return checkout
  return checkOut(project.git, layers.source, { folder, select, everything: true })
}

/** Files are stored as they lie on disk. "git add" would turn them back into pointers, and change their line ends. */
async function editsFor(gathered: readonly UnitFiles[], committed: Map<string, CheckoutEntry>): Promise<Edits> {
  const edits: Edits = new Map()
  for (const { unit, files, replacesBin } of gathered) {
    if (replacesBin) edits.set(`layers/${unitFolder(unit)}/bin`, null)
    const description = await shippedDescription(unit)
    if (description) edits.set(`layers/${description.path}`, { text: description.text })
    for (const [target, found] of files) {
      const entry = committed.get(found.source)
      const content = { size: found.size, open: () => openFile(found.file) }
      const isStored = entry?.isInSubmodule === false && entry.id === (await streamedBlobId(content))
      // Windows has no such bit on disk.
      const executable = process.platform === 'win32' ? entry?.kind === 'executable' : found.executable
      edits.set(`layers/${target}`, { ...(isStored ? { id: entry.id } : content), executable })
    }
  }
  return edits
}

/** One child of the source with another commit's layers, or the source itself if they are the same. */
async function childWith(project: Project, source: string, commit: string, number = ''): Promise<string> {
  if (commit === source) return source
  const { id } = await project.objects.describe(`${commit}:layers`)
  if (id === (await project.objects.describe(`${source}:layers`)).id) return source
  const edits = new Map([['layers', { id, isFolder: true }]])
  return writeCommit(project.git, { parents: [source], message: `Build release ${number}`, edits })
}

/**
 * Runs the own layers' build commands in a clean checkout, bases first, and gathers each unit's files there: what the
 * build left in its bin/, and what its unit.json names.
 */
export async function buildLayers(
  project: Project,
  layers: ConvertedLayers,
  { number, dialog }: BuildRequest,
): Promise<BuiltLayers> {
  const { product, source } = layers
  const builds = number !== undefined && hasBuild(product)
  const isBuilt = (uri: string) => builds && product.layers.some((own) => own.uri === uri && own.build?.trim())
  const units = ownUnits(product).filter((unit) => unit.rules !== undefined || isBuilt(unit.layer))
  if (!builds && units.length === 0)
    return { commit: await childWith(project, source, layers.commit, number), gathered: [], made: [] }

  const build = async (folder: string, signal: AbortSignal): Promise<BuiltLayers> => {
    const { root, entries } = await checkOutSources(project, layers, folder, builds)
    if (builds) await runBuilds(root, product, { number, dialog }, signal)
    const gathered = units.map((unit) => findUnitFiles(root, unit, { isBuilt: isBuilt(unit.layer) }))
    const committed = new Map(entries.map((entry) => [entry.path, entry]))
    const sources = gathered.flatMap(({ files }) => [...files.values()].map((found) => found.source))
    const made = sources.filter((own) => !committed.has(own))
    if (gathered.some(({ faults }) => faults.length > 0)) return { commit: undefined, gathered, made }
    const edits = await editsFor(gathered, committed)
    const filled = await writeCommit(project.git, { parents: [layers.commit], message: 'Build', edits })
    throwIfInterrupted(signal)
    return { commit: await childWith(project, source, filled, number), gathered, made }
  }
  return dialog.interruptible((signal) => withTemporaryFolder((folder) => build(folder, signal)))
}
