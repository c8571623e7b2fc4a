import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf, runOptionsOf, usingSource } from '../../cli/database-options.js'
import {
  dbFlag,
  envFlag,
  ignoreFlag,
  leaveOutFlag,
  paramFlag,
  queryTimeoutFlag,
  sourceFlags,
  textFlag,
} from '../../cli/flags.js'
import { preflightLines } from '../../cli/render-preflight.js'
import { preflight } from '../../upgrades/preflight/preflight.js'
import { preflightError } from '../../upgrades/preflight/report.js'

export default class DbPreflight extends RadixCommand<typeof DbPreflight> {
  static override summary = "Find where an upgrade would fail on a database's rows and objects, days before it runs"
  static override examples = ['radix db preflight --db prod --package update.zip --out preflight.json']
  static override description =
    'Only reads, blocks no writer, and works on a standby. Findings exit with 4. It writes a file for the vendor, which holds no row values.'
  static override flags = {
    ...dbFlag,
    ...queryTimeoutFlag,
    role: textFlag(
      "The role that will run the upgrade (default: this one, or the ledger's owner if this one only reads)",
      'NAME',
    ),
    out: textFlag('The file for the vendor (default: in the folder for logs)', 'FILE'),
    'log-dir': textFlag('The folder for logs', 'DIR'),
    ...leaveOutFlag,
    ...sourceFlags,
    ...paramFlag,
    ...ignoreFlag,
    ...envFlag,
  }

  async run(): Promise<Outcome> {
    const { flags } = this
    const options = {
      ...runOptionsOf(this, flags),
      timeoutMs: flags['query-timeout'],
      role: flags.role,
      out: flags.out,
    }
    const forVendor = { environment: flags.env, leaveOut: flags['leave-out'], alwaysWrites: true }
    const report = await usingSource(this, flags, (source) =>
      preflight(databaseOf(this, flags.db), source, { ...options, ...forVendor }),
    )
    return { data: report, text: preflightLines(report), error: preflightError(report, true) }
  }
}
