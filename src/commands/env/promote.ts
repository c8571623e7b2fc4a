import { Args, Flags } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { announce, settingsOf } from '../../cli/context.js'
import { runOptionsOf } from '../../cli/database-options.js'
import { runFlags, storedSourceFlags, trustFlags, trustOf } from '../../cli/flags.js'
import { announceUpgrades } from '../../cli/upgrade-run.js'
import { ENVIRONMENTS } from '../../model/fields.js'
import { count } from '../../model/wording.js'
import { eventFor } from '../../notifications/events.js'
import { loadKit } from '../../site/kit-load.js'
import { promote } from '../../site/promote.js'

export default class EnvPromote extends RadixCommand<typeof EnvPromote> {
  static override summary = 'Put a kit or a release into test or production'
  static override examples = ['radix env promote test --kit 3-1.2', 'radix env promote production --release 1.2']
  static override description =
    "Upgrades the environment's databases, then switches its folder to the version's files. The same command finishes an interrupted promotion."
  static override args = {
    environment: Args.custom<(typeof ENVIRONMENTS)[number]>({})({
      description: 'The environment',
      options: [...ENVIRONMENTS],
      required: true,
    }),
  }
  static override flags = {
    ...storedSourceFlags,
    package: Flags.string({ summary: 'Load this package, and promote its kit', helpValue: 'ZIP', helpGroup: 'SOURCE' }),
    ...trustFlags,
    ...runFlags,
  }

  async run(): Promise<Outcome> {
    const { flags, dialog } = this
    const { environment } = this.args
    const options = runOptionsOf(this, flags)
    const loaded =
      flags.package === undefined ? undefined : await loadKit(this.project(), flags.package, trustOf(flags), dialog)
    const choice = {
      release: flags.release,
      layer: flags.layer,
      customer: flags.customer,
      kit: loaded ? `${loaded.product}/${loaded.kit}` : flags.kit,
    }
    const result = await promote(this.project(), { ...options, environment, choice, settings: settingsOf(this) })
    const { version, previous, by, changed, databases, folder } = result
    if (!changed) return { data: result, text: `Nothing to do: ${version} is in ${environment}.` }
    await announceUpgrades(this, databases)
    await announce(this, async () => [
      await eventFor(await this.catalog(), 'promoted', { version, environment, by, previous: previous ?? 'nothing' }),
    ])
    return {
      data: result,
      text: [
        `Promoted ${version} to ${environment}.`,
        ...databases.map(({ database, applied }) => `  ${database}: ${count(applied.length, 'script')} applied`),
        ...(folder === null ? [] : [`  Files: ${folder}`]),
      ],
    }
  }
}
