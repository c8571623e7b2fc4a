import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { scratchFlags } from '../../cli/flags.js'
import { rehearserOf } from '../../cli/rehearsal-options.js'
import { bullets, count } from '../../model/wording.js'
import { squashRelease } from '../../releases/squash.js'

export default class ReleaseSquash extends RadixCommand<typeof ReleaseSquash> {
  static override summary = 'Record one script that installs a release, for new databases to start from'
  static override examples = ['radix release squash 2.0']
  static override description =
    'It is proved against all the scripts, schema and rows. Existing databases, upgrades and downgrades are not affected.'
  static override args = { number: Args.string({ description: 'The release', required: true }) }
  static override flags = scratchFlags

  async run(): Promise<Outcome> {
    const data = await squashRelease(this.project(), this.args.number, rehearserOf(this, this.flags))
    const lines = data.layers.flatMap(({ uri, scripts, rows, kept }) => [
      `  ${uri}: ${count(scripts, 'script')} and ${count(rows, 'row')} in one`,
      ...(kept.length > 0 ? ['  Kept as written:', bullets(kept, 10)] : []),
    ])
    return { data, text: [`Squashed release ${data.release}. Kits that are built from now on carry it.`, ...lines] }
  }
}
