import { RadixCommand, type Outcome } from '../../cli/command.js'
import { dbFlag, envFlag, runFlags, sourceFlags } from '../../cli/flags.js'
import { runOnDatabase } from '../../cli/upgrade-run.js'

export default class DbInstall extends RadixCommand<typeof DbInstall> {
  static override summary = 'Install a version into a database that has none'
  static override examples = ['radix db install --db postgres://app@db/app --package install.zip --trust acme.cer']
  static override flags = { ...dbFlag, ...sourceFlags, ...runFlags, ...envFlag }

  run(): Promise<Outcome> {
    return runOnDatabase(this, this.flags.db, this.flags, 'install')
  }
}
