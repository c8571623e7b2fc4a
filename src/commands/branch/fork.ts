import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag } from '../../cli/flags.js'
import { forkBranch } from '../../releases/branches.js'

export default class BranchFork extends RadixCommand<typeof BranchFork> {
  static override summary = 'Start another development branch'
  static override examples = ['radix branch fork payments-2 --from main']
  static override args = { name: Args.string({ description: 'The new branch', required: true }) }
  static override flags = { from: textFlag('The branch to copy (default: the current one)', 'BRANCH') }

  async run(): Promise<Outcome> {
    const branch = await forkBranch(this.project(), this.args.name, this.flags.from)
    return { data: branch, text: `Created ${branch.name}. Work on it with "radix branch checkout ${branch.name}".` }
  }
}
