import { RadixCommand, type Outcome } from '../cli/command.js'
import { settingsOf } from '../cli/context.js'
import { textFlag } from '../cli/flags.js'
import { section } from '../cli/table.js'
import { failed } from '../model/errors.js'
import { count } from '../model/wording.js'
import { releaseCreated } from '../notifications/events.js'
import { flushOutbox, notify } from '../notifications/mail.js'
import { readRelease } from '../project/records.js'

export default class Notify extends RadixCommand<typeof Notify> {
  static override summary = 'Send the mails that could not be sent, or announce a release again'
  static override examples = ['radix notify', 'radix notify --release 1.2']
  static override flags = { release: textFlag("Send the mail about this release's creation again", 'N') }

  async run(): Promise<Outcome> {
    const settings = settingsOf(this)
    const { release } = this.flags
    const again =
      release === undefined
        ? undefined
        : await releaseCreated(await this.catalog(), await readRelease(await this.catalog(), release))
    const delivery = again
      ? await notify(settings, this.dialog, () => Promise.resolve([again]))
      : await flushOutbox(settings)
    const waiting = delivery.waiting.map(({ subject, to }) => `${subject} (to ${to.join(', ')})`)
    const error =
      delivery.fault === undefined
        ? undefined
        : failed(
            'mail-failed',
            `Not every mail was sent: ${delivery.fault}.`,
            'Check "mail" in project.json, and run "radix notify" again.',
          )
    return {
      data: delivery,
      text: [`Sent ${count(delivery.sent, 'mail')}.`, ...section('Still waiting', waiting)],
      error,
    }
  }
}
