import { blockingError, checkProject, lintFiles } from '../../checks/check.js'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { rehearsalFlags, switchFlag } from '../../cli/flags.js'
import { rehearserUnlessSkipped } from '../../cli/rehearsal-options.js'
import { findingLines } from '../../cli/render.js'

export default class ScriptLint extends RadixCommand<typeof ScriptLint> {
  static override summary = 'Find hazards in the unreleased scripts, or in the given files'
  static override examples = ['radix script lint', 'radix script lint 0042_unique_email.sql']
  static override description =
    'It rehearses the scripts, and reports what they were seen to do. Files that you name are judged by their text alone.'
  static override strict = false
  static override flags = { all: switchFlag('Lint released and imported scripts too'), ...rehearsalFlags }

  async run(): Promise<Outcome> {
    const { findings, rehearsed } =
      this.operands.length > 0
        ? { findings: await lintFiles(this.operands, this.projectIfAny()), rehearsed: false }
        : await checkProject(this.project(), {
            all: this.flags.all,
            scriptsOnly: true,
            rehearser: rehearserUnlessSkipped(this, this.flags),
          })
    return {
      data: { findings, rehearsed },
      text: findingLines(findings),
      error: blockingError(findings, { isRelease: false }),
    }
  }
}
