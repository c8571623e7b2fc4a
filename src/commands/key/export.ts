import path from 'node:path'
import { Args, Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { requiredFlag } from '../../cli/flags.js'
import { keyLines } from '../../cli/render.js'
import { exportCertificate } from '../../packages/keys.js'

export default class KeyExport extends RadixCommand<typeof KeyExport> {
  static override summary = "Write the certificate of a product's signing key"
  static override examples = ['radix key export com.acme.bank --out acme.cer']
  static override args = { layer: Args.string({ description: "The product's top layer", required: true }) }
  static override flags = {
    out: requiredFlag('The certificate file', 'CERT'),
    key: Flags.integer({ summary: 'That of this key instead of the highest', helpValue: 'N', min: 1 }),
  }

  run(): Promise<Outcome> {
    const file = path.resolve(this.flags.out)
    const key = exportCertificate(this.args.layer, file, this.flags.key)
    return Promise.resolve({ data: { key, file }, text: [`Wrote ${file}`, ...keyLines(key)] })
  }
}
