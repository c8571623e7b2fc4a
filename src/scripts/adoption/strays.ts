import { groupBy } from '../../model/collections.js'
import { refused } from '../../model/errors.js'
import { listOf } from '../../model/wording.js'
import { compareVersions } from '../tool-versions.js'
import type { Matching } from './matching.js'
import type { Migration } from './migrations.js'
import type { Entry } from './old-history.js'
import type { Remarks } from './remarks.js'

/** Entries of another tool's ledger for which there is no script. */

const labels = (entries: readonly Entry[]) => listOf(entries.map(({ label }) => label))

export interface Surroundings {
  /** The versions that later releases hold. */
  coming: ReadonlySet<string | undefined>
  /** The history begins with a script that sums up earlier ones, so its first migration is no squash. */
  isSummedUp: boolean
}

/** Refuses those that a script of this or a later release would repeat. */
export function explainStrays(matching: Matching, strays: readonly Entry[], around: Surroundings): Remarks {
  const { tool, history, migrations, matched, had } = matching
  const placed = migrations.filter(({ isGuess }) => !isGuess)
  const compare = (entry: Entry, own: Migration) =>
    compareVersions(tool, entry.version, (matched.get(own) ?? own).version)
  const first = around.isSummedUp || tool === 'sqitch' ? undefined : placed[0]
  // Prisma's squashed migration is named to come first, and is marked as applied after those that it replaces.
  const isReplacedBy = (own: Migration, entry: Entry) =>
    compare(entry, own) < 0 || (tool === 'prisma' && (entry.rank ?? 0) < (matched.get(own)?.rank ?? Infinity))
  const kinds = groupBy(strays, (entry) => {
    if (around.coming.has(entry.version) || tool === 'sqitch') return 'ahead'
    if (entry.isCode) return 'code'
    if (first && isReplacedBy(first, entry)) return 'squashed'
    return history.upTo === entry.version || placed.every((own) => compare(entry, own) > 0) ? 'ahead' : 'lacking'
  })
  const [ahead, code, squashed] = [kinds.get('ahead'), kinds.get('code'), kinds.get('squashed')]
  if (first && squashed && !had.has(first))
    throw refused(
      'unknown-migrations',
      `${tool} has applied migrations that this version does not hold: ${labels(squashed)}. If ${first.name} has taken their place, it would do their work again, for the ledger does not list it. Nothing was changed.`,
      `If the database has all of that script, mark it as applied in ${tool}'s ledger${tool === 'prisma' ? ' with "prisma migrate resolve --applied"' : ''}. Otherwise check --db and the release.`,
    )
  if (ahead)
    throw refused(
      'unknown-migrations',
      `${tool} has applied migrations that this version does not hold: ${labels(ahead)}. Nothing was changed.`,
      'Import and release them first, or name a later release. For one that is code or is gone, write a script that has its name after the number, as in 0042_NAME.sql.',
    )
  // goose's ledger does not tell a migration in Go from one in SQL.
  const lacking = [...((tool === 'goose' && squashed) || []), ...(kinds.get('lacking') ?? [])]
  const risk = 'A script that does the same work under another name would do it again.'
  return {
    notes: [
      first &&
        squashed &&
        tool !== 'goose' &&
        `${first.name} is taken to stand for these earlier migrations too: ${labels(squashed)}.`,
    ],
    doubts: [
      code && `${tool} has run migrations written in code, for which there is no script: ${labels(code)}. ${risk}`,
      lacking.length > 0 &&
        `${tool} has run migrations for which there is no script: ${labels(lacking)}. They may be code, or have been deleted or squashed. ${risk}`,
    ],
  }
}
