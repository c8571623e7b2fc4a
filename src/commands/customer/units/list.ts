import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { textFlag } from '../../../cli/flags.js'
import { section, table } from '../../../cli/table.js'
import { customerUnits } from '../../../customers/selection.js'

export default class CustomerUnitsList extends RadixCommand<typeof CustomerUnitsList> {
  static override summary = 'Show what a customer gets of each unit, and why'
  static override examples = ['radix customer units list bank.example.com']
  static override args = { uri: Args.string({ description: 'The customer', required: true }) }
  static override flags = { release: textFlag('For this release (default: the newest with their product)', 'N') }

  async run(): Promise<Outcome> {
    const { units, faults } = await customerUnits(this.project(), this.args.uri, this.flags.release)
    const rows = table(
      units,
      {
        Unit: (unit) => unit.reference,
        Give: (unit) => unit.give,
        Result: (unit) => unit.result,
        Why: (unit) => unit.reason,
      },
      'Their product has no unit.',
    )
    return { data: { units, faults }, text: [...rows, ...section('No kit can be built, because', faults)] }
  }
}
