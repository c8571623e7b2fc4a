import path from 'node:path'
import { notRewritten } from '../authoring/import/code-migrations.js'
import { layerScripts } from '../authoring/import/layer-scripts.js'
import type { LayerScripts } from '../authoring/import/matching.js'
import { unique } from '../model/collections.js'
import { RadixError } from '../model/errors.js'
import type { Catalog } from '../project/catalog.js'
import type { Product } from '../project/product.js'
import type { Project } from '../project/project.js'
import type { RawFinding } from './rules.js'

/** `found` are those in the folder now. One that has been deleted since the import is named up to the first release. */
function codeFindings(uri: string, folder: string, scripts: LayerScripts, found: string[] = []): RawFinding[] {
  const { record, released, upgrades } = scripts
  const settings = record.folders[folder]
  const isReleased = Object.entries(record.sources).some(
    ([script, source]) => source.folder === folder && released.has(path.posix.basename(script)),
  )
  const noted = settings && !isReleased ? notRewritten(settings.tool, settings.code, { upgrades }) : []
  return unique([...found, ...noted]).map((file) => ({
    ...{ rule: 'left-behind', file: path.posix.join(folder, file), line: 1 },
    message: `This migration is code, so the layer lacks what it does. Write it as SQL under the same name and import again, or leave it out: "radix script import ${uri} ${folder} --exclude ${file}".`,
  }))
}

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
    const history = await readForeignHistory(path.resolve(project.root, folder), {
      ...settings,
      upgrades: scripts.upgrades,
    })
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
      ...codeFindings(uri, folder, scripts, history.code),
    ]
  } catch (error) {
    if (!(error instanceof RadixError)) throw error
    // A team that has moved for good empties the folder.
    if (error.code === 'unknown-layout') return codeFindings(uri, folder, scripts)
    return [finding('.', `radix cannot tell whether all of it is imported: ${error.message}`)]
  }
}

/** What a team has done with its old tool, in a folder that a layer was imported from, and the layer lacks. */
export async function importFindings(project: Project, catalog: Catalog, product: Product): Promise<RawFinding[]> {
  const findings: RawFinding[] = []
  for (const layer of product.layers.filter(({ vendor }) => !vendor)) {
    const scripts = await layerScripts(project, catalog, layer)
    for (const folder of Object.keys(scripts.record.folders)) {
      if (scripts.hasFolder(folder)) {
        findings.push(...(await folderFindings(project, layer.uri, folder, scripts)))
        continue
      }
      findings.push(...codeFindings(layer.uri, folder, scripts))
      if (folder.startsWith('..'))
        findings.push({
          ...{ rule: 'left-behind', level: 'info', file: folder, line: 1 },
          message: `${layer.uri} was imported from this folder, which is not here, so it was not checked for new migrations.`,
        })
    }
  }
  return findings
}
