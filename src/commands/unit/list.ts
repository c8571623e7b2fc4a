import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag } from '../../cli/flags.js'
import { table } from '../../cli/table.js'
import { productAt } from '../../customers/selection.js'
import { findLayer } from '../../model/layer-graph.js'

export default class UnitList extends RadixCommand<typeof UnitList> {
  static override summary = 'List the units'
  static override examples = ['radix unit list', 'radix unit list com.acme.core --release 1.2']
  static override args = { layer: Args.string({ description: 'Only those of this layer' }) }
  static override flags = { release: textFlag('As this release has them (default: the working tree)', 'N') }

  async run(): Promise<Outcome> {
    const product = await productAt(this.project(), this.flags.release)
    const found = this.args.layer === undefined ? product.units : findLayer(product.layers, this.args.layer).units
    const units = found.map(({ files, ...unit }) => ({ ...unit, files: files.length }))
    return {
      data: { units },
      text: table(
        units,
        {
          Unit: (unit) => unit.reference,
          Title: (unit) => unit.title,
          Files: (unit) => unit.files,
          'Depends on': (unit) => unit.dependsOn,
        },
        'There is no unit yet.',
      ),
    }
  }
}
