import * as z from 'zod'
import { groupBy, unique } from '../model/collections.js'
import { failed } from '../model/errors.js'
import { kitField, releaseField, uriField } from '../model/fields.js'
import { FORMAT } from '../model/format.js'
import { basesOf, sortLayers } from '../model/layer-graph.js'
import { layerFileSchema, unitFileSchema, type FileRule, type LayerFile } from '../model/layer.js'
import { compareNames, parseUri, splitReference } from '../model/names.js'
import { committedFiles, workingFiles, type StoredFile, type TreeFile } from './file-tree.js'
import { parseDocument } from '../machine/json.js'
import type { Project } from './project.js'
import { collect, mapInOrder } from '../machine/streams.js'

export const VENDOR_FILE = 'vendor.json'
export const SCRIPT_FOLDERS = [
  'upgrade',
  'downgrade',
  'pre',
  'repeatable',
  'post',
  'checks',
  'preflight',
  'setup',
] as const
export type ScriptFolder = (typeof SCRIPT_FOLDERS)[number]

/** `layers/vendor.json`, which radix writes: where each vendor layer came from, and what overrides were made against. */
export const vendorFileSchema = z.object({
  format: z.number(),
  layers: z.record(uriField, z.object({ product: uriField, kit: kitField, release: releaseField })),
  /** For overrides whose original has changed: the git id of the vendor's file that each was last reconciled with. */
  overrides: z.record(
    z.string(),
    z
      .string()
      .regex(/^[0-9a-f]{40}$/)
      .nullable(),
  ),
})
export type VendorFile = z.infer<typeof vendorFileSchema>

export interface Unit<F> {
  /** `LAYER/PATH` */
  reference: string
  layer: string
  path: string
  title: string
  description: string
  dependsOn: string[]
  /** `files` of its unit.json. A release has carried them out, and holds none. */
  rules?: FileRule[]
  files: F[]
}

export interface Layer<F> extends LayerFile {
  uri: string
  title: string
  vendor?: VendorFile['layers'][string]
  files: F[]
  units: Unit<F>[]
  scripts: Record<ScriptFolder, F[]>
  /** Files under units/ or db/ that are neither in a unit nor a script. */
  strays: F[]
}

/** The layers, units and scripts of one version of the product. */
export interface Product<F extends TreeFile = TreeFile> {
  /** Bases first. */
  layers: Layer<F>[]
  units: Unit<F>[]
  vendor: VendorFile
}

export function fileName(file: { path: string }): string {
  return file.path.slice(file.path.lastIndexOf('/') + 1)
}

export function unitFolder(unit: { layer: string; path: string }): string {
  return `${unit.layer}/units/${unit.path}`
}

async function readDocument<S extends z.ZodType>(schema: S, file: TreeFile): Promise<z.infer<S>> {
  return parseDocument(schema, await collect(file.open()), `layers/${file.path}`)
}

export async function readVendorFile(files: readonly TreeFile[]): Promise<VendorFile> {
  const file = files.find(({ path }) => path === VENDOR_FILE)
  return file ? readDocument(vendorFileSchema, file) : { format: FORMAT, layers: {}, overrides: {} }
}

export async function readProduct<F extends TreeFile>(files: F[]): Promise<Product<F>> {
  const vendor = await readVendorFile(files)
  const folders = groupBy(
    files.filter((file) => file.path.includes('/')),
    (file) => splitReference(file.path).layer,
  )
  const layers = sortLayers(await mapInOrder(folders, 16, ([uri, own]) => readLayer(uri, own, vendor)))
  for (const layer of layers) await readUnits(layer, basesOf(layers, layer.uri))
  return { layers, units: layers.flatMap((layer) => layer.units), vendor }
}

async function readLayer<F extends TreeFile>(uri: string, files: F[], vendor: VendorFile): Promise<Layer<F>> {
  const description = files.find((file) => file.path === `${uri}/layer.json`)
  if (!description)
    throw failed(
      'unknown-layer',
      `layers/${uri} has no layer.json.`,
      `Run "radix layer add ${uri}", or move the folder out of layers/.`,
    )
  const document = await readDocument(layerFileSchema, description)
  const scripts: Layer<F>['scripts'] = {
    upgrade: [],
    downgrade: [],
    pre: [],
    repeatable: [],
    post: [],
    checks: [],
    preflight: [],
    setup: [],
  }
  const strays: F[] = []
  for (const file of files.filter((candidate) => candidate.path.startsWith(`${uri}/db/`))) {
    const folder = SCRIPT_FOLDERS.find((name) => file.path === `${uri}/db/${name}/${fileName(file)}`)
    if (fileName(file).startsWith('.')) continue
    if (folder && /\.sql$/i.test(file.path)) scripts[folder].push(file)
    else strays.push(file)
  }
  for (const list of Object.values(scripts)) list.sort((a, b) => compareNames(fileName(a), fileName(b)))
  return {
    ...document,
    uri: parseUri(uri, 'layer'),
    title: document.title ?? uri,
    vendor: vendor.layers[uri],
    files,
    units: [],
    scripts,
    strays,
  }
}

/** A folder is a unit if it has a unit.json, or the path of a base layer's unit, which it then overrides and needs. */
async function readUnits<F extends TreeFile>(layer: Layer<F>, bases: Layer<F>[]): Promise<void> {
  const prefix = `${layer.uri}/units/`
  const files = layer.files.filter((file) => file.path.startsWith(prefix))
  const described = new Map(
    files
      .filter((file) => fileName(file) === 'unit.json')
      .map((file) => [file.path.slice(prefix.length, -'/unit.json'.length), file]),
  )
  const inherited = groupBy(
    bases.flatMap((base) => base.units),
    (unit) => unit.path,
  )
  const unitPathOf = (file: F) => {
    const relative = file.path.slice(prefix.length)
    for (let end = relative.indexOf('/'); end > 0; end = relative.indexOf('/', end + 1)) {
      const folder = relative.slice(0, end)
      if (described.has(folder) || inherited.has(folder)) return folder
    }
    return ''
  }
  const members = groupBy(files, unitPathOf)
  layer.strays.push(...(members.get('') ?? []).filter((file) => !fileName(file).startsWith('.')))
  members.delete('')
  layer.units = await mapInOrder(members, 64, async ([path, own]) => {
    const file = described.get(path)
    const document: z.infer<typeof unitFileSchema> = file
      ? await readDocument(unitFileSchema, file)
      : { dependsOn: (inherited.get(path) ?? []).map((unit) => unit.reference) }
    const { title = path, description = '' } = document
    return {
      reference: `${layer.uri}/${path}`,
      layer: layer.uri,
      path,
      title,
      description,
      dependsOn: unique(document.dependsOn),
      rules: document.files,
      files: own,
    }
  })
}

export async function workingProduct(project: Project): Promise<Product> {
  return readProduct(await workingFiles(project))
}

export async function committedProduct(project: Project, commit: string): Promise<Product<StoredFile>> {
  return readProduct(await committedFiles(project, commit))
}
