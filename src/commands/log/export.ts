import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf, ignoreOf } from '../../cli/database-options.js'
import { dbFlag, envFlag, ignoreFlag, leaveOutFlag, requiredFlag, switchFlag } from '../../cli/flags.js'
import { writeOut } from '../../cli/write-out.js'
import { toJsonText } from '../../model/format.js'
import { problemsOf } from '../../model/upgrade-log.js'
import { once } from '../../machine/streams.js'
import { exportDatabaseLog } from '../../upgrades/inspect.js'

export default class LogExport extends RadixCommand<typeof LogExport> {
  static override summary = "Write a database's upgrade log for the vendor"
  static override examples = ['radix log export --db prod --out upgrade-log.json']
  static override description =
    "The file holds the kit, the layers' versions, timings, errors, and the structure for a twin. It holds no rows, and never says how to reach the database. --out - shows it."
  static override flags = {
    ...dbFlag,
    out: requiredFlag('The file', 'FILE'),
    'include-values': switchFlag('Do not mask row values in errors and notices, or constants in definitions'),
    ...leaveOutFlag,
    ...envFlag,
    ...ignoreFlag,
  }

  async run(): Promise<Outcome> {
    const { flags, dialog } = this
    const log = await exportDatabaseLog(databaseOf(this, flags.db), {
      includeValues: flags['include-values'],
      leaveOut: flags['leave-out'],
      environment: flags.env,
      ignore: ignoreOf(this, flags),
      dialog,
    })
    return writeOut(once(toJsonText(log)), flags, { customer: log.customer, kit: log.kit, problems: problemsOf(log) })
  }
}
