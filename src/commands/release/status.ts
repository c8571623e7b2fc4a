import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { announce, settingsOf } from '../../cli/context.js'
import { statusArg, textFlag } from '../../cli/flags.js'
import { statusLines } from '../../cli/render.js'
import { statusChanged } from '../../notifications/events.js'
import { changeStatus, releaseOwner } from '../../releases/status.js'

export default class ReleaseStatus extends RadixCommand<typeof ReleaseStatus> {
  static override summary = "Show or change a release's status"
  static override examples = ['radix release status 1.2 test', 'radix release status 1.2 invalid --reason "Loses fees"']
  static override args = { number: Args.string({ description: 'The release', required: true }), status: statusArg }
  static override flags = { reason: textFlag('Why', 'TEXT') }

  async run(): Promise<Outcome> {
    const { number, status } = this.args
    settingsOf(this)
    const { changed, ...document } = await changeStatus(this.project(), (catalog) => releaseOwner(catalog, number), {
      status,
      reason: this.flags.reason,
    })
    if (changed) await announce(this, async () => [await statusChanged(await this.catalog(), number, changed)])
    return {
      data: { number, ...document },
      text: statusLines(`Release ${number}`, document).slice(0, status ? 1 : undefined),
    }
  }
}
