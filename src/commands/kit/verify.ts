import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { trustFlags, trustOf } from '../../cli/flags.js'
import { fields } from '../../cli/table.js'
import { verifyPackage } from '../../packages/trust.js'

export default class KitVerify extends RadixCommand<typeof KitVerify> {
  static override summary = 'Check that a package is whole, and who signed it'
  static override examples = ['radix kit verify update.zip --trust acme.cer']
  static override description =
    'Exits with 4 if the package is not valid, and with 3 if it is valid but not trusted. Needs neither a project nor git.'
  static override args = { zip: Args.string({ description: 'The package', required: true }) }
  static override flags = trustFlags

  async run(): Promise<Outcome> {
    const { report, refusal, warning } = await verifyPackage(this.args.zip, trustOf(this.flags))
    if (warning !== undefined) this.dialog.warn(warning)
    const { kit, previousKit, customer, product, layers, signer, trusted, trust } = report
    const text = fields({
      Valid: 'yes',
      Trusted: trusted ? 'yes' : `no (${trust})`,
      Signer: signer && `${signer.subject} (SHA-256 ${signer.fingerprint})`,
      Kit: `${kit}, ${previousKit === null ? 'an installation' : `an update from ${previousKit}`}`,
      Customer: customer,
      Product: product,
      Layers: layers.map(({ uri, release }) => `${uri} ${release}`),
    })
    return { data: report, text, error: refusal }
  }
}
