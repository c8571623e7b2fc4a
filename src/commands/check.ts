import { blockingError, checkProject } from '../checks/check.js'
import { RadixCommand, type Outcome } from '../cli/command.js'
import { switchFlag } from '../cli/flags.js'
import { findingLines } from '../cli/render.js'

export default class Check extends RadixCommand<typeof Check> {
  static override summary = 'Find faults in the working tree and hazards in its unreleased scripts'
  static override examples = ['radix check', 'radix check --all']
  static override flags = { all: switchFlag('Lint released and imported scripts too') }

  async run(): Promise<Outcome> {
    const findings = await checkProject(this.project(), { all: this.flags.all, scriptsOnly: false })
    return { data: { findings }, text: findingLines(findings), error: blockingError(findings, { isRelease: false }) }
  }
}
