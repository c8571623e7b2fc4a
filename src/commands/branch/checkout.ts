import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { checkoutBranch } from '../../releases/branches.js'

export default class BranchCheckout extends RadixCommand<typeof BranchCheckout> {
  static override summary = 'Check a branch out into a folder of its own, as a git worktree'
  static override examples = ['radix branch checkout offshoot/1.1 ../hotfix']
  static override args = {
    name: Args.string({ description: 'The branch', required: true }),
    dir: Args.string({ description: 'A new or empty folder (default: one beside the project)' }),
  }

  async run(): Promise<Outcome> {
    const checkout = await checkoutBranch(this.project(), this.args.name, this.args.dir)
    return { data: checkout, text: `${checkout.name} is checked out in ${checkout.folder}` }
  }
}
