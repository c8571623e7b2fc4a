import { mapInOrder } from '../machine/streams.js'
import type { ReleasedLayer } from '../model/documents.js'
import type { LayerVersion } from '../model/layer.js'
import type { Catalog } from './catalog.js'
import { readSetup } from './layer-setup.js'
import type { Layer, Product } from './product.js'
import type { TreeFile } from './file-tree.js'
import { listReceivedKits } from './received-records.js'
import { readConfig } from './records.js'
import { declaredParameters, scriptFile } from './script-files.js'

type Placement = Pick<LayerVersion, 'schema' | 'needs' | 'setup'>

/** A product's layers as release `number` would hold them. Of a vendor's layer, only the vendor can say what it needs. */
export async function layerVersions(catalog: Catalog, product: Product, number: string): Promise<ReleasedLayer[]> {
  const config = await readConfig(catalog)
  const kits = product.layers.some(({ vendor }) => vendor) ? await listReceivedKits(catalog) : []
  const placementOf = async ({ uri, vendor, scripts }: Layer<TreeFile>): Promise<Placement> => {
    if (!vendor) {
      const needs = config.postgres === undefined ? undefined : { postgres: config.postgres }
      const parameters = declaredParameters(product, uri)
      return { schema: config.schema, ...(await readSetup(scripts.setup.map(scriptFile), { needs, parameters })) }
    }
    const kit = kits.find(({ product, name }) => product === vendor.product && name === vendor.kit)
    return kit?.layers.find((layer) => layer.uri === uri) ?? {}
  }
  return mapInOrder(product.layers, 1, async (layer) => {
    const { uri, title, bases, languages, parameters, vendor } = layer
    const { schema, needs, setup } = await placementOf(layer)
    return {
      ...{ uri, title, release: vendor?.release ?? number, bases, languages, parameters },
      ...(schema !== undefined && { schema }),
      ...(needs && { needs }),
      ...(setup && { setup }),
      ...(vendor && { vendor: { product: vendor.product, kit: vendor.kit } }),
    }
  })
}
