import { blockingError, checkProject } from '../checks/check.js'
import { RadixCommand, type Outcome } from '../cli/command.js'
import { rehearsalFlags, switchFlag } from '../cli/flags.js'
import { rehearserUnlessSkipped } from '../cli/rehearsal-options.js'
import { findingLines } from '../cli/render.js'

export default class Check extends RadixCommand<typeof Check> {
  static override summary = 'Find faults in the working tree and hazards in its unreleased scripts'
  static override examples = ['radix check', 'radix check --all']
  static override flags = { all: switchFlag('Lint released and imported scripts too'), ...rehearsalFlags }

  async run(): Promise<Outcome> {
    const rehearser = rehearserUnlessSkipped(this, this.flags)
    const { findings, rehearsed } = await checkProject(this.project(), {
      all: this.flags.all,
      scriptsOnly: false,
      rehearser,
    })
    return {
      data: { findings, rehearsed },
      text: findingLines(findings),
      error: blockingError(findings, { isRelease: false }),
    }
  }
}
