import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { when } from '../../cli/render.js'
import { fields, section } from '../../cli/table.js'
import { statusTitle } from '../../model/release-status.js'
import { listOf } from '../../model/wording.js'
import { readRelease, releasePath } from '../../project/records.js'
import { listPackages } from '../../releases/script-listing.js'
import { readStatus } from '../../releases/status.js'

export default class ReleaseShow extends RadixCommand<typeof ReleaseShow> {
  static override summary = 'Show a release'
  static override examples = ['radix release show 1.2']
  static override args = { number: Args.string({ description: 'The release (default: the newest of the trunk)' }) }

  async run(): Promise<Outcome> {
    const catalog = await this.catalog()
    const { format, ...release } = await readRelease(catalog, this.args.number)
    const { number, status, branch, previous, commit, created, layers, archived } = release
    const { history } = await readStatus(catalog, { folder: releasePath(release) })
    const own = layers.filter(({ vendor }) => !vendor).map(({ uri }) => uri)
    const packages = (await listPackages(catalog)).filter(
      ({ layer, name }) =>
        own.includes(layer) && (name.endsWith(`-${number}`) || name === `${number}-${previous ?? '0'}`),
    )
    const text = [
      ...fields({
        Release: number,
        Status: statusTitle(status),
        Archived: archived || undefined,
        Branch: branch,
        Previous: previous,
        Commit: commit,
        Created: `${when(created.at) ?? ''} by ${created.by}`,
      }),
      ...section(
        'Layers',
        layers.map(({ uri, release: own, vendor }) => `${uri} ${own}${vendor ? ` (from kit ${vendor.kit})` : ''}`),
      ),
      ...section(
        'Script packages',
        packages.map(
          ({ layer, name, kind, scripts }) => `${layer} ${name}: ${kind === 'release' ? listOf(scripts) : kind}`,
        ),
      ),
    ]
    return { data: { ...release, history, packages }, text }
  }
}
