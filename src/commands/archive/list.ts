import { RadixCommand, type Outcome } from '../../cli/command.js'
import { when } from '../../cli/render.js'
import { section } from '../../cli/table.js'
import { statusTitle } from '../../model/release-status.js'
import { listArchive } from '../../releases/archive.js'

export default class ArchiveList extends RadixCommand<typeof ArchiveList> {
  static override summary = 'Show what is in the archive'
  static override examples = ['radix archive list']

  async run(): Promise<Outcome> {
    const archive = await listArchive(await this.catalog())
    const text = [
      ...section(
        'Releases',
        archive.releases.map(({ number, status }) => `${number} (${statusTitle(status)})`),
      ),
      ...section(
        'Customers',
        archive.customers.map(({ uri, reason, by, at }) => `${uri}: ${reason} (${by}, ${when(at) ?? ''})`),
      ),
      ...section(
        'Kits',
        archive.kits.map(({ customer, kit }) => `${customer} ${kit}`),
      ),
      ...section(
        'Received kits',
        archive.receivedKits.map(({ product, kit }) => `${product} ${kit}`),
      ),
    ]
    return { data: archive, text: text.length > 0 ? text : 'The archive is empty.' }
  }
}
