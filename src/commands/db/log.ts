import { Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { databaseOf } from '../../cli/database-options.js'
import { dbFlag } from '../../cli/flags.js'
import { entryLines } from '../../cli/render.js'
import { databaseLog } from '../../upgrades/inspect.js'

export default class DbLog extends RadixCommand<typeof DbLog> {
  static override summary = "Show a database's upgrade log"
  static override examples = ['radix db log --db test --last 20']
  static override flags = { ...dbFlag, last: Flags.integer({ summary: 'Only the last rows', helpValue: 'N', min: 1 }) }

  async run(): Promise<Outcome> {
    const entries = (await databaseLog(databaseOf(this, this.flags.db))).slice(-(this.flags.last ?? Infinity))
    return { data: { entries }, text: entryLines(entries) }
  }
}
