import { Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf, ignoreOf, policyOf, usingSource } from '../../cli/database-options.js'
import { dbFlag, ignoreFlag, lockFlags, paramFlag, sourceFlags, switchFlag, textFlag } from '../../cli/flags.js'
import { planLines } from '../../cli/render-database.js'
import { writeOut } from '../../cli/write-out.js'
import { parseParameters } from '../../database/executor/parameters.js'
import { planDatabase } from '../../upgrades/inspect.js'
import { planFile } from '../../upgrades/plan-file.js'

export default class DbPlan extends RadixCommand<typeof DbPlan> {
  static override summary = 'Show what an upgrade would run, or write it as one file for psql'
  static override examples = [
    'radix db plan --db test --release 1.2',
    'radix db plan --db prod --package update.zip --sql upgrade.sql',
  ]
  static override description = 'Only reads the database.'
  static override flags = {
    ...dbFlag,
    sql: textFlag('Write the plan, ledger rows included, to a file; without a value, to --out or stdout', 'FILE'),
    out: Flags.string({ summary: 'The file for --sql', helpValue: 'FILE', dependsOn: ['sql'] }),
    downgrade: switchFlag('Plan a downgrade'),
    ...sourceFlags,
    ...paramFlag,
    ...ignoreFlag,
    ...lockFlags,
  }

  override execute(): Promise<Outcome> {
    // oclif has no flag whose value is optional.
    this.argv = this.argv.map((word, index) =>
      word === '--sql' && (this.argv[index + 1] ?? '--').startsWith('-') && this.argv[index + 1] !== '-'
        ? '--sql=-'
        : word,
    )
    return super.execute()
  }

  async run(): Promise<Outcome> {
    const { flags, dialog } = this
    return usingSource(this, flags, async (source) => {
      const target = {
        database: databaseOf(this, flags.db),
        source,
        ignore: ignoreOf(this, flags),
        parameters: parseParameters(flags.param ?? []),
        dialog,
        direction: flags.downgrade ? ('downgrade' as const) : ('upgrade' as const),
      }
      if (flags.sql !== undefined) {
        const file = planFile(target, {
          parameters: target.parameters,
          policy: policyOf(flags),
          dialog,
        })
        return writeOut(file, { out: flags.out ?? flags.sql, json: flags.json }, {}, 'sql')
      }
      const report = await planDatabase(target)
      return { data: report, text: planLines(report) }
    })
  }
}
