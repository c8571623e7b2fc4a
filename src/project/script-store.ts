import { present, remember } from '../model/collections.js'
import { putInForce, withFixes } from '../model/fixes.js'
import { FORMAT } from '../model/format.js'
import { ANY, compareReleases } from '../model/release-number.js'
import {
  fixFiles,
  packageFiles,
  packageName,
  SQUASH_SCRIPT,
  type Content,
  type Fix,
  type Script,
  type ScriptIndex,
  type ScriptPackage,
} from '../model/script-package.js'
import { formatFor, packageFeatures } from '../model/third-format.js'
import { missingText, type History } from '../scripts/history.js'
import type { Version } from '../scripts/version.js'
import type { Catalog, Change, Folder } from './catalog.js'
import { bothPlaces, inArchive, requireDocument } from './records.js'

/** The `R-P` and `0-R` packages only refer to others, so the planner never reads them. */
export interface DerivedPackage {
  format: number
  layer: string
  from: string
  to: string
  kind: 'downgrade' | 'installation'
  /** The packages whose downgrades it runs backwards, or which it replays in order. */
  refersTo: string[]
}

export interface StoredIndex extends ScriptIndex {
  /** The git name of each script's text, by checksum. */
  texts: Map<string, string>
  archived: Set<ScriptPackage>
}

export const FIXES = 'Fixes'
/** Apart from package.json, whose fields an older radix would pass on without the script. */
const SQUASH_RECORD = 'squash/squash.json'

export function layerScriptsPath(layer: string, archived = false): string {
  return inArchive(`Scripts/${layer}`, archived)
}

export function packagePath(scriptPackage: { layer: string; from: string; to: string }, archived = false): string {
  return `${layerScriptsPath(scriptPackage.layer, archived)}/${packageName(scriptPackage)}`
}

function fixPath(fix: Pick<Fix, 'layer' | 'id'>): string {
  return `${layerScriptsPath(fix.layer)}/${FIXES}/${fix.id}`
}

function byEnds(a: ScriptPackage, b: ScriptPackage): number {
  const order = (left: string, right: string) =>
    left === ANY || right === ANY ? Number(left === ANY) - Number(right === ANY) : compareReleases(left, right)
  return order(a.to, b.to) || order(a.from, b.from)
}

async function readPackage(folder: Folder, name: string): Promise<ScriptPackage | null> {
  const document =
    name === FIXES ? undefined : await requireDocument<ScriptPackage | DerivedPackage>(folder, 'package.json')
  if (!document || 'refersTo' in document) return null
  const { squash } = (await folder.document<Pick<ScriptPackage, 'squash'>>(SQUASH_RECORD)) ?? {}
  return squash ? { ...document, squash } : document
}

const indexes = new WeakMap<Catalog, Map<string, Promise<StoredIndex>>>()

/** A layer's packages and fixes. Archived packages count too: installing a live release replays them. */
export function readIndex(catalog: Catalog, layer: string): Promise<StoredIndex> {
  const known = indexes.get(catalog) ?? new Map<string, Promise<StoredIndex>>()
  indexes.set(catalog, known)
  return remember(known, layer, async () => {
    const index: StoredIndex = { format: FORMAT, packages: [], fixes: [], texts: new Map(), archived: new Set() }
    const locate = (tree: string | undefined, files: { path: string; script: Script }[]) => {
      for (const { path, script } of files) index.texts.set(script.checksum, `${tree ?? ''}:${path}`)
    }
    for (const { folder, archived } of await bothPlaces(catalog, layerScriptsPath(layer))) {
      const entries = await folder.entries()
      for (const scriptPackage of [...(await folder.summaries('packages', readPackage)).values()].filter(present)) {
        index.packages.push(scriptPackage)
        if (archived) index.archived.add(scriptPackage)
        locate(entries.get(packageName(scriptPackage))?.id, packageFiles(scriptPackage))
      }
      const fixes = await folder.folder(FIXES)
      for (const [id, entry] of await fixes.entries()) {
        const fix = await requireDocument<Fix>(fixes, `${id}/fix.json`)
        index.fixes.push(fix)
        locate(entry.id, fixFiles(fix))
      }
    }
    index.packages.sort(byEnds)
    return index
  })
}

export async function readHistory(catalog: Catalog, layers: readonly string[]): Promise<History> {
  const found = await Promise.all(layers.map((layer) => readIndex(catalog, layer)))
  return {
    packages: found.flatMap(({ packages, fixes }) => withFixes({ packages, fixes: putInForce(fixes) })),
    open(script) {
      const name = found.map((index) => index.texts.get(script.checksum)).find(present)
      if (name === undefined) throw missingText(script)
      return catalog.objects.stream(name, script.size)
    },
  }
}

function writeTexts(
  change: Change,
  folder: string,
  files: { path: string; script: Script }[],
  open: History['open'],
): void {
  for (const { path, script } of files)
    change.write(`${folder}/${path}`, { size: script.size, open: () => open(script) })
}

export function writePackage(change: Change, scriptPackage: ScriptPackage, open: History['open']): void {
  const folder = packagePath(scriptPackage)
  const format = formatFor(packageFeatures(scriptPackage), scriptPackage.format)
  const { squash, ...rest } = scriptPackage
  change.remove(folder).put(`${folder}/package.json`, { ...rest, format })
  writeTexts(change, folder, packageFiles(rest), open)
  if (squash) writeSquash(change, { ...rest, squash }, () => open(squash.script))
}

export function writeSquash(
  change: Change,
  { squash, ...own }: ScriptPackage & Required<Pick<ScriptPackage, 'squash'>>,
  open: Content,
): void {
  const record = { format: FORMAT, squash }
  change.put(`${packagePath(own)}/${SQUASH_RECORD}`, record)
  change.write(`${packagePath(own)}/${SQUASH_SCRIPT}`, { size: squash.script.size, open })
}

export function writeFix(change: Change, fix: Fix, open: History['open']): void {
  change.put(`${fixPath(fix)}/fix.json`, fix)
  writeTexts(change, fixPath(fix), fixFiles(fix), open)
}

export async function storedVersion(catalog: Catalog, label: string, layers: Version['layers']): Promise<Version> {
  return {
    label,
    layers,
    history: await readHistory(
      catalog,
      layers.map((layer) => layer.uri),
    ),
  }
}
