import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { announce, settingsOf } from '../../cli/context.js'
import { statusArg, textFlag } from '../../cli/flags.js'
import { statusLines } from '../../cli/render.js'
import { kitStatusChanged } from '../../notifications/events.js'
import { readReceivedKit } from '../../project/received-records.js'
import { changeStatus } from '../../releases/status.js'
import { kitOwner } from '../../site/received-kits.js'

export default class KitStatus extends RadixCommand<typeof KitStatus> {
  static override summary = 'Show or change the status of a kit that was received'
  static override examples = ['radix kit status 3-1.2 invalid --reason "Statements do not print"']
  static override args = {
    kit: Args.string({ description: 'A kit that was loaded', required: true }),
    status: statusArg,
  }
  static override flags = { reason: textFlag('Why', 'TEXT') }

  async run(): Promise<Outcome> {
    const { kit, status } = this.args
    settingsOf(this)
    const { changed, ...document } = await changeStatus(
      this.project(),
      async (catalog) => kitOwner(await readReceivedKit(catalog, kit)),
      { status, reason: this.flags.reason },
    )
    if (changed) await announce(this, async () => [await kitStatusChanged(await this.catalog(), kit, changed)])
    return { data: { kit, ...document }, text: statusLines(`Kit ${kit}`, document).slice(0, status ? 1 : undefined) }
  }
}
