import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { deleteBranch } from '../../releases/branches.js'

export default class BranchDelete extends RadixCommand<typeof BranchDelete> {
  static override summary = 'Delete a development branch'
  static override examples = ['radix branch delete payments-2']
  static override args = { name: Args.string({ description: 'The branch', required: true }) }

  async run(): Promise<Outcome> {
    const branch = await deleteBranch(this.project(), this.args.name, this.dialog)
    return { data: branch, text: `Deleted ${branch.name}, which was at ${branch.commit}.` }
  }
}
