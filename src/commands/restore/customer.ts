import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag } from '../../cli/flags.js'
import { reasonOf } from '../../cli/terminal-dialog.js'
import { count } from '../../model/wording.js'
import { moveCustomer } from '../../releases/archive.js'

export default class RestoreCustomer extends RadixCommand<typeof RestoreCustomer> {
  static override summary = 'Restore a customer with their kits of live releases'
  static override examples = ['radix restore customer bank.example.com --reason "A new contract"']
  static override args = { uri: Args.string({ description: 'The customer', required: true }) }
  static override flags = { reason: textFlag('Why', 'TEXT') }

  async run(): Promise<Outcome> {
    const result = await moveCustomer(
      this.project(),
      { uri: this.args.uri, direction: 'restore', reason: await reasonOf(this.flags) },
      this.dialog,
    )
    return { data: result, text: `Restored ${result.customer} with ${count(result.kits.length, 'kit')}.` }
  }
}
