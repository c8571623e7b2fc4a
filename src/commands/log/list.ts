import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag } from '../../cli/flags.js'
import { when } from '../../cli/render.js'
import { table } from '../../cli/table.js'
import { listLogs } from '../../customers/logs.js'

export default class LogList extends RadixCommand<typeof LogList> {
  static override summary = 'List the logs that were loaded'
  static override examples = ['radix log list', 'radix log list --customer bank.example.com']
  static override flags = { customer: textFlag("Only this customer's", 'URI') }

  async run(): Promise<Outcome> {
    const logs = await listLogs(await this.catalog(), this.flags.customer)
    const text = table(
      logs,
      {
        Log: (log) => log.id,
        Customer: (log) => log.customer,
        Database: (log) => log.database.name,
        Environment: (log) => log.database.environment,
        Exported: (log) => when(log.exportedAt),
        Kit: (log) => log.kit,
        'Stuck on': (log) => log.problems.find(({ open }) => open)?.id,
        Drift: (log) => log.drift?.length,
      },
      'No log was loaded.',
    )
    return { data: { logs }, text }
  }
}
