import { RadixCommand, type Outcome } from '../../cli/command.js'
import { table } from '../../cli/table.js'
import { groupProblems, listLogs } from '../../customers/logs.js'
import { listOf } from '../../model/wording.js'

export default class LogReport extends RadixCommand<typeof LogReport> {
  static override summary = 'Group failures across customers'
  static override examples = ['radix log report']

  async run(): Promise<Outcome> {
    const failures = groupProblems(await listLogs(await this.catalog()))
    const text = table(
      failures,
      {
        Layer: (row) => row.layer,
        Script: (row) => row.script,
        Customers: (row) => row.customers.length,
        Stuck: (row) => row.stuck.length > 0 && listOf(row.stuck, 3),
        Problems: (row) => listOf(row.problems, 3),
        Error: (row) => row.message,
      },
      'No loaded log has a failure.',
    )
    return { data: { failures }, text }
  }
}
