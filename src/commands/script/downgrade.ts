import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { runDowngrades } from '../../cli/downgrade-run.js'
import { scratchFlags } from '../../cli/flags.js'

export default class ScriptDowngrade extends RadixCommand<typeof ScriptDowngrade> {
  static override summary = 'Write the missing downgrades of unreleased scripts'
  static override examples = ['radix script downgrade com.acme.core', 'radix script downgrade com.acme.core add_email']
  static override description =
    'Each is run on a throwaway database first. Exits with 4 if one does not give the schema back.'
  static override strict = false
  static override args = {
    layer: Args.string({ description: "The layer's URI", required: true }),
    name: Args.string({ description: 'Upgrade scripts (default: all that have no downgrade)' }),
  }
  static override flags = scratchFlags

  run(): Promise<Outcome> {
    return runDowngrades(this, this.flags, { layers: [this.args.layer], names: this.operands.slice(1) })
  }
}
