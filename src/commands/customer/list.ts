import { RadixCommand, type Outcome } from '../../cli/command.js'
import { section, table } from '../../cli/table.js'
import { fleetTable } from '../../customers/fleet-table.js'
import { describeReadiness, withReadiness } from '../../customers/readiness.js'

export default class CustomerList extends RadixCommand<typeof CustomerList> {
  static override summary = "Show every customer's test, production and last kit"
  static override examples = ['radix customer list']

  async run(): Promise<Outcome> {
    const catalog = await this.catalog()
    const customers = await withReadiness(catalog, await fleetTable(catalog))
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
        [`For ${customers[0]?.readiness.release ?? 'a release'}`]: ({ readiness }) => describeReadiness(readiness),
      },
      'There is no customer yet.',
    )
    const blocked = customers.flatMap(({ uri, readiness }) => readiness.blockedBy.map((cause) => `${uri}: ${cause}`))
    return { data: { customers }, text: [...text, ...section('Blocked', blocked)] }
  }
}
