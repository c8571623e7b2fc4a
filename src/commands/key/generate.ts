import { Args, Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { keyLines } from '../../cli/render.js'
import { generateKey } from '../../packages/keys.js'

export default class KeyGenerate extends RadixCommand<typeof KeyGenerate> {
  static override summary = 'Make the next signing key of a product'
  static override examples = ['radix key generate com.acme.bank']
  static override description =
    'The keystore is the folder in RADIX_KEYSTORE, and its password comes from RADIX_KEYSTORE_PASSWORD or the terminal.'
  static override args = { layer: Args.string({ description: "The product's top layer", required: true }) }
  static override flags = {
    days: Flags.integer({
      summary: 'How long its certificate is valid',
      helpValue: 'N',
      min: 1,
      max: 36_500,
      default: 3650,
    }),
  }

  async run(): Promise<Outcome> {
    const key = await generateKey(this.args.layer, this.flags.days, this.dialog)
    return {
      data: { key },
      text: [
        'This key signs from now on:',
        ...keyLines(key),
        `Give customers its certificate: "radix key export ${key.product} --out CERT".`,
      ],
    }
  }
}
