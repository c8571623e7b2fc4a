import { Args } from '@oclif/core'
import { RadixCommand, type Outcome } from '../../cli/command.js'
import { announce, settingsOf } from '../../cli/context.js'
import { rehearsalFlags, textFlag } from '../../cli/flags.js'
import { rehearserUnlessSkipped } from '../../cli/rehearsal-options.js'
import { count } from '../../model/wording.js'
import { releaseCreated } from '../../notifications/events.js'
import { createRelease } from '../../releases/create.js'
import { changedRepeatables } from '../../scripts/planner/repeatables.js'

export default class ReleaseCreate extends RadixCommand<typeof ReleaseCreate> {
  static override summary = 'Release the committed head of the current branch'
  static override examples = [
    'radix release create',
    'radix release create 2.0 --scratch postgres://localhost/postgres',
  ]
  static override description =
    'Checks the project, runs the build commands, and rehearses the scripts. If any of that fails, nothing is created.'
  static override args = { number: Args.string({ description: "The release's number (default: the next one)" }) }
  static override flags = {
    branch: textFlag('The branch that the commit belongs to, where none is checked out', 'NAME'),
    ...rehearsalFlags,
  }

  async run(): Promise<Outcome> {
    settingsOf(this)
    const rehearser = rehearserUnlessSkipped(this, this.flags)
    const { release, draft, findings } = await createRelease(this.project(), {
      number: this.args.number,
      branch: this.flags.branch,
      rehearser,
      dialog: this.dialog,
      writeDowngrades: async (layers) =>
        (await import('../../cli/downgrade-run.js'))
          .runDowngrades(this, this.flags, { layers })
          .then(({ text }) => text),
    })
    await announce(this, async () => [await releaseCreated(await this.catalog(), release)])
    const scripts = (uri: string) => draft.packages.find(({ layer }) => layer === uri)?.transition.length
    const repeatables = (uri: string) =>
      draft.packages.flatMap((own) => (own.layer === uri ? changedRepeatables(own, draft.history.packages) : [])).length
    const layers = release.layers.map(({ uri, release: number }) => ({
      uri,
      release: number,
      newScripts: scripts(uri) ?? 0,
      changedRepeatables: repeatables(uri) || undefined,
    }))
    const lines = layers.map(
      ({ uri, release: number, newScripts, changedRepeatables: changed = 0 }) =>
        `  ${uri} ${number}${scripts(uri) === undefined ? " (the vendor's)" : `, ${count(newScripts, 'new script')}`}${changed > 0 ? `, ${count(changed, 'new or changed repeatable script')}` : ''}`,
    )
    const { number, previous, branch, commit } = release
    return {
      data: {
        number,
        status: 'new',
        previous,
        branch,
        commit,
        layers,
        findings,
        onlyByGrammar: rehearser?.onlyByGrammar,
      },
      text: [`Created release ${number} on ${branch}.`, ...lines],
    }
  }
}
