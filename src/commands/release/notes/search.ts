import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { choiceFlag, textFlag } from '../../../cli/flags.js'
import { table } from '../../../cli/table.js'
import { NOTE_TYPE_NAMES } from '../../../model/notes.js'
import { searchNotes } from '../../../releases/notes/store.js'
import { formatLine } from '../../../releases/notes/text-form.js'

export default class ReleaseNotesSearch extends RadixCommand<typeof ReleaseNotesSearch> {
  static override summary = 'Search the notes of all releases'
  static override examples = ['radix release notes search rounding --type fix']
  static override args = { text: Args.string({ description: 'Words that an entry must all have', required: true }) }
  static override flags = {
    type: choiceFlag('Only this kind of change', NOTE_TYPE_NAMES),
    layer: textFlag('Only those of this layer', 'URI'),
    language: textFlag('Only those in this language', 'CODE'),
  }

  async run(): Promise<Outcome> {
    const entries = await searchNotes(await this.catalog(), { ...this.flags, text: this.args.text })
    return {
      data: { entries },
      text: table(
        entries,
        {
          Release: (entry) => entry.release,
          Layer: (entry) => entry.layer,
          Language: (entry) => entry.language,
          Note: (entry) => formatLine(entry),
        },
        'No note has that.',
      ),
    }
  }
}
