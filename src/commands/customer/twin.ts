import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf } from '../../cli/database-options.js'
import { choiceFlag, paramFlag, requiredFlag } from '../../cli/flags.js'
import { buildTwin } from '../../customers/twin-database.js'
import { describeLacks } from '../../customers/twins.js'
import { parseParameters } from '../../database/executor/parameters.js'
import { count } from '../../model/wording.js'

export default class CustomerTwin extends RadixCommand<typeof CustomerTwin> {
  static override summary = "Rebuild the structure of a customer's database from their newest log"
  static override examples = ['radix customer twin com.bank --db postgres://support@localhost/bank_twin']
  static override description = 'It gets their release, their fixes and their drift, and no rows of theirs.'
  static override args = { uri: Args.string({ description: "The customer's URI", required: true }) }
  static override flags = {
    db: requiredFlag('An empty database', 'DB'),
    env: choiceFlag('Which of their databases (default: production)', ['test', 'production']),
    ...paramFlag,
  }

  async run(): Promise<Outcome> {
    const { args, flags, dialog } = this
    const database = databaseOf(this, flags.db)
    const parameters = { ...database.parameters, ...parseParameters(flags.param ?? []) }
    const twin = await buildTwin(this.project(), {
      customer: args.uri,
      database,
      environment: flags.env,
      parameters,
      dialog,
    })
    const text = [
      `${twin.into} is now a twin of ${twin.database} at ${twin.customer}: kit ${twin.kit ?? 'none'}, on PostgreSQL ${twin.server} there.`,
      `The log is from ${twin.exportedAt.slice(0, 10)} (${count(twin.ageDays, 'day')} old).`,
      ...describeLacks(twin.notRebuilt),
    ]
    return { data: twin, text }
  }
}
