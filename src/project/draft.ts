import { mapInOrder } from '../machine/streams.js'
import { compareText } from '../model/collections.js'
import { sha256 } from '../model/digest.js'
import type { Release, ReleasedLayer } from '../model/documents.js'
import { putInForce, withFixes } from '../model/fixes.js'
import { FORMAT } from '../model/format.js'
import { basesOf } from '../model/layer-graph.js'
import { NOTHING, WORKING } from '../model/release-number.js'
import { accepts, packageFiles, type Content, type Script, type ScriptPackage } from '../model/script-package.js'
import { formatFor, packageFeatures } from '../model/third-format.js'
import { analyseScript, checksumOf } from '../scripts/analyse.js'
import { extendHistory } from '../scripts/history.js'
import { NewObjects } from '../scripts/new-objects.js'
import { loadParser, type Parser } from '../scripts/parser.js'
import { LayerHistory } from '../scripts/planner/layer-history.js'
import type { Directive } from '../scripts/splitter.js'
import type { Version } from '../scripts/version.js'
import { branchAtHead, previousRelease } from './branch-line.js'
import type { Catalog } from './catalog.js'
import type { TreeFile } from './file-tree.js'
import { readImportRecord, type ImportRecord } from './import-record.js'
import { layerVersions } from './layer-versions.js'
import { fileName, workingProduct, type Layer, type Product } from './product.js'
import type { Project } from './project.js'
import { ancestry, listReleases } from './records.js'
import { declaredParameters, scriptFile } from './script-files.js'
import { readHistory, readIndex } from './script-store.js'

export interface AlteredScript {
  /** Relative to the project. */
  file: string
  how: 'edited' | 'deleted'
  release: string
  isDowngrade: boolean
}

/** What releasing a tree of files would record. */
export interface Draft extends Version {
  layers: (ReleasedLayer & { fingerprint?: string })[]
  product: Product
  /** The releases before it, newest first. */
  line: Release[]
  /** One for each own layer, before any fix. */
  packages: ScriptPackage[]
  altered: AlteredScript[]
  /** What radix has left in generated scripts for a person to look at. */
  marks: (Directive & { file: string })[]
}

/** The files of one of a layer's script folders in a commit, by name. */
async function folderAt(catalog: Catalog, commit: string, layer: string, folder: string) {
  const tree = await catalog.objects.find(`${commit}:layers/${layer}/db/${folder}`)
  return tree ? catalog.objects.tree(tree.id) : new Map<string, { id: string }>()
}

/** Compares the released scripts with the files. Only files that git says have changed since the last release are read. */
async function findAltered(
  catalog: Catalog,
  layer: Layer<TreeFile>,
  line: ScriptPackage[],
  last: Release,
): Promise<AlteredScript[]> {
  const altered: AlteredScript[] = []
  for (const folder of ['upgrade', 'downgrade'] as const) {
    const before = await folderAt(catalog, last.source, layer.uri, folder)
    const files = new Map(layer.scripts[folder].map((file) => [fileName(file), file]))
    for (const { to, transition } of line) {
      for (const released of transition) {
        const [file, script] = [files.get(released.name), folder === 'upgrade' ? released : released.downgrade]
        const isUntouched = file
          ? file.id !== undefined && file.id === before.get(released.name)?.id
          : folder === 'downgrade'
        if (isUntouched || (file && script && accepts(script, await checksumOf(scriptFile(file).content)))) continue
        altered.push({
          file: `layers/${layer.uri}/db/${folder}/${released.name}`,
          how: file ? 'edited' : 'deleted',
          release: to,
          isDowngrade: folder === 'downgrade',
        })
      }
    }
  }
  return altered
}

class Analyser {
  readonly contents = new Map<string, Content>()
  readonly marks: Draft['marks'] = []
  private parser?: Promise<Parser>

  async script(layer: Layer<TreeFile>, product: Product, file: TreeFile, created?: NewObjects): Promise<Script> {
    const source = scriptFile(file)
    const script = await analyseScript(
      source,
      await (this.parser ??= loadParser()),
      declaredParameters(product, layer.uri),
      { created, onMark: (mark) => this.marks.push({ ...mark, file: source.path }) },
    )
    this.contents.set(script.checksum, source.content)
    return script
  }
}

/** Imported repeatable scripts come first, as their tool orders them. The team's own follow as they are given. */
function inRunningOrder(scripts: Script[], origins: ImportRecord['origins']): Script[] {
  const imported = scripts.flatMap((script) => {
    const origin = origins[`repeatable/${script.name}`]
    return origin ? { ...script, origin } : []
  })
  return [
    ...imported.sort((a, b) => compareText(a.origin.version, b.origin.version)),
    ...scripts.filter(({ name }) => !origins[`repeatable/${name}`]),
  ]
}

export async function draftRelease(
  catalog: Catalog,
  product: Product,
  next: { number: string; line: Release[] },
): Promise<Draft> {
  const { number, line } = next
  const layers: Draft['layers'] = await layerVersions(catalog, product, number)
  const stored = await readHistory(
    catalog,
    layers.map(({ uri }) => uri),
  )
  const analyser = new Analyser()
  const draft = { packages: [] as ScriptPackage[], altered: [] as AlteredScript[], marks: analyser.marks }
  const corrected: ScriptPackage[] = []
  const created = new NewObjects()

  for (const layer of product.layers.filter(({ vendor }) => !vendor)) {
    const last = line.find((release) => release.layers.some(({ uri, vendor }) => uri === layer.uri && !vendor))
    const earlier = new LayerHistory(layer.uri, stored.packages).lineTo(last?.number ?? NOTHING)
    if (last) draft.altered.push(...(await findAltered(catalog, layer, earlier, last)))
    const released = new Set(earlier.flatMap(({ transition }) => transition.map(({ name }) => name)))
    const downgrades = new Map(layer.scripts.downgrade.map((file) => [fileName(file), file]))
    const analyse = (files: TreeFile[]) => mapInOrder(files, 8, (file) => analyser.script(layer, product, file))
    const { origins, scripts: imports } = await readImportRecord(layer)
    const shipped = new Set(
      stored.packages.flatMap((own) => (own.layer === layer.uri ? own.transition.map(({ name }) => name) : [])),
    )
    const transition: Script[] = []
    for (const file of layer.scripts.upgrade.filter((own) => !released.has(fileName(own)))) {
      // What an imported script or a hotfix has made is in use somewhere already.
      const isAhead = shipped.has(fileName(file)) || Object.hasOwn(imports, `upgrade/${fileName(file)}`)
      transition.push(await analyser.script(layer, product, file, isAhead ? undefined : created))
    }
    for (const script of transition) {
      ;[script.downgrade] = await analyse([downgrades.get(script.name) ?? []].flat())
      const imported = origins[`upgrade/${script.name}`]
      if (!imported) continue
      const { coveredBy, ...origin } = imported
      Object.assign(script, { origin, coveredBy })
    }

    const repeatable = inRunningOrder(await analyse(layer.scripts.repeatable), origins)

    const bases = basesOf(layers, layer.uri)
    const releaseBefore = (uri: string) =>
      line[0]?.layers.find((candidate) => candidate.uri === uri)?.release ?? NOTHING
    const scriptPackage: ScriptPackage = {
      ...{ format: FORMAT, layer: layer.uri, from: last?.number ?? NOTHING, to: number, kind: 'release' },
      bases: Object.fromEntries(bases.map(({ uri, release }) => [uri, release])),
      basesBefore:
        last || line.length === 0 ? undefined : Object.fromEntries(bases.map(({ uri }) => [uri, releaseBefore(uri)])),
      ...{
        pre: await analyse(layer.scripts.pre),
        transition,
        ...(repeatable.length > 0 && { repeatable }),
        post: await analyse(layer.scripts.post),
        checks: await analyse(layer.scripts.checks),
        ...(layer.scripts.preflight.length > 0 && { preflight: await analyse(layer.scripts.preflight) }),
      },
    }
    scriptPackage.format = formatFor(packageFeatures(scriptPackage))
    draft.packages.push(scriptPackage)
    corrected.push(
      ...withFixes({ packages: [scriptPackage], fixes: putInForce((await readIndex(catalog, layer.uri)).fixes) }),
    )
    const fingerprint = sha256(
      JSON.stringify([
        scriptPackage.from,
        packageFiles(scriptPackage).map(({ path, script }) => [path, script.checksum]),
      ]),
    )
    if (number === WORKING) Object.assign(layers.find(({ uri }) => uri === layer.uri) ?? {}, { fingerprint })
  }
  const label = number === WORKING ? 'the working tree' : `release ${number}`
  return { ...draft, label, layers, product, line, history: extendHistory(stored, corrected, analyser.contents) }
}

/** The releases before a branch's next one, newest first. Without a branch, those of what is checked out. */
export async function lineOf(
  project: Project,
  catalog: Catalog,
  head?: { branch: string; commit: string },
): Promise<Release[]> {
  const releases = await listReleases(catalog)
  const at = head ?? {
    branch: await branchAtHead(project.git),
    commit: (await project.objects.find('HEAD'))?.id,
  }
  if (at.commit === undefined) return []
  const previous = await previousRelease(project.git, releases, { branch: at.branch, commit: at.commit })
  return ancestry(releases, previous?.number ?? null)
}

export async function draftWorkingTree(project: Project, catalog: Catalog): Promise<Draft> {
  return draftRelease(catalog, await workingProduct(project), { number: WORKING, line: await lineOf(project, catalog) })
}
