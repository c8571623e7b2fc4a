import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { table } from '../../cli/table.js'
import { releaseCustomers } from '../../customers/fleet-table.js'
import { readRelease } from '../../project/records.js'

export default class ReleaseCustomers extends RadixCommand<typeof ReleaseCustomers> {
  static override summary = 'Show which customers have a kit of a release, and where they use it'
  static override examples = ['radix release customers 1.2']
  static override args = { number: Args.string({ description: 'The release', required: true }) }

  async run(): Promise<Outcome> {
    const catalog = await this.catalog()
    const customers = await releaseCustomers(catalog, (await readRelease(catalog, this.args.number)).number)
    return {
      data: { customers },
      text: table(
        customers,
        {
          Customer: (row) => row.uri,
          Kits: (row) => row.kits,
          'In test': (row) => row.test,
          'In production': (row) => row.production,
        },
        'No customer has a kit of it.',
      ),
    }
  }
}
