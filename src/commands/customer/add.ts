import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { customerFieldsOf, customerFlags, requiredFlag } from '../../cli/flags.js'
import { addCustomer } from '../../customers/customers.js'

export default class CustomerAdd extends RadixCommand<typeof CustomerAdd> {
  static override summary = 'Add a customer'
  static override examples = ['radix customer add bank.example.com --title "Example Bank" --layer com.acme.bank']
  static override args = {
    uri: Args.string({ description: "The customer's URI, which never changes", required: true }),
  }
  static override flags = {
    title: requiredFlag("The customer's name", 'TITLE'),
    layer: requiredFlag('The top layer of what they get', 'URI'),
    ...customerFlags,
  }

  async run(): Promise<Outcome> {
    const { format, ...customer } = await addCustomer(this.project(), this.args.uri, customerFieldsOf(this.flags))
    return { data: { customer }, text: `Added ${customer.uri}, who gets ${customer.product} and its bases.` }
  }
}
