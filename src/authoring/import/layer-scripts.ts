import fs from 'node:fs'
import path from 'node:path'
import { readIfPresent } from '../../machine/disk.js'
import { remember } from '../../model/collections.js'
import type { Catalog } from '../../project/catalog.js'
import type { TreeFile } from '../../project/file-tree.js'
import { readImportRecord } from '../../project/import-record.js'
import { fileName, type Layer } from '../../project/product.js'
import type { Project } from '../../project/project.js'
import { readIndex } from '../../project/script-store.js'
import type { LayerScripts } from './matching.js'
import { scriptText } from './reading.js'

/** What an import must know of a layer in the working tree. */
export async function layerScripts(project: Project, catalog: Catalog, layer: Layer<TreeFile>): Promise<LayerScripts> {
  const { packages } = await readIndex(catalog, layer.uri)
  const [texts, folders] = [new Map<string, string | undefined>(), new Map<string, boolean>()]
  return {
    record: await readImportRecord(layer),
    read: (script) =>
      remember(texts, script, () => {
        const file = `layers/${layer.uri}/db/${script}`
        const bytes = readIfPresent(path.join(project.root, file))
        return bytes && scriptText(bytes, file)
      }),
    upgrades: layer.scripts.upgrade.map(fileName),
    released: new Set(packages.flatMap(({ transition }) => transition.map(({ name }) => name))),
    hasFolder: (folder) => remember(folders, folder, () => fs.existsSync(path.resolve(project.root, folder))),
  }
}
