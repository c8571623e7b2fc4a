import { RadixCommand, type Outcome } from '../../cli/command.js'
import { announce } from '../../cli/context.js'
import { choiceFlag, rehearsalFlags, requiredFlag, signingFlags, switchFlag, textFlag } from '../../cli/flags.js'
import { describeKits, packagingOf } from '../../cli/kit-run.js'
import { rehearserUnlessSkipped } from '../../cli/rehearsal-options.js'
import { createFix } from '../../customers/fixes.js'
import { HALF_RUN } from '../../model/script-package.js'

export default class FixCreate extends RadixCommand<typeof FixCreate> {
  static override summary = 'Correct a script that failed at a customer, and make their fix package'
  static override examples = [
    'radix fix create --problem 7f3a91c2 --script corrected.sql --repair remove_duplicates.sql',
  ]
  static override description =
    "Everyone's later kits carry the correction, and databases that ran the original stay valid. The repair goes to this customer alone."
  static override flags = {
    problem: requiredFlag("The problem's id, from a loaded log", 'ID'),
    script: textFlag('The corrected script (default: it stays as it is)', 'FILE'),
    repair: textFlag(
      'A script that runs first, only on a database that has failed in this way, or whose preflight has found the problem',
      'FILE',
    ),
    downgrade: textFlag("What undoes the corrected script, if the original's downgrade does not", 'FILE'),
    'half-run': choiceFlag('Whether a script that had run in part goes on where it stopped, or starts again', HALF_RUN),
    'all-customers': switchFlag('Give the repair to every customer whose database fails in this way'),
    ...signingFlags,
    ...rehearsalFlags,
  }

  async run(): Promise<Outcome> {
    const { problem, script, repair, downgrade } = this.flags
    const { kits, events, forwardedFrom } = await createFix(this.project(), {
      ...packagingOf(this, this.flags),
      problem,
      script,
      repair,
      downgrade,
      halfRun: this.flags['half-run'],
      forAll: this.flags['all-customers'],
      rehearser: rehearserUnlessSkipped(this, this.flags),
    })
    await announce(this, events)
    return {
      data: { kits },
      text: [
        ...describeKits(kits),
        forwardedFrom === undefined
          ? 'The customer runs "radix deploy" or "radix db upgrade" with it, in the place of the earlier package.'
          : `The reseller runs "radix kit load" with it, and then "radix kit build --customer ${forwardedFrom}" for the same release as before.`,
      ],
    }
  }
}
