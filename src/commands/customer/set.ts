import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { customerFieldsOf, customerFlags, textFlag } from '../../cli/flags.js'
import { setCustomer } from '../../customers/customers.js'

export default class CustomerSet extends RadixCommand<typeof CustomerSet> {
  static override summary = "Change a customer's description"
  static override examples = ['radix customer set bank.example.com --languages en,de --issue-projects PAY']
  static override args = { uri: Args.string({ description: 'The customer', required: true }) }
  static override flags = {
    title: textFlag("The customer's name", 'TITLE'),
    layer: textFlag('The top layer of what they get', 'URI'),
    ...customerFlags,
    'test-kit': textFlag('The kit that they are testing, until a newer log says otherwise', 'KIT'),
    'production-kit': textFlag('The kit that they run, until a newer log says otherwise', 'KIT'),
  }

  async run(): Promise<Outcome> {
    const kits = { test: this.flags['test-kit'], production: this.flags['production-kit'] }
    const { format, ...customer } = await setCustomer(this.project(), this.args.uri, {
      ...customerFieldsOf(this.flags),
      kits,
    })
    return { data: { customer }, text: `${customer.uri} is saved.` }
  }
}
