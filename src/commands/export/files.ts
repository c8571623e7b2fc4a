import path from 'node:path'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { choiceOf, requiredFlag, sourceFlags, switchFlag } from '../../cli/flags.js'
import { count } from '../../model/wording.js'
import { arrange, withVersionFiles, writeFolder } from '../../site/export-files.js'

export default class ExportFiles extends RadixCommand<typeof ExportFiles> {
  static override summary = 'Write out the files of any version'
  static override examples = [
    'radix export files --kit 3-1.2 --out app',
    'radix export files --release 1.2 --merged --out effective',
  ]
  static override flags = {
    out: requiredFlag('A new or empty folder', 'DIR'),
    merged: switchFlag('One tree of units, in which upper layers override lower ones'),
    ...sourceFlags,
  }

  async run(): Promise<Outcome> {
    const folder = path.resolve(this.flags.out)
    const files = await withVersionFiles(choiceOf(this.flags), this.project, this.dialog, async (all) => {
      const arranged = await arrange(all, this.flags)
      await writeFolder(folder, arranged)
      return arranged.size
    })
    return { data: { folder, files }, text: `Wrote ${count(files, 'file')} to ${folder}` }
  }
}
