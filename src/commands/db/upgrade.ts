import { Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { envFlag, fleetFlags, queryTimeoutFlag, runFlags, sourceFlags, switchFlag } from '../../cli/flags.js'
import { runUpgrade } from '../../cli/upgrade-run.js'

export default class DbUpgrade extends RadixCommand<typeof DbUpgrade> {
  static override summary = 'Take one database, or many, to a version'
  static override examples = [
    'radix db upgrade --db postgres://app@db/app --package update.zip --trust acme.cer',
    'radix db upgrade --working --reset',
    'radix db upgrade --group regions --release 1.2 --jobs 8 --canaries 1',
  ]
  static override description =
    'Installs into an empty database. After any interruption, the same command goes on where it stopped.'
  static override flags = {
    ...fleetFlags,
    canaries: Flags.integer({
      summary: 'How many databases go first, one at a time; a failure among them stops all',
      helpValue: 'N',
      min: 0,
      default: 0,
      aliases: ['canary'],
      helpGroup: 'DATABASE',
    }),
    'max-failures': Flags.integer({
      summary: 'Start no more databases after this many failures; 0 is never',
      helpValue: 'N',
      min: 0,
      default: 0,
      helpGroup: 'DATABASE',
    }),
    ...sourceFlags,
    ...runFlags,
    ...envFlag,
    preflight: switchFlag('Run "db preflight" first, and stop if it has findings', ['reset']),
    ...queryTimeoutFlag,
    reset: switchFlag('With --working: empty a development database first'),
  }

  run(): Promise<Outcome> {
    return runUpgrade(this, this.flags)
  }
}
