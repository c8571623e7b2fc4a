import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf } from '../../cli/database-options.js'
import { dbFlag } from '../../cli/flags.js'
import { settle, SETTLEMENTS } from '../../upgrades/settle.js'

export default class DbSettle extends RadixCommand<typeof DbSettle> {
  static override summary = 'Say what became of a statement or script that was interrupted'
  static override examples = ['radix db settle done --db prod']
  static override description =
    'done: the statement took full effect. not-done: it may run again. restart: you have undone the half-applied script by hand.'
  static override args = {
    outcome: Args.custom<(typeof SETTLEMENTS)[number]>({})({
      description: 'What you found, or did',
      options: [...SETTLEMENTS],
      required: true,
    }),
  }
  static override flags = dbFlag

  async run(): Promise<Outcome> {
    const result = await settle(databaseOf(this, this.flags.db), this.args.outcome, this.dialog)
    return { data: result, text: `Recorded. ${result.meaning}` }
  }
}
