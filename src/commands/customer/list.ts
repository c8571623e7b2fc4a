import { RadixCommand, type Outcome } from '../../cli/command.js'
import { table } from '../../cli/table.js'
import { fleetTable } from '../../customers/fleet-table.js'

export default class CustomerList extends RadixCommand<typeof CustomerList> {
  static override summary = "Show every customer's test, production and last kit"
  static override examples = ['radix customer list']

  async run(): Promise<Outcome> {
    const customers = await fleetTable(await this.catalog())
    const trouble = ({ problems, drift }: (typeof customers)[number]) => [
      ...problems.map(({ id }) => `stuck on ${id}`),
      ...(drift.length > 0 ? ['drifted'] : []),
    ]
    const text = table(
      customers,
      {
        Customer: (row) => row.uri,
        Title: (row) => row.title,
        Status: (row) => row.status,
        Test: (row) => row.testKit,
        Production: (row) => row.productionKit,
        Last: (row) => row.lastKit,
        Trouble: trouble,
      },
      'There is no customer yet.',
    )
    return { data: { customers }, text }
  }
}
