import { RadixCommand, type Outcome } from '../cli/command.js'
import { choiceFlag, textFlag } from '../cli/flags.js'
import { sync } from '../releases/sync.js'

export default class Sync extends RadixCommand<typeof Sync> {
  static override summary = 'Exchange the catalog and its tags with a git remote'
  static override examples = ['radix sync', 'radix sync --keep theirs']
  static override description =
    'Changes to different things merge by themselves. Development branches are yours to push and pull with git.'
  static override flags = {
    remote: textFlag('The git remote (default: origin)', 'NAME'),
    keep: choiceFlag('Which side wins where both changed the same thing', ['ours', 'theirs']),
  }

  async run(): Promise<Outcome> {
    const result = await sync(this.project(), { remote: this.flags.remote, keep: this.flags.keep, dialog: this.dialog })
    const moved =
      [result.received && 'received changes', result.sent && 'sent changes'].filter(Boolean).join(' and ') ||
      'nothing to exchange'
    const aside =
      result.setAside === undefined ? [] : [`This clone's catalog as it was before is kept as ${result.setAside}.`]
    return { data: result, text: [`In step with ${result.remote}: ${moved}.`, ...aside] }
  }
}
