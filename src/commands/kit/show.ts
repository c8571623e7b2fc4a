import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { textFlag, trustFlags } from '../../cli/flags.js'
import { when } from '../../cli/render.js'
import { fields, section } from '../../cli/table.js'
import { showKit } from '../../customers/kits.js'
import { usage } from '../../model/errors.js'
import { describeNeeds } from '../../model/needs.js'
import { statusTitle } from '../../model/release-status.js'
import { kitReference } from '../../project/customer-records.js'
import { notesAsText } from '../../releases/notes/formats.js'
import { locateKit } from '../../site/project-sources.js'
import { receivedNotes } from '../../site/received-kits.js'
import { viewPackage } from '../../upgrades/package-view.js'

export default class KitShow extends RadixCommand<typeof KitShow> {
  static override summary = 'Show a kit with its layers, units and notes'
  static override examples = [
    'radix kit show 3-1.2 --customer bank.example.com',
    'radix kit show --package update.zip --trust acme.cer',
  ]
  static override args = { kit: Args.string({ description: 'The kit' }) }
  static override flags = {
    customer: textFlag('Whose kit it is', 'URI'),
    package: textFlag("Print this package's README.txt instead; needs no project", 'ZIP'),
    trust: trustFlags.trust,
  }

  async run(): Promise<Outcome> {
    const { package: file, trust } = this.flags
    if (file !== undefined && this.args.kit === undefined) {
      const kit = await viewPackage(file, { trust }, this.dialog)
      return { data: { kit }, text: kit.readme.trimEnd() }
    }
    if (this.args.kit === undefined || file !== undefined)
      throw usage('usage', 'Which kit is meant?', 'Name a kit, or else pass --package ZIP.')
    const catalog = await this.catalog()
    const found = await locateKit(catalog, this.args.kit, this.flags.customer)
    const kit =
      'built' in found
        ? await showKit(this.project(), kitReference(found.built), found.built.customer)
        : { ...found.received, notes: await receivedNotes(catalog, found.received) }
    const origin =
      'created' in kit
        ? {
            Built: `${when(kit.created.at) ?? ''} by ${kit.created.by}`,
            'Release status then': statusTitle(kit.releaseStatus),
            Description: kit.description,
          }
        : {
            Loaded: `${when(kit.loaded.at) ?? ''} by ${kit.loaded.by}`,
            Status: statusTitle(kit.status),
            Signer: kit.signer,
          }
    const text = [
      ...fields({
        Kit: kit.name,
        Customer: kit.customer,
        Product: kit.product,
        Previous: kit.previous,
        Archived: kit.archived || undefined,
        ...origin,
      }),
      ...section(
        'Layers',
        kit.layers.map(({ uri, release }) => `${uri} ${release}`),
      ),
      ...section('Needs', describeNeeds(kit.layers)),
      ...section('Units', fields(kit.units)),
      ...section('Notes', notesAsText(kit.notes).split('\n').filter(Boolean)),
    ]
    return { data: { kit }, text }
  }
}
