import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { deleteRelease } from '../../releases/delete.js'

export default class ReleaseDelete extends RadixCommand<typeof ReleaseDelete> {
  static override summary = 'Delete a release that nothing uses'
  static override examples = ['radix release delete 1.3']
  static override args = { number: Args.string({ description: 'The release', required: true }) }

  async run(): Promise<Outcome> {
    await deleteRelease(this.project(), this.args.number, this.dialog)
    return { data: { deleted: this.args.number }, text: `Deleted release ${this.args.number}.` }
  }
}
