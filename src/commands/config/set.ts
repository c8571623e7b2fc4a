import { RadixCommand, type Outcome } from '../../cli/command.js'
import { listFlag, textFlag } from '../../cli/flags.js'
import { updateConfig } from '../../releases/config.js'

export default class ConfigSet extends RadixCommand<typeof ConfigSet> {
  static override summary = 'Change the settings that the team shares'
  static override examples = ['radix config set --rule blocking-index=error --recipients releases@example.com']
  static override flags = {
    title: textFlag("The product's name", 'TITLE'),
    trunk: textFlag('The main development branch', 'BRANCH'),
    recipients: textFlag('Who is told of releases, kits, promotions and upgrades, separated by commas', 'ADDRESSES'),
    rule: listFlag('The level of a check: error, warning, info or off', 'RULE=LEVEL'),
    'check-command': textFlag('A shell command that "radix check" runs too; an empty one removes it', 'COMMAND'),
    postgres: textFlag('The oldest PostgreSQL that the product supports; an empty one removes it', 'MAJOR'),
    schema: textFlag('The schema that the product lives in; an empty one removes it', 'NAME'),
  }

  async run(): Promise<Outcome> {
    const { title, trunk, recipients, rule, postgres, schema } = this.flags
    const { format, ...config } = await updateConfig(this.project(), {
      title,
      trunk,
      recipients,
      rules: rule,
      postgres,
      schema,
      checkCommand: this.flags['check-command'],
    })
    return { data: config, text: 'The configuration is saved.' }
  }
}
