import { RadixCommand, type Outcome } from '../../cli/command.js'
import { listFlag, switchFlag, textFlag } from '../../cli/flags.js'
import { table } from '../../cli/table.js'
import { reviewConflicts } from '../../site/conflicts.js'

const MEANING = {
  conflict: 'both changed the same lines: merge by hand (--markers helps), then --resolve',
  mergeable: 'merges cleanly: --apply',
  identical: "is now the same as the vendor's file: delete it",
  orphaned: 'its original is gone: delete it, or keep it with --resolve',
}

export default class LayerConflicts extends RadixCommand<typeof LayerConflicts> {
  static override summary = "Compare overrides with the vendor's old and new files, and merge them"
  static override examples = [
    'radix layer conflicts',
    'radix layer conflicts --apply',
    'radix layer conflicts --resolve accounts/bin/form.xml',
  ]
  static override flags = {
    kit: textFlag('Compare with this kit (default: the newest that was loaded)', 'KIT'),
    apply: switchFlag('Write the merges that are clean'),
    markers: switchFlag('Write the other merges, with conflict markers'),
    resolve: listFlag('An override that you have dealt with', 'PATH'),
  }

  async run(): Promise<Outcome> {
    const conflicts = await reviewConflicts(this.project(), this.flags)
    const state = ({ kind, settled, written }: (typeof conflicts)[number]) =>
      settled ? (written ? 'merged' : 'resolved') : written ? 'has conflict markers now' : MEANING[kind]
    const commit = conflicts.some(({ settled }) => settled)
      ? ['', 'Review the changes in layers/, and commit them.']
      : []
    return {
      data: { conflicts },
      text: [
        ...table(
          conflicts,
          { Override: (conflict) => conflict.file, Kind: (conflict) => conflict.kind, State: state },
          'There is no conflict.',
        ),
        ...commit,
      ],
    }
  }
}
