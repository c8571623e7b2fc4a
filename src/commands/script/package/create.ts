import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { textFlag } from '../../../cli/flags.js'
import { packageName } from '../../../model/script-package.js'
import { createPackage } from '../../../releases/manual-packages.js'

export default class ScriptPackageCreate extends RadixCommand<typeof ScriptPackageCreate> {
  static override summary = 'Create a hand-made script package'
  static override examples = [
    'radix script package create com.acme.core 1.1.1 1.2',
    'radix script package create com.acme.core x 1.2',
  ]
  static override description =
    'A package between two releases replaces the generated way for a database that is at the first. P-x runs on leaving P, and x-R on arriving at R.'
  static override args = {
    layer: Args.string({ description: "The layer's URI", required: true }),
    from: Args.string({ description: 'The release that it starts from, or x', required: true }),
    to: Args.string({ description: 'The release that it leads to, or x', required: true }),
  }
  static override flags = { description: textFlag('What it is for', 'TEXT') }

  async run(): Promise<Outcome> {
    const created = await createPackage(this.project(), { ...this.args, description: this.flags.description })
    return {
      data: { package: created },
      text: `Created it. Add scripts with "radix script package add ${created.layer} ${packageName(created)} FILE".`,
    }
  }
}
