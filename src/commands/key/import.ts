import { Args, Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { keyLines } from '../../cli/render.js'
import { importKey } from '../../packages/keys.js'

export default class KeyImport extends RadixCommand<typeof KeyImport> {
  static override summary = 'Take a key from PEM or PKCS#12 as the next signing key of a product'
  static override examples = [
    'radix key import com.acme.bank signing.p12',
    'radix key import com.acme.bank key.pem --certificate cert.pem',
  ]
  static override description = "The file's own password comes from RADIX_IMPORT_PASSWORD or the terminal."
  static override args = {
    layer: Args.string({ description: "The product's top layer", required: true }),
    file: Args.string({ description: 'The file with the private key', required: true }),
  }
  static override flags = {
    certificate: Flags.string({
      summary: "The key's certificate, if that file lacks it",
      helpValue: 'CERT',
      aliases: ['cert'],
    }),
  }

  async run(): Promise<Outcome> {
    const key = await importKey(
      this.args.layer,
      { key: this.args.file, certificate: this.flags.certificate },
      this.dialog,
    )
    return { data: { key }, text: ['This key signs from now on:', ...keyLines(key)] }
  }
}
