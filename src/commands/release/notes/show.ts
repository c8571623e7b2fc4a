import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { textFlag } from '../../../cli/flags.js'
import { readRelease } from '../../../project/records.js'
import { notesAsText } from '../../../releases/notes/formats.js'
import { readReleaseNotes } from '../../../releases/notes/store.js'

export default class ReleaseNotesShow extends RadixCommand<typeof ReleaseNotesShow> {
  static override summary = "Show a release's notes"
  static override examples = ['radix release notes show 1.2 --language de']
  static override args = { release: Args.string({ description: 'The release', required: true }) }
  static override flags = {
    layer: textFlag('Only those of this layer', 'URI'),
    language: textFlag('Only those in this language', 'CODE'),
  }

  async run(): Promise<Outcome> {
    const catalog = await this.catalog()
    const all = await readReleaseNotes(catalog, await readRelease(catalog, this.args.release))
    const notes = all.filter(
      ({ layer, language }) => (this.flags.layer ?? layer) === layer && (this.flags.language ?? language) === language,
    )
    return {
      data: { notes },
      text:
        notesAsText(notes).trimEnd() ||
        `There are no notes. Start with "radix release notes draft ${this.args.release}".`,
    }
  }
}
