import { Args, Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../cli/command.js'
import { describedCommands } from '../cli/manifest.js'
import { COMPLETION_SCRIPTS, completions, SHELLS } from '../cli/completion.js'
import { usage } from '../model/errors.js'

export default class Completion extends RadixCommand<typeof Completion> {
  static override summary = "Print the script that completes radix's commands in a shell"
  static override examples = ['radix completion bash >> ~/.bashrc']
  static override strict = false
  static override args = { shell: Args.string({ description: `One of ${SHELLS.join(', ')}`, ignoreStdin: true }) }
  static override flags = { words: Flags.boolean({ summary: 'Complete the words that follow', hidden: true }) }

  run(): Promise<Outcome> {
    const shell = SHELLS.find((name) => name === this.args.shell)
    if (this.flags.words)
      return Promise.resolve({
        data: {},
        text: completions(this.argv.slice(this.argv.indexOf('--') + 1), describedCommands()),
      })
    if (!shell) throw usage('usage', 'Which shell is the script for?', `Name one of: ${SHELLS.join(', ')}.`)
    return Promise.resolve({ data: { script: COMPLETION_SCRIPTS[shell] }, text: COMPLETION_SCRIPTS[shell] })
  }
}
