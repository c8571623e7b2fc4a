import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { switchFlag } from '../../cli/flags.js'
import { cascadeOutcome } from '../../cli/render.js'
import { customersOn } from '../../customers/fleet-table.js'
import { moveRelease } from '../../releases/archive.js'

export default class ArchiveRelease extends RadixCommand<typeof ArchiveRelease> {
  static override summary = 'Archive a release with all older ones, their kits and their scripts'
  static override examples = ['radix archive release 1.4']
  static override args = { number: Args.string({ description: 'The newest release to archive', required: true }) }
  static override flags = { 'dry-run': switchFlag('Only show what would move') }

  async run(): Promise<Outcome> {
    const dryRun = this.flags['dry-run']
    return cascadeOutcome(
      await moveRelease(
        this.project(),
        { number: this.args.number, direction: 'archive', dryRun, usersOf: customersOn },
        this.dialog,
      ),
      dryRun ? 'Would archive' : 'Archived',
    )
  }
}
