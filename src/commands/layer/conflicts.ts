import { conflictEntry, describeClash } from '../../checks/object-conflicts.js'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { listFlag, rehearsalFlags, switchFlag, textFlag } from '../../cli/flags.js'
import { rehearserUnlessSkipped } from '../../cli/rehearsal-options.js'
import { table } from '../../cli/table.js'
import { reviewConflicts } from '../../site/conflicts.js'

const MEANING = {
  conflict: 'both changed the same lines: merge by hand (--markers helps), then --resolve',
  mergeable: 'merges cleanly: --apply',
  identical: "is now the same as the vendor's file: delete it",
  orphaned: 'its original is gone: delete it, or keep it with --resolve',
}

export default class LayerConflicts extends RadixCommand<typeof LayerConflicts> {
  static override summary =
    'Compare overrides of files and database objects with their old and new originals, and settle them'
  static override examples = [
    'radix layer conflicts',
    'radix layer conflicts --apply',
    'radix layer conflicts --resolve accounts/bin/form.xml',
    'radix layer conflicts --resolve late_fee',
  ]
  static override flags = {
    kit: textFlag('Compare with this kit (default: the newest that was loaded)', 'KIT'),
    apply: switchFlag('Write the merges that are clean'),
    markers: switchFlag('Write the other merges, with conflict markers'),
    resolve: listFlag('A file that you have dealt with, or an object whose new original you accept', 'NAME'),
    ...rehearsalFlags,
  }

  async run(): Promise<Outcome> {
    const rehearser = rehearserUnlessSkipped(this, this.flags)
    const { files, objects } = await reviewConflicts(this.project(), { ...this.flags, rehearser, dialog: this.dialog })
    const state = ({ kind, settled, written }: (typeof files)[number]) =>
      settled ? (written ? 'merged' : 'resolved') : written ? 'has conflict markers now' : MEANING[kind]
    const clashes = objects ?? []
    const none = objects ? 'There is no conflict.' : 'No file has a conflict. Database objects were not looked at.'
    const text = [
      ...(files.length > 0 || clashes.length === 0
        ? table(files, { Override: ({ file }) => file, Kind: ({ kind }) => kind, State: state }, none)
        : []),
      ...clashes.flatMap((clash) => [
        '',
        ...(clash.settled ? [`Accepted what has become of ${clash.object}.`] : describeClash(clash)),
      ]),
      ...(clashes.some(({ settled }) => !settled)
        ? ['', 'Settle each with a new script in your layer, or accept it with --resolve OBJECT.']
        : []),
      ...([...files, ...clashes].some(({ settled }) => settled)
        ? ['', 'Review the changes in layers/, and commit them.']
        : []),
    ]
    const conflicts = [
      ...files,
      ...clashes.map((clash) => ({ ...conflictEntry(clash), settled: clash.settled, written: false })),
    ]
    return { data: { conflicts, rehearsed: objects !== null }, text: text.slice(text[0] === '' ? 1 : 0) }
  }
}
