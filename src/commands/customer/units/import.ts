import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { importSelection } from '../../../customers/selection.js'
import { count } from '../../../model/wording.js'

export default class CustomerUnitsImport extends RadixCommand<typeof CustomerUnitsImport> {
  static override summary = "Replace a customer's unit selection with that in a file"
  static override examples = ['radix customer units import bank.example.com units.json']
  static override args = {
    uri: Args.string({ description: 'The customer', required: true }),
    file: Args.string({ description: 'A file from "customer units export"', required: true }),
  }

  async run(): Promise<Outcome> {
    const { uri, selection } = await importSelection(this.project(), this.args.uri, this.args.file, this.dialog)
    return {
      data: { customer: uri, selection },
      text: `${uri} has ${count(Object.keys(selection).length, 'choice')} now.`,
    }
  }
}
