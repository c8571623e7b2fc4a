import { Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { requiredFlag, signingFlags, switchFlag, textFlag } from '../../cli/flags.js'
import { describeKits, packagingOf } from '../../cli/kit-run.js'
import { packageKit } from '../../customers/kit-package.js'

export default class KitPackage extends RadixCommand<typeof KitPackage> {
  static override summary = "Make a kit's package again, as an installation or an update from any earlier kit"
  static override examples = ['radix kit package --customer bank.example.com --kit 3-1.2 --install']
  static override flags = {
    customer: textFlag('Whose kit it is', 'URI'),
    kit: requiredFlag('The kit', 'KIT'),
    from: Flags.string({
      summary: 'Make an update from this kit (default: the one that it was built from)',
      helpValue: 'KIT',
      exclusive: ['install'],
    }),
    install: switchFlag('Make an installation'),
    ...signingFlags,
  }

  async run(): Promise<Outcome> {
    const kits = [await packageKit(this.project(), this.flags, packagingOf(this, this.flags))]
    return { data: { kits }, text: describeKits(kits) }
  }
}
