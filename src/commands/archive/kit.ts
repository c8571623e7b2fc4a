import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { moveReceivedKit } from '../../releases/archive.js'

export default class ArchiveKit extends RadixCommand<typeof ArchiveKit> {
  static override summary = 'Archive a kit that was received'
  static override examples = ['radix archive kit 1-1.0']
  static override args = { kit: Args.string({ description: 'The kit', required: true }) }

  async run(): Promise<Outcome> {
    const result = await moveReceivedKit(
      this.project(),
      { reference: this.args.kit, direction: 'archive' },
      this.dialog,
    )
    return { data: result, text: `Archived kit ${result.kit}.` }
  }
}
