import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag } from '../../cli/flags.js'
import { table } from '../../cli/table.js'
import { unitCustomers } from '../../customers/selection.js'

export default class UnitCustomers extends RadixCommand<typeof UnitCustomers> {
  static override summary = 'Show which customers get a unit'
  static override examples = ['radix unit customers com.acme.core/reports']
  static override args = { unit: Args.string({ description: 'The unit, as LAYER/UNIT', required: true }) }
  static override flags = { release: textFlag('As this release has it (default: the working tree)', 'N') }

  async run(): Promise<Outcome> {
    const customers = await unitCustomers(this.project(), this.args.unit, this.flags.release)
    return {
      data: { customers },
      text: table(
        customers,
        { Customer: (row) => row.uri, Title: (row) => row.title, Form: (row) => row.form, Why: (row) => row.reason },
        'No customer gets it.',
      ),
    }
  }
}
