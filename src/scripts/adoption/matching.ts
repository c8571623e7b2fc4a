import { groupBy, present } from '../../model/collections.js'
import { refused } from '../../model/errors.js'
import type { LedgerTool } from '../../model/old-ledgers.js'
import { compareVersions } from '../tool-versions.js'
import type { Migration } from './migrations.js'
import type { Entry, OldHistory } from './old-history.js'

/** Pairs the entries of another tool's ledger with the migrations that they speak of. */

export interface Matching {
  tool: LedgerTool
  history: OldHistory
  /** In the order in which they run. */
  migrations: Migration[]
  /** Those of this product. */
  entries: Entry[]
  matched: Map<Migration, Entry>
  /** Those that are matched, and those that count as applied without an entry of their own. */
  had: Set<Migration>
}

export function isSameText(migration: Migration, { checksum }: Entry): boolean {
  return checksum !== undefined && checksum === (migration.checksum ?? migration.likelyChecksum)
}

export function isCovered(tool: LedgerTool, { upTo }: Pick<OldHistory, 'upTo'>, version: string): boolean {
  return upTo !== undefined && compareVersions(tool, version, upTo) <= 0
}

/** Scripts that do not name their Sqitch project show it by their names. */
function ownEntries(entries: readonly Entry[], migrations: readonly Migration[]): Entry[] {
  const stated = new Set(migrations.map(({ project }) => project).filter(present))
  const versions = new Set(migrations.map(({ version }) => version))
  const projects = [...groupBy(entries, ({ project }) => project)]
  if (stated.size > 0) return projects.flatMap(([project = '', own]) => (stated.has(project) ? own : []))
  const fit = (own: Entry[]) => own.filter(({ version }) => versions.has(version)).length
  return projects.map(([, own]) => own).sort((a, b) => fit(b) - fit(a))[0] ?? []
}

/** An entry speaks of one migration. The surest likeness is tried first. */
function pair(migrations: readonly Migration[], entries: readonly Entry[]): Map<Migration, Entry> {
  const byVersion = groupBy(entries, ({ version }) => version)
  const versions = new Set(migrations.map(({ version }) => version))
  const orphans = entries.filter(({ version }) => !versions.has(version))
  const ofVersion = ({ version, project }: Migration) =>
    (byVersion.get(version) ?? []).filter((entry) => (project ?? entry.project) === entry.project)
  const likenesses = [
    (own: Migration) => ofVersion(own).filter((entry) => isSameText(own, entry)),
    // A file that comes back under a deleted version with another text is a new migration.
    (own: Migration) => ofVersion(own).filter(({ isDeleted, isCode }) => !isDeleted || isCode),
    (own: Migration) => orphans.filter((entry) => isSameText(own, entry)),
  ]
  const [found, taken] = [new Map<Migration, Entry>(), new Set<Entry>()]
  for (const alike of likenesses)
    for (const own of migrations.filter((migration) => !found.has(migration))) {
      const entry = alike(own).find((other) => !taken.has(other))
      if (!entry) continue
      found.set(own, entry)
      taken.add(entry)
    }
  return found
}

/** One ledger cannot say which of two layers a version belongs to. */
export function refuseTwins({ tool, migrations, had }: Matching): void {
  const versioned = migrations.filter(({ needsEntry }) => !needsEntry)
  for (const twins of groupBy(versioned, ({ project = '', version }) => `${project}:${version}`).values()) {
    const one = twins.find((own) => had.has(own))
    const other = one && twins.find(({ layer }) => layer !== one.layer)
    if (one && other)
      throw refused(
        'ambiguous-migration',
        `${one.name} of ${one.layer} and ${other.name} of ${other.layer} both have the version ${one.version}, so ${tool}'s ledger cannot say which has run. Nothing was changed.`,
        `Take the database to a whole release with ${tool}, and adopt it with --release instead of --from.`,
      )
  }
}

export function match(tool: LedgerTool, history: OldHistory, candidates: readonly Migration[]): Matching {
  const entries = ownEntries(history.entries, candidates)
  const matched = pair(candidates, entries)
  const migrations = candidates.filter((own) => !own.needsEntry || matched.has(own))
  const first = migrations.findIndex((own) => matched.has(own))
  // A Drizzle ledger that begins in the middle of the journal was written by hand, to say that all before it has run.
  const implied = migrations.filter(({ version, isGuess }, index) =>
    tool === 'drizzle'
      ? index < first
      : !isGuess && isCovered(tool, history, version) && !history.undone?.includes(version),
  )
  return { tool, history, migrations, entries, matched, had: new Set([...matched.keys(), ...implied]) }
}
