import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { give } from '../../customers/selection.js'
import { GIVES } from '../../model/unit-selection.js'

export default class CustomerGive extends RadixCommand<typeof CustomerGive> {
  static override summary = 'Set the form in which a customer gets a layer, a segment or a unit'
  static override examples = ['radix customer give bank.example.com com.acme.core/reports bin-src']
  static override description =
    'A delivered layer starts as bin. A unit that only inherits none still comes along when a delivered unit needs it.'
  static override args = {
    customer: Args.string({ description: 'The customer', required: true }),
    reference: Args.string({ description: 'LAYER, LAYER/SEGMENT or LAYER/UNIT', required: true }),
    give: Args.custom<(typeof GIVES)[number]>({})({ description: 'The form', options: [...GIVES], required: true }),
  }

  async run(): Promise<Outcome> {
    const { uri, selection } = await give(this.project(), this.args, this.dialog)
    return { data: { customer: uri, selection }, text: `${this.args.reference} is ${this.args.give} for ${uri}.` }
  }
}
