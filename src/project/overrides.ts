import { groupBy } from '../model/collections.js'
import { basesOf } from '../model/layer-graph.js'
import { splitReference } from '../model/names.js'
import type { TreeFile } from './file-tree.js'
import { unitFolder, type Product } from './product.js'

/** A file's path below `units/`, which is the same in every layer. */
export function unitPathOf(file: { path: string }): string {
  return splitReference(file.path).path.replace(/^units\//, '')
}

export function layerOf(file: { path: string }): string {
  return splitReference(file.path).layer
}

/** The files of each unit path, lowest layer first: the last one is in effect. A unit's own description never overrides. */
export function providers<F extends TreeFile>(product: Pick<Product<F>, 'units'>): Map<string, F[]> {
  return groupBy(
    product.units.flatMap((unit) => unit.files.filter((file) => file.path !== `${unitFolder(unit)}/unit.json`)),
    unitPathOf,
  )
}

/** The file that a layer would get at a unit path if it did not override it. */
export function originalOf<F extends TreeFile>(
  product: Product<F>,
  files: Map<string, F[]>,
  override: { path: string },
): F | undefined {
  const bases = basesOf(product.layers, layerOf(override)).map((layer) => layer.uri)
  return files.get(unitPathOf(override))?.findLast((file) => bases.includes(layerOf(file)))
}
