import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { table } from '../../cli/table.js'
import { whichLayer } from '../../site/layers.js'

export default class LayerWhich extends RadixCommand<typeof LayerWhich> {
  static override summary = 'Show which layer provides a file, and which override it'
  static override examples = ['radix layer which accounts/bin/form.xml']
  static override args = { path: Args.string({ description: 'A file or folder below units/', required: true }) }

  async run(): Promise<Outcome> {
    const files = await whichLayer(this.project(), this.args.path)
    return {
      data: { files },
      text: table(
        files,
        {
          File: (file) => file.path,
          'Provided by': (file) => file.providedBy,
          'Overridden by': (file) => file.overriddenBy,
        },
        '',
      ),
    }
  }
}
