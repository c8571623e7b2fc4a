import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { listFlag, textFlag } from '../../cli/flags.js'
import { addLayer } from '../../project/scaffold.js'

export default class LayerAdd extends RadixCommand<typeof LayerAdd> {
  static override summary = 'Add a layer to the working tree'
  static override examples = ['radix layer add com.acme.core', 'radix layer add com.acme.bank --base com.acme.core']
  static override args = { uri: Args.string({ description: "The layer's URI", required: true }) }
  static override flags = {
    base: listFlag('A layer that it is built on', 'URI'),
    title: textFlag('Its name for people', 'TITLE'),
    language: listFlag('A language of its release notes, the original first (default: en)', 'CODE'),
  }

  async run(): Promise<Outcome> {
    const { base = [], title, language } = this.flags
    await this.catalog()
    const file = await addLayer(this.project(), { uri: this.args.uri, bases: base, title, languages: language })
    return { data: { uri: this.args.uri, file }, text: `Created ${file}` }
  }
}
