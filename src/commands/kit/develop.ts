import { Args } from '@oclif/core'
import { conflictEntry, describeClash } from '../../checks/object-conflicts.js'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { listFlag, rehearsalFlags, switchFlag, textFlag } from '../../cli/flags.js'
import { rehearserOf, rehearserUnlessSkipped } from '../../cli/rehearsal-options.js'
import { section } from '../../cli/table.js'
import { difference } from '../../model/errors.js'
import { checkDevelop, develop } from '../../site/develop.js'

export default class KitDevelop extends RadixCommand<typeof KitDevelop> {
  static override summary = "Bring a vendor's layers into a development branch, as one commit"
  static override examples = ['radix kit develop 3-1.2 --check', 'radix kit develop 3-1.2']
  static override args = { kit: Args.string({ description: 'A kit that was loaded', required: true }) }
  static override flags = {
    layer: listFlag('Only this layer (default: all)', 'URI'),
    branch: textFlag('The branch (default: the current one)', 'NAME'),
    check: switchFlag('Only report conflicts and broken units, and rehearse your scripts over the kit', ['no-verify']),
    ...rehearsalFlags,
  }

  async run(): Promise<Outcome> {
    const request = { kit: this.args.kit, layers: this.flags.layer, branch: this.flags.branch }
    const checked = this.flags.check
      ? await checkDevelop(this.project(), request, rehearserOf(this, this.flags))
      : undefined
    const rehearser = rehearserUnlessSkipped(this, this.flags)
    const { clashes, ...report } =
      checked?.report ?? (await develop(this.project(), { ...request, rehearser }, this.dialog))
    const { kit, branch, layers, conflicts, brokenUnits } = report
    const isUnchanged = 'commit' in report && report.commit === null
    const text = [
      checked
        ? `Kit ${kit} on ${branch}: your scripts ${checked.failure ? 'FAIL' : 'run'} over it.`
        : isUnchanged
          ? `${branch} has kit ${kit} already.`
          : `Brought kit ${kit} into ${branch}.`,
      ...layers.map(({ uri, from, to }) => `  ${uri} ${from ?? 'none'} → ${to}`),
      ...section(
        'Overrides to look at with "radix layer conflicts"',
        conflicts.map(({ file, kind }) => `${kind}: ${file}`),
      ),
      ...section('Database objects to look at with "radix layer conflicts"', (clashes ?? []).flatMap(describeClash)),
      ...section('Units that no longer fit', brokenUnits),
    ]
    const broken =
      checked && brokenUnits.length > 0
        ? difference('check-failed', `Kit ${kit} breaks units of yours.`, 'Change what they depend on.')
        : undefined
    const data = {
      ...report,
      conflicts: [...conflicts, ...(clashes ?? []).map(conflictEntry)],
      rehearsed: clashes !== null,
    }
    return { data, text, error: checked?.failure ?? broken }
  }
}
