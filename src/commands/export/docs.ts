import { RadixCommand, type Outcome } from '../../cli/command.js'
import { choiceOf, rehearsalFlags, requiredFlag, sourceFlags } from '../../cli/flags.js'
import { rehearserUnlessSkipped } from '../../cli/rehearsal-options.js'
import { exportDocs } from '../../reports/exports.js'

export default class ExportDocs extends RadixCommand<typeof ExportDocs> {
  static override summary = "Write a version's notes, layers, units, licences and schema as HTML"
  static override examples = ['radix export docs --release 1.2 --out docs']
  static override flags = {
    out: requiredFlag('An .html file, or a folder for index.html', 'PATH'),
    ...sourceFlags,
    ...rehearsalFlags,
  }

  async run(): Promise<Outcome> {
    const file = await exportDocs(
      { choice: choiceOf(this.flags), project: this.project, dialog: this.dialog },
      this.flags.out,
      rehearserUnlessSkipped(this, this.flags),
    )
    return { data: { file }, text: `Wrote ${file}` }
  }
}
