import { unique } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import { refused } from '../model/errors.js'
import { NOTHING } from '../model/release-number.js'
import { count } from '../model/wording.js'
import type { Draft } from '../project/draft.js'

const [GO_ON, WRITE] = ['Release without them', 'Have radix write them, and release later']

/** A downgrade is best written before its script is released. Nobody goes back to before a product's first release. */
export async function offerDowngrades(
  { packages, line }: Draft,
  { dialog, writeDowngrades }: { dialog: Dialog; writeDowngrades?: (layers: string[]) => Promise<string[]> },
): Promise<void> {
  const lacking = packages.flatMap(({ layer, from, transition }) =>
    from === NOTHING && line.length === 0
      ? []
      : transition.flatMap(({ downgrade, coveredBy }) => ((downgrade ?? coveredBy) ? [] : layer)),
  )
  if (lacking.length === 0 || !writeDowngrades) return
  const fact = `${count(lacking.length, 'new script has', 'new scripts have')} no downgrade.`
  if (!dialog.ask) {
    dialog.progress(`${fact} Before a release, "radix script downgrade ${lacking[0] ?? ''}" writes them.`)
    return
  }
  if ((await dialog.ask(`${fact} What now?`, [GO_ON, WRITE])) === GO_ON) return
  const report = await writeDowngrades(unique(lacking))
  throw refused(
    'downgrades-written',
    ['No release was created yet.', ...report].join('\n'),
    'Read them, commit them, and run the command again.',
  )
}
