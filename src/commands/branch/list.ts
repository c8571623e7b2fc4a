import { RadixCommand, type Outcome } from '../../cli/command.js'
import { table } from '../../cli/table.js'
import { listBranches } from '../../releases/branches.js'

export default class BranchList extends RadixCommand<typeof BranchList> {
  static override summary = 'List the development branches'
  static override examples = ['radix branch list']

  async run(): Promise<Outcome> {
    const branches = await listBranches(this.project())
    const text = table(
      branches,
      {
        Branch: ({ name, local }) => (local ? name : `${name} (remote)`),
        Kind: (branch) => branch.kind,
        'Last release': (branch) => branch.lastRelease,
        'Checked out in': (branch) => branch.worktree,
      },
      'There is no commit yet.',
    )
    return { data: { branches }, text }
  }
}
