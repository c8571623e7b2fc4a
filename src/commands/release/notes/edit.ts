import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { editFile } from '../../../cli/editor.js'
import { notesFlags } from '../../../cli/flags.js'
import { savedNotes } from '../../../cli/render.js'
import { editableText, saveEdited } from '../../../releases/notes/edit.js'
import { locateNotes } from '../../../releases/notes/store.js'

export default class ReleaseNotesEdit extends RadixCommand<typeof ReleaseNotesEdit> {
  static override summary = "Edit a release's notes in $EDITOR"
  static override examples = ['radix release notes edit 1.2 --language de']
  static override args = { release: Args.string({ description: 'The release', required: true }) }
  static override flags = notesFlags

  async run(): Promise<Outcome> {
    const { notes } = await locateNotes(await this.catalog(), { ...this.flags, release: this.args.release })
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'radix-notes-'))
    const file = path.join(folder, `${notes.layer}-${notes.release}-${notes.language}.txt`)
    fs.writeFileSync(file, editableText(notes))
    editFile(file)
    const saved = await saveEdited(this.project(), notes, file)
    fs.rmSync(folder, { recursive: true })
    return savedNotes(saved)
  }
}
