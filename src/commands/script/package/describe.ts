import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../../cli/command.js'
import { packageArgs } from '../../../cli/flags.js'
import { describePackage } from '../../../releases/manual-packages.js'

export default class ScriptPackageDescribe extends RadixCommand<typeof ScriptPackageDescribe> {
  static override summary = 'Set the description of a package'
  static override examples = ['radix script package describe com.acme.core 1.1.1-1.2 "Keeps the corrected fees"']
  static override args = {
    ...packageArgs,
    description: Args.string({ description: 'The description', required: true }),
  }

  async run(): Promise<Outcome> {
    const changed = await describePackage(this.project(), this.args, this.args.description, this.dialog)
    return { data: { package: changed }, text: 'The description is saved.' }
  }
}
