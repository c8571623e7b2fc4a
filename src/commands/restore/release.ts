import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { switchFlag } from '../../cli/flags.js'
import { cascadeOutcome } from '../../cli/render.js'
import { moveRelease } from '../../releases/archive.js'

export default class RestoreRelease extends RadixCommand<typeof RestoreRelease> {
  static override summary = 'Restore a release with all newer archived ones, their kits and their scripts'
  static override examples = ['radix restore release 1.2']
  static override args = { number: Args.string({ description: 'The oldest release to restore', required: true }) }
  static override flags = { 'dry-run': switchFlag('Only show what would move') }

  async run(): Promise<Outcome> {
    const dryRun = this.flags['dry-run']
    return cascadeOutcome(
      await moveRelease(this.project(), { number: this.args.number, direction: 'restore', dryRun }, this.dialog),
      dryRun ? 'Would restore' : 'Restored',
    )
  }
}
