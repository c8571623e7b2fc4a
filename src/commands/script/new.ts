import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { choiceFlag } from '../../cli/flags.js'
import { SCRIPT_FOLDERS } from '../../project/product.js'
import { newScript } from '../../authoring/new-script.js'

export default class ScriptNew extends RadixCommand<typeof ScriptNew> {
  static override summary = 'Create the next script of a layer'
  static override examples = [
    'radix script new com.acme.core add_email',
    'radix script new com.acme.core add_email --phase downgrade',
    'radix script new com.acme.core open_accounts --phase repeatable',
  ]
  static override args = {
    layer: Args.string({ description: "The layer's URI", required: true }),
    name: Args.string({
      description: 'What the script does; for a downgrade, the name of its upgrade script',
      required: true,
    }),
  }
  static override flags = {
    phase: choiceFlag('When it runs (default: upgrade, also called transition)', [
      ...SCRIPT_FOLDERS,
      'transition',
      'check',
    ]),
  }

  async run(): Promise<Outcome> {
    const { phase = 'upgrade' } = this.flags
    const file = await newScript(this.project(), {
      ...this.args,
      phase: phase === 'transition' ? 'upgrade' : phase === 'check' ? 'checks' : phase,
    })
    return { data: { file }, text: `Created ${file}` }
  }
}
