import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { createOffshoot } from '../../releases/branches.js'

export default class BranchOffshoot extends RadixCommand<typeof BranchOffshoot> {
  static override summary = 'Start a branch for hotfixes of a release'
  static override examples = ['radix branch offshoot 1.1']
  static override args = { release: Args.string({ description: 'The release to correct', required: true }) }

  async run(): Promise<Outcome> {
    const branch = await createOffshoot(this.project(), this.args.release)
    return { data: branch, text: `Created ${branch.name}. Work on it with "radix branch checkout ${branch.name}".` }
  }
}
