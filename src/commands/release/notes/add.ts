import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { choiceFlag, notesFlags, textFlag } from '../../../cli/flags.js'
import { savedNotes } from '../../../cli/render.js'
import { NOTE_TYPE_NAMES } from '../../../model/notes.js'
import { oneLine } from '../../../model/wording.js'
import { changeNotes } from '../../../releases/notes/edit.js'
import { parseLine, untyped } from '../../../releases/notes/text-form.js'

export default class ReleaseNotesAdd extends RadixCommand<typeof ReleaseNotesAdd> {
  static override summary = "Add one entry to a release's notes"
  static override examples = [
    'radix release notes add 1.2 "Fees are rounded once" --type fix --issue PAY-12 --component Fees',
  ]
  static override args = {
    release: Args.string({ description: 'The release', required: true }),
    text: Args.string({
      description: 'The description, or a whole line such as "[#] (PAY-12) Fees. Rounded once"',
      required: true,
    }),
  }
  static override flags = {
    type: choiceFlag('The kind of change', NOTE_TYPE_NAMES),
    issue: textFlag('Its issue', 'KEY'),
    component: textFlag('The part of the product', 'NAME'),
    ...notesFlags,
  }

  async run(): Promise<Outcome> {
    const { type, issue, component, layer, language } = this.flags
    const read = parseLine(this.args.text) ?? untyped(this.args.text)
    const note = {
      type: type ?? read.type,
      issue: oneLine(issue ?? read.issue),
      component: oneLine(component ?? read.component),
      text: read.text,
    }
    return savedNotes(
      await changeNotes(this.project(), { release: this.args.release, layer, language }, (entries) => [
        ...entries,
        note,
      ]),
    )
  }
}
