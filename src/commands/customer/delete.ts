import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { deleteCustomer } from '../../customers/customers.js'

export default class CustomerDelete extends RadixCommand<typeof CustomerDelete> {
  static override summary = 'Delete a customer who has no kit, or is archived'
  static override examples = ['radix customer delete bank.example.com']
  static override args = { uri: Args.string({ description: 'The customer', required: true }) }

  async run(): Promise<Outcome> {
    await deleteCustomer(this.project(), this.args.uri, this.dialog)
    return { data: { deleted: this.args.uri }, text: `Deleted ${this.args.uri}.` }
  }
}
