import { isCovered, isSameText, type Matching } from './matching.js'
import { namesOf, type Migration } from './migrations.js'
import type { Entry } from './old-history.js'

type Sentences = (string | false | undefined)[]

export interface Remarks {
  /** What the user must confirm. */
  doubts: Sentences
  /** What the user should know. */
  notes: Sentences
}

const about = (migrations: Migration[], sentence: string) =>
  migrations.length > 0 && `${sentence}: ${namesOf(migrations)}.`

/** Where the scripts and another tool's ledger do not plainly agree. */
export function remarksOn({ tool, history, migrations, entries, matched, had }: Matching): Remarks {
  const whose = (holds: (own: Migration, entry: Entry) => boolean) =>
    [...matched].flatMap(([own, entry]) => (holds(own, entry) ? own : []))
  const pending = migrations.filter((own) => !had.has(own))
  const last = migrations.findLastIndex((own) => had.has(own))
  const deleted = new Set(entries.flatMap(({ isDeleted, version }) => (isDeleted ? version : [])))
  const changed = about(
    whose((own, entry) => own.checksum !== undefined && entry.checksum !== undefined && !isSameText(own, entry)),
    `These have changed since ${tool} ran them here, for their checksums differ. They do not run again`,
  )
  const renamed = about(
    whose((own, entry) => own.version !== entry.version && !own.needsEntry),
    `These count as applied, since ${tool} has run the same text under another version`,
  )
  if (tool === 'drizzle') {
    const newest = Math.max(...entries.map(({ version }) => Number(version)))
    const implied = [...had].filter((own) => !matched.has(own))
    const skipped = pending.filter(({ version }) => Number(version) <= newest)
    return {
      notes: [changed, renamed, about(implied, "These count as applied, since drizzle's ledger begins after them")],
      doubts: [
        about(skipped, 'drizzle skips these, since they are no newer than its last row. The next upgrade runs them'),
      ],
    }
  }
  const passed = migrations.filter((own, index) => index < last && !had.has(own))
  return {
    notes: [
      changed,
      about(passed, `${tool} has run later migrations here, but not these, which the next upgrade runs`),
    ],
    doubts: [
      renamed,
      about(
        pending.filter(({ version }) => deleted.has(version)),
        `${tool} has run other scripts of the same versions, and marked them as deleted. The next upgrade runs these`,
      ),
      about(
        whose(({ isGuess }) => isGuess === true),
        `These count as applied only because ${tool} lists the numbers in their names`,
      ),
      about(
        pending.filter(({ isGuess, version }) => isGuess && isCovered(tool, history, version)),
        'In spite of the numbers in their names, these are taken to be written for radix, and the next upgrade runs them',
      ),
    ],
  }
}
