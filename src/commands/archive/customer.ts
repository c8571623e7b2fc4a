import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag } from '../../cli/flags.js'
import { reasonOf } from '../../cli/terminal-dialog.js'
import { count } from '../../model/wording.js'
import { moveCustomer } from '../../releases/archive.js'

export default class ArchiveCustomer extends RadixCommand<typeof ArchiveCustomer> {
  static override summary = 'Archive a customer with all their kits'
  static override examples = ['radix archive customer bank.example.com --reason "The contract ended"']
  static override args = { uri: Args.string({ description: 'The customer', required: true }) }
  static override flags = { reason: textFlag('Why', 'TEXT') }

  async run(): Promise<Outcome> {
    const result = await moveCustomer(
      this.project(),
      { uri: this.args.uri, direction: 'archive', reason: await reasonOf(this.flags) },
      this.dialog,
    )
    return { data: result, text: `Archived ${result.customer} with ${count(result.kits.length, 'kit')}.` }
  }
}
