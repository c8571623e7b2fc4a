import fs from 'node:fs'
import path from 'node:path'
import { writeAtomically } from '../../machine/disk.js'
import { parseJson } from '../../machine/json.js'
import { unique } from '../../model/collections.js'
import type { Dialog } from '../../model/dialog.js'
import { FORMAT, THIRD_FORMAT, toJsonText } from '../../model/format.js'
import { findLayer } from '../../model/layer-graph.js'
import type { LayerFile } from '../../model/layer.js'
import { declaredParameters } from '../../project/script-files.js'
import { IMPORT_RECORD, type ImportRecord } from '../../project/import-record.js'
import { workingProduct } from '../../project/product.js'
import type { Project } from '../../project/project.js'
import { readConfig } from '../../project/records.js'
import { assertOwnLayer } from '../../project/scaffold.js'
import type { Tool } from '../../scripts/tool-versions.js'
import { layerScripts } from './layer-scripts.js'
import { declarationsFor } from './parameters.js'
import { readForeignHistory, type ForeignHistory } from './read-history.js'
import { updateFor, type Update } from './update.js'
import type { Variable } from './variables.js'

export interface ImportRequest {
  layer: string
  folder: string
  tool?: Tool
  exclude: readonly string[]
  /** Defaults for the parameters that variables become. */
  parameters: Record<string, string>
  dialog: Dialog
  /** Makes the schema that the old tool's settings name that of the product. */
  setSchema: (schema: string) => Promise<unknown>
}

export interface ImportResult extends Pick<ForeignHistory, 'tool' | 'skipped' | 'warnings' | 'gaps'> {
  imported: Update['imported']
  removed: Update['removed']
  parameters: {
    name: string
    variable: string
    file: string
    line: number
    default: string | null
    from?: Variable['from']
  }[]
  /** Set if the import has made it the product's. */
  schema: string | null
}

function addParameters(file: string, parameters: LayerFile['parameters']): void {
  const document = parseJson(fs.readFileSync(file), file) as Partial<LayerFile>
  writeAtomically(file, toJsonText({ ...document, parameters: { ...document.parameters, ...parameters } }))
}

/** An older radix would release such a history without its repeatable scripts, or run a summed-up script too. */
function formatOf({ origins }: ImportRecord): number {
  const isNewer = Object.entries(origins).some(
    ([script, { coveredBy }]) => coveredBy ?? script.startsWith('repeatable/'),
  )
  return isNewer ? THIRD_FORMAT : FORMAT
}

/** The record goes first: should the rest be cut short, the next import writes what is missing, and nothing twice. */
function writeUpdate(layerFolder: string, { record, writes }: Update): void {
  writeAtomically(path.join(layerFolder, IMPORT_RECORD), toJsonText({ ...record, format: formatOf(record) }))
  for (const [script, text] of writes) {
    const file = path.join(layerFolder, 'db', script)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    if (text === null) fs.rmSync(file, { force: true })
    else fs.writeFileSync(file, text)
  }
}

/** Copies another tool's history into a layer. Importing a folder again takes only what is new in it. */
export async function importHistory(project: Project, request: ImportRequest): Promise<ImportResult> {
  const [product, catalog] = await Promise.all([workingProduct(project), project.catalog()])
  const layer = findLayer(product.layers, request.layer)
  assertOwnLayer(layer)
  const scripts = await layerScripts(project, catalog, layer)
  const named = fs.existsSync(request.folder) ? fs.realpathSync(request.folder) : request.folder
  const folder = path.relative(fs.realpathSync(project.root), named).split(path.sep).join('/') || '.'
  const earlier = scripts.record.folders[folder]
  const exclude = unique([...(earlier?.exclude ?? []), ...request.exclude])
  const history = await readForeignHistory(request.folder, {
    tool: request.tool ?? earlier?.tool,
    exclude,
    upgrades: scripts.upgrades,
  })
  const update = updateFor(history, folder, scripts)
  update.record.folders[folder] = { tool: history.tool, exclude, code: history.code }

  const declarations = declarationsFor(history.variables, declaredParameters(product, layer.uri), request.parameters)
  const settled = new Set(update.skipped.map(({ file }) => file))
  const gaps = [
    ...history.gaps.filter(
      ({ file, reaches = [file] }) => update.imported.length > 0 && reaches.some((own) => !settled.has(own)),
    ),
    ...declarations.gaps,
  ]
  const { schema: current = 'public' } = await readConfig(catalog)
  const isOtherSchema = history.schema !== undefined && history.schema !== current && !earlier
  const isFirst = current === 'public' && product.layers.every((own) => own.scripts.upgrade.length === 0)
  const doubts = gaps.map(({ file, line, what }) => `${file}, line ${line}: ${what}.`)
  if (isOtherSchema && !isFirst)
    doubts.push(`These scripts ran in the schema ${history.schema ?? ''}, and this product lives in ${current}.`)
  if (doubts.length > 0)
    await request.dialog.confirm(
      'Import all the same, and correct these places in the imported scripts?',
      unique(doubts),
    )

  const schema = isOtherSchema && isFirst ? history.schema : undefined
  if (schema !== undefined) await request.setSchema(schema)
  const layerFolder = path.join(project.root, 'layers', layer.uri)
  const { parameters } = declarations
  if (Object.keys(parameters).length > 0) addParameters(path.join(layerFolder, 'layer.json'), parameters)
  writeUpdate(layerFolder, update)

  const inProject = <T extends { script: string }>(entry: T) => ({
    ...entry,
    script: `layers/${layer.uri}/db/${entry.script}`,
  })
  return {
    tool: history.tool,
    imported: update.imported.map(inProject),
    removed: update.removed.map(inProject),
    skipped: [...history.skipped, ...update.skipped],
    warnings: [
      ...history.warnings,
      ...update.warnings,
      ...update.conflicts.map(({ source, message }) => `${source} ${message}.`),
    ],
    gaps,
    parameters: history.variables
      .filter(({ name }) => Object.hasOwn(parameters, name))
      .map(({ name, spelling, file, line }) => ({
        name,
        variable: spelling,
        file,
        line,
        default: parameters[name]?.default ?? null,
        from: parameters[name]?.from,
      })),
    schema: schema ?? null,
  }
}
