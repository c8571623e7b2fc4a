import { RULES } from '../../checks/rules.js'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { fields, section } from '../../cli/table.js'
import { readConfig } from '../../project/records.js'

export default class ConfigShow extends RadixCommand<typeof ConfigShow> {
  static override summary = 'Show the settings that the team shares'
  static override examples = ['radix config show']

  async run(): Promise<Outcome> {
    const { format, rules, ...config } = await readConfig(await this.catalog())
    const levels = { ...Object.fromEntries(Object.entries(RULES).map(([name, { level }]) => [name, level])), ...rules }
    const summary = fields({
      Title: config.title,
      Trunk: config.trunk,
      Recipients: config.recipients,
      'Check command': config.checkCommand ?? null,
      'Oldest PostgreSQL': config.postgres ?? null,
      Schema: config.schema ?? null,
    })
    return { data: { ...config, rules: levels }, text: [...summary, ...section('Rules', fields(levels))] }
  }
}
