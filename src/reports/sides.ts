import fs from 'node:fs'
import { classifyRestarts, studyDraft } from '../checks/draft-study.js'
import { unattended } from '../model/dialog.js'
import { refused, usage } from '../model/errors.js'
import { once } from '../machine/streams.js'
import { bullets } from '../model/wording.js'
import { convertLayers } from '../project/converted-layers.js'
import { tryKitName } from '../model/kit-name.js'
import { isReleaseNumber, WORKING } from '../model/release-number.js'
import { ENTRY, type KitFile } from '../packages/layout.js'
import { openPackage } from '../packages/package-reader.js'
import { streamedBlobId } from '../model/digest.js'
import { withIds, type StoredFile } from '../project/file-tree.js'
import { committedProduct, readProduct, type Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import { readBranch } from '../releases/branches.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { buildLayers } from '../releases/build.js'
import { draftRelease, lineOf } from '../project/draft.js'
import { versionFiles } from '../site/export-files.js'
import { openSource, type SourceChoice } from '../site/open-source.js'
import type { Side } from './diff.js'

export interface SideContext {
  project: () => Project
  /** Without one, only recorded schemas are compared. */
  rehearser?: Rehearser
  /** Whose kits are meant. */
  customer?: string
}

function filesOf(all: readonly StoredFile[]): Pick<Side, 'files' | 'open'> {
  // Scripts are compared by the planner, and only the vendor's repository has them as files.
  const files = new Map(
    all
      .filter(({ path }) => !/^[^/]+\/db\//.test(path))
      .map((file) => [file.path, { id: file.id, executable: file.kind === 'executable', file }]),
  )
  const contentOf = (file?: StoredFile) =>
    file?.kind === 'submodule' ? once(Buffer.from(`Submodule at ${file.id}\n`)) : file?.open()
  return { files, open: (path) => contentOf(files.get(path)?.file) }
}

function unitMap({ units }: Product): Side['units'] {
  return new Map(units.map(({ reference, dependsOn }) => [reference, { form: '', dependsOn }]))
}

async function branchSide(project: Project, name: string, rehearser: Rehearser | undefined): Promise<Side> {
  const [catalog, { commit }] = await Promise.all([project.catalog(), readBranch(project, name)])
  const layers = await convertLayers(project, commit)
  const built = await buildLayers(project, layers, { dialog: unattended() })
  if (built.commit === undefined)
    throw refused(
      'unit-files',
      `The units' files cannot be gathered on ${name}:\n${bullets(
        built.gathered.flatMap(({ faults }) => faults),
        10,
      )}`,
      'Correct "files" in unit.json on that branch.',
    )
  const product = built.commit === commit ? layers.product : await committedProduct(project, built.commit)
  const draft = {
    ...(await draftRelease(catalog, product, {
      number: WORKING,
      line: await lineOf(project, catalog, { branch: name, commit }),
    })),
    label: `branch ${name}`,
  }
  if (rehearser) await classifyRestarts(draft, await studyDraft(draft, rehearser))
  return {
    ...draft,
    ...filesOf(product.layers.flatMap((layer) => layer.files)),
    units: unitMap(product),
    schema: async () => rehearser?.schemaOf(draft),
  }
}

async function storedSide(project: Project, choice: SourceChoice, rehearser: Rehearser | undefined): Promise<Side> {
  const source = await openSource(choice, () => project, { warn: () => undefined })
  const files = await withIds(project, await versionFiles(project, choice))
  return {
    ...source,
    ...filesOf(files),
    units: unitMap(await readProduct(files)),
    schema: async () => (await source.schema(source)) ?? rehearser?.schemaOf(source),
    rehearse: async () => rehearser?.schemaOf(source),
  }
}

/** The package is verified but need not be trusted, so none of its SQL is ever run. */
async function packageSide(file: string): Promise<Side> {
  const pack = await openPackage(file)
  try {
    const { kit, layers, previousKit, units, files } = pack.description
    const { added, changed, removed } = files
    const hashed = new Map<string, KitFile>()
    for (const path of previousKit === null ? added : [])
      hashed.set(path, {
        id: await streamedBlobId(pack.entry(ENTRY.file(path))),
        executable: files.executable.includes(path),
      })
    const schema = await pack.schema()
    const carried = new Set([...added, ...changed])
    const side = {
      label: `kit ${kit}`,
      layers,
      history: pack.history,
      units: new Map(Object.keys(units).map((reference) => [reference, { form: '', dependsOn: [] }])),
      schema: () => Promise.resolve(schema),
      open: (path: string) => (carried.has(path) ? pack.entry(ENTRY.file(path)).open() : undefined),
      close: () => pack.close(),
    }
    return previousKit === null
      ? { ...side, files: hashed }
      : { ...side, update: { since: previousKit, files: { added, changed, removed } } }
  } catch (error) {
    pack.close()
    throw error
  }
}

function kindOf(name: string): string {
  if (/\.zip$/i.test(name) || fs.statSync(name, { throwIfNoEntry: false })?.isFile()) return 'package'
  return isReleaseNumber(name) ? 'release' : tryKitName(name.replace(/^.*\//, '')) ? 'kit' : 'branch'
}

/** Takes `release:N`, `kit:[CUSTOMER/]KIT`, `branch:NAME` or `package:ZIP`. The prefix can be left out where it is plain. */
function readSide(operand: string, { project, rehearser, customer }: SideContext): Promise<Side> {
  const [, stated, rest] = /^(release|kit|branch|package):(.*)$/s.exec(operand) ?? []
  const name = rest ?? operand
  if (name === '')
    throw usage('missing-input', `"${operand}" names nothing.`, 'Write release:N, kit:KIT, branch:NAME or package:ZIP.')
  const kind = stated ?? kindOf(name)
  if (kind === 'package') return packageSide(name)
  if (kind === 'branch') return branchSide(project(), name, rehearser)
  const [kit = name, owner = customer] = name.split('/').reverse()
  return storedSide(project(), kind === 'kit' ? { kit, customer: owner } : { release: name }, rehearser)
}

export async function withSide<T>(operand: string, context: SideContext, work: (side: Side) => Promise<T>): Promise<T> {
  const side = await readSide(operand, context)
  try {
    return await work(side)
  } finally {
    side.close?.()
  }
}
