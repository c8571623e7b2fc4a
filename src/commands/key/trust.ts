import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { requiredFlag } from '../../cli/flags.js'
import { keyLines } from '../../cli/render.js'
import { trustCertificate } from '../../packages/keys.js'

export default class KeyTrust extends RadixCommand<typeof KeyTrust> {
  static override summary = "Trust a vendor's certificate for one product"
  static override examples = ['radix key trust acme.cer --layer com.acme.bank']
  static override args = { certificate: Args.string({ description: 'The certificate file', required: true }) }
  static override flags = { layer: requiredFlag('The top layer of the product that it may sign', 'URI') }

  async run(): Promise<Outcome> {
    const key = await trustCertificate(this.flags.layer, this.args.certificate, this.dialog)
    return {
      data: { key },
      text: [
        "Trusted. Compare the fingerprint with the vendor's, by another way than the file came:",
        ...keyLines(key),
      ],
    }
  }
}
