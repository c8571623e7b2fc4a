import path from 'node:path'
import { layerScripts } from '../authoring/import/layer-scripts.js'
import type { LayerScripts } from '../authoring/import/matching.js'
import { RadixError } from '../model/errors.js'
import type { Catalog } from '../project/catalog.js'
import type { Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import type { RawFinding } from './rules.js'

async function folderFindings(
  project: Project,
  uri: string,
  folder: string,
  scripts: LayerScripts,
): Promise<RawFinding[]> {
  const [{ readForeignHistory }, { updateFor }] = await Promise.all([
    import('../authoring/import/read-history.js'),
    import('../authoring/import/update.js'),
  ])
  const settings = scripts.record.folders[folder]
  const again = `Run "radix script import ${uri} ${folder}".`
  const finding = (file: string, message: string): RawFinding => ({
    ...{ rule: 'left-behind', file: path.posix.join(folder, file), line: 1, message },
  })
  try {
    const history = await readForeignHistory(path.resolve(project.root, folder), settings)
    const { imported, removed, conflicts } = updateFor(history, folder, scripts)
    const own = imported.filter(({ source }) => !source.startsWith('('))
    return [
      ...own.map(({ source, isNew }) =>
        finding(
          source,
          `This migration ${isNew ? 'has not been imported' : 'has changed since it was imported'}. ${again}`,
        ),
      ),
      ...removed.map(({ source, script }) => finding(source, `This is gone, and ${script} still holds it. ${again}`)),
      ...conflicts.map(({ source, message }) => finding(source, `This ${message}.`)),
      ...history.code
        .filter((file) => !settings?.code.includes(file))
        .map((file) => finding(file, `This migration is code, which radix cannot run. Write it as SQL. ${again}`)),
    ]
  } catch (error) {
    if (!(error instanceof RadixError)) throw error
    // A team that has moved for good empties the folder.
    if (error.code === 'unknown-layout') return []
    return [finding('.', `radix cannot tell whether all of it is imported: ${error.message}`)]
  }
}

/** What a team has done with its old tool, in a folder that a layer was imported from, and the layer lacks. */
export async function importFindings(project: Project, catalog: Catalog, product: Product): Promise<RawFinding[]> {
  const findings: RawFinding[] = []
  for (const layer of product.layers.filter(({ vendor }) => !vendor)) {
    const scripts = await layerScripts(project, catalog, layer)
    for (const folder of Object.keys(scripts.record.folders)) {
      if (scripts.hasFolder(folder)) findings.push(...(await folderFindings(project, layer.uri, folder, scripts)))
      else if (folder.startsWith('..'))
        findings.push({
          ...{ rule: 'left-behind', level: 'info', file: folder, line: 1 },
          message: `${layer.uri} was imported from this folder, which is not here, so it was not checked for new migrations.`,
        })
    }
  }
  return findings
}
