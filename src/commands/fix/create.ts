import { RadixCommand, type Outcome } from '../../cli/command.js'
import { announce } from '../../cli/context.js'
import { rehearsalFlags, requiredFlag, signingFlags, textFlag } from '../../cli/flags.js'
import { describeKits, packagingOf } from '../../cli/kit-run.js'
import { rehearserUnlessSkipped } from '../../cli/rehearsal-options.js'
import { createFix } from '../../customers/fixes.js'

export default class FixCreate extends RadixCommand<typeof FixCreate> {
  static override summary = 'Correct a script that failed at a customer, and make their fix package'
  static override examples = [
    'radix fix create --problem 7f3a91c2 --script corrected.sql --repair remove_duplicates.sql',
  ]
  static override description = 'Later kits carry the correction. Databases that ran the original stay valid.'
  static override flags = {
    problem: requiredFlag("The problem's id, from a loaded log", 'ID'),
    script: requiredFlag('The corrected script', 'FILE'),
    repair: textFlag('A script that runs first, only on a database that stopped at the failed one', 'FILE'),
    ...signingFlags,
    ...rehearsalFlags,
  }

  async run(): Promise<Outcome> {
    const { problem, script, repair } = this.flags
    const { kits, events } = await createFix(this.project(), {
      ...packagingOf(this, this.flags),
      problem,
      script,
      repair,
      rehearser: rehearserUnlessSkipped(this, this.flags),
    })
    await announce(this, events)
    return {
      data: { kits },
      text: [...describeKits(kits), 'The customer runs "radix db upgrade" with it, and the upgrade goes on.'],
    }
  }
}
