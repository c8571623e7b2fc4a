import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { listFlag, textFlag } from '../../cli/flags.js'
import { addUnit } from '../../project/scaffold.js'

export default class UnitAdd extends RadixCommand<typeof UnitAdd> {
  static override summary = 'Add a unit to a layer in the working tree'
  static override examples = [
    'radix unit add com.acme.core ledger/accounts',
    'radix unit add com.acme.core reports --depends-on com.acme.core/ledger/accounts',
  ]
  static override args = {
    layer: Args.string({ description: "The layer's URI", required: true }),
    unit: Args.string({ description: "The unit's name, after any segments", required: true }),
  }
  static override flags = {
    'depends-on': listFlag('A unit that it needs', 'LAYER/UNIT'),
    title: textFlag('Its name for people', 'TITLE'),
  }

  async run(): Promise<Outcome> {
    const file = await addUnit(this.project(), {
      ...this.args,
      dependsOn: this.flags['depends-on'] ?? [],
      title: this.flags.title,
    })
    return { data: { unit: `${this.args.layer}/${this.args.unit}`, file }, text: `Created ${file}` }
  }
}
