import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { draftNotes } from '../../../releases/notes/edit.js'
import { notesAsText } from '../../../releases/notes/formats.js'

export default class ReleaseNotesDraft extends RadixCommand<typeof ReleaseNotesDraft> {
  static override summary = "Draft a release's notes from the commits since the previous release"
  static override examples = ['radix release notes draft 1.2']
  static override description =
    'Reads "[+] (ISSUE) Component. Description" and Conventional Commits. Entries that are there already stay.'
  static override args = { release: Args.string({ description: 'The release', required: true }) }

  async run(): Promise<Outcome> {
    const notes = await draftNotes(this.project(), this.args.release, this.dialog)
    return { data: { notes }, text: notesAsText(notes).trimEnd() || 'No commit gave an entry.' }
  }
}
