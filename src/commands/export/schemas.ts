import { RadixCommand, type Outcome } from '../../cli/command.js'
import { choiceOf, namesSource, requiredFlag, sourceFlags } from '../../cli/flags.js'
import { exportOwnSchemas, exportUnitSchemas } from '../../reports/exports.js'

export default class ExportSchemas extends RadixCommand<typeof ExportSchemas> {
  static override summary = "Write the JSON Schemas of radix's own files, and the XSD and JSON schemas that units hold"
  static override examples = ['radix export schemas --out schemas --release 1.2']
  static override description = 'Without a source, the units are those of the working tree.'
  static override flags = { out: requiredFlag('The folder', 'DIR'), ...sourceFlags }

  async run(): Promise<Outcome> {
    const { flags, project, dialog } = this
    const isNamed = namesSource(flags)
    const hasUnits = isNamed || (await this.projectIfAny()?.head())?.catalog !== undefined
    const ofUnits = hasUnits
      ? await exportUnitSchemas(
          { choice: { ...choiceOf(flags), working: flags.working || !isNamed }, project, dialog },
          flags.out,
        )
      : []
    const files = [...exportOwnSchemas(flags.out), ...ofUnits]
    return { data: { files }, text: files.map((file) => `Wrote ${file}`) }
  }
}
