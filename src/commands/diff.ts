import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../cli/command.js'
import { rehearsalFlags, textFlag } from '../cli/flags.js'
import { rehearserUnlessSkipped } from '../cli/rehearsal-options.js'
import { describeDiff } from '../cli/render-diff.js'
import { compareVersions } from '../reports/comparison.js'

export default class Diff extends RadixCommand<typeof Diff> {
  static override summary = 'Compare two branches, releases, kits or packages'
  static override examples = [
    'radix diff 1.0 1.1',
    'radix diff 1.1 main',
    'radix diff kit:bank.example.com/3-1.1 update.zip',
  ]
  static override description =
    'An operand may start with release:, kit:, branch: or package: where its kind is not plain.'
  static override args = {
    a: Args.string({ description: 'The earlier side', required: true }),
    b: Args.string({ description: 'The later side', required: true }),
  }
  static override flags = { customer: textFlag('Whose kits are meant', 'URI'), ...rehearsalFlags }

  async run(): Promise<Outcome> {
    const context = {
      project: this.project,
      rehearser: rehearserUnlessSkipped(this, this.flags),
      customer: this.flags.customer,
    }
    const diff = await compareVersions(this.args, context)
    return { data: diff, text: describeDiff(diff) }
  }
}
