import * as z from 'zod'
import { parseDocument } from '../machine/json.js'
import { collect } from '../machine/streams.js'
import { FORMAT } from '../model/format.js'
import type { Clash } from '../schema/lineage/clashes.js'
import type { TreeFile } from './file-tree.js'
import type { Layer } from './product.js'

export const ACCEPTANCES = 'db/accepted.json'

/** The changes of lower layers that may stand, though they have overwritten or broken something of this layer's. */
const acceptancesSchema = z.object({
  format: z.number(),
  accepted: z.array(z.object({ object: z.string(), layer: z.string(), script: z.string(), checksum: z.string() })),
})

export type Acceptances = z.infer<typeof acceptancesSchema>

export async function readAcceptances(layer: Layer<TreeFile>): Promise<Acceptances> {
  const file = layer.files.find(({ path }) => path === `${layer.uri}/${ACCEPTANCES}`)
  if (!file) return { format: FORMAT, accepted: [] }
  const hint = 'radix writes this file. Take it back from git.'
  return parseDocument(acceptancesSchema, await collect(file.open()), `layers/${file.path}`, hint)
}

export function acceptanceOf({ object, lower: { layer, script, checksum } }: Clash): Acceptances['accepted'][number] {
  return { object, layer, script, checksum }
}

export function isAccepted(clash: Clash, { accepted }: Acceptances): boolean {
  return accepted.some((entry) => JSON.stringify(entry) === JSON.stringify(acceptanceOf(clash)))
}
