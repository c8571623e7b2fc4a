import { basesOf } from '../model/layer-graph.js'
import { unlessPointer } from '../model/lfs-pointer.js'
import type { ScriptFile } from '../scripts/analyse.js'
import { canonicalContent } from '../scripts/script-text.js'
import type { TreeFile } from './file-tree.js'
import { fileName, type Product } from './product.js'

export function scriptFile(file: TreeFile): ScriptFile {
  const path = `layers/${file.path}`
  return { name: fileName(file), path, content: canonicalContent(() => unlessPointer(file.open(), path), path) }
}

export function declaredParameters(product: Product, uri: string): string[] {
  return [...basesOf(product.layers, uri), ...product.layers.filter((layer) => layer.uri === uri)].flatMap((layer) =>
    Object.keys(layer.parameters),
  )
}
