import { blockingError, checkProject, lintFiles } from '../../checks/check.js'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { switchFlag } from '../../cli/flags.js'
import { findingLines } from '../../cli/render.js'

export default class ScriptLint extends RadixCommand<typeof ScriptLint> {
  static override summary = 'Find hazards in the unreleased scripts, or in the given files'
  static override examples = ['radix script lint', 'radix script lint 0042_unique_email.sql']
  static override strict = false
  static override flags = { all: switchFlag('Lint released and imported scripts too') }

  async run(): Promise<Outcome> {
    const findings =
      this.operands.length > 0
        ? await lintFiles(this.operands, this.projectIfAny())
        : await checkProject(this.project(), { all: this.flags.all, scriptsOnly: true })
    return { data: { findings }, text: findingLines(findings), error: blockingError(findings, { isRelease: false }) }
  }
}
