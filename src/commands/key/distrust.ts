import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag } from '../../cli/flags.js'
import { keyLines } from '../../cli/render.js'
import { distrustCertificate } from '../../packages/keys.js'

export default class KeyDistrust extends RadixCommand<typeof KeyDistrust> {
  static override summary = 'Refuse from now on whatever a key has signed'
  static override examples = ['radix key distrust com.acme.bank/upgrade/1 --reason "The laptop was stolen"']
  static override args = {
    key: Args.string({ description: 'A certificate file, an alias, or the start of a fingerprint', required: true }),
  }
  static override flags = {
    reason: textFlag('Why', 'TEXT'),
    layer: textFlag('The product, for a certificate that the keystore does not know', 'URI'),
  }

  run(): Promise<Outcome> {
    const keys = distrustCertificate(this.args.key, { product: this.flags.layer, reason: this.flags.reason ?? '' })
    return Promise.resolve({ data: { keys }, text: ['Distrusted:', ...keys.flatMap(keyLines)] })
  }
}
