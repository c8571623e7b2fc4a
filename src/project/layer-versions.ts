import type { ReleasedLayer } from '../model/documents.js'
import type { LayerVersion } from '../model/layer.js'
import type { Catalog } from './catalog.js'
import type { Layer, Product } from './product.js'
import type { TreeFile } from './file-tree.js'
import { listReceivedKits } from './received-records.js'
import { readConfig } from './records.js'

type Placement = Pick<LayerVersion, 'schema' | 'needs'>

/** A product's layers as release `number` would hold them. Of a vendor's layer, only the vendor can say what it needs. */
export async function layerVersions(catalog: Catalog, product: Product, number: string): Promise<ReleasedLayer[]> {
  const config = await readConfig(catalog)
  const kits = product.layers.some(({ vendor }) => vendor) ? await listReceivedKits(catalog) : []
  const placementOf = ({ uri, vendor }: Layer<TreeFile>): Placement => {
    if (!vendor)
      return { schema: config.schema, needs: config.postgres === undefined ? undefined : { postgres: config.postgres } }
    const kit = kits.find(({ product, name }) => product === vendor.product && name === vendor.kit)
    return kit?.layers.find((layer) => layer.uri === uri) ?? {}
  }
  return product.layers.map((layer) => {
    const { uri, title, bases, languages, parameters, vendor } = layer
    const { schema, needs } = placementOf(layer)
    return {
      ...{ uri, title, release: vendor?.release ?? number, bases, languages, parameters },
      ...(schema !== undefined && { schema }),
      ...(needs && { needs }),
      ...(vendor && { vendor: { product: vendor.product, kit: vendor.kit } }),
    }
  })
}
