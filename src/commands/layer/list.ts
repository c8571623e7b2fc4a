import { RadixCommand, type Outcome } from '../../cli/command.js'
import { table } from '../../cli/table.js'
import { listLayers } from '../../site/layers.js'

export default class LayerList extends RadixCommand<typeof LayerList> {
  static override summary = 'Show the layers with their bases and versions'
  static override examples = ['radix layer list']

  async run(): Promise<Outcome> {
    const layers = await listLayers(this.project())
    const text = table(
      layers,
      {
        Layer: (layer) => layer.uri,
        Kind: (layer) => layer.kind,
        Release: (layer) => layer.release,
        Kit: (layer) => layer.kit,
        'Built on': (layer) => layer.bases,
        Units: (layer) => layer.units,
        Title: (layer) => layer.title,
      },
      'There is no layer yet.',
    )
    return { data: { layers }, text }
  }
}
