import { compareText, groupBy } from '../../model/collections.js'
import { compareNames } from '../../model/names.js'
import type { LedgerShape, LedgerTool } from '../../model/old-ledgers.js'
import { compareVersions, versionOf } from '../tool-versions.js'

/** What the rows of another tool's ledger mean. */

/** Every value as text. */
export type OldRow = Record<string, string | null | undefined>

export interface Entry {
  version: string
  /** How the tool's users know it. */
  label: string
  checksum?: string
  /** Sqitch keeps several projects in one registry. */
  project?: string
  /** It was no SQL file. */
  isCode?: boolean
  /** It has run, and `flyway repair` has since found its file gone. */
  isDeleted?: boolean
  /** When it ran, where the ledger tells. */
  rank?: number
}

export interface OldHistory {
  /** The migrations that have run, and were not undone. */
  entries: Entry[]
  /** All migrations up to this version count as applied, but those that were `undone`. */
  upTo?: string
  undone?: string[]
  /** The checksum with which each repeatable migration ran last. */
  repeatables?: Map<string, string | undefined>
  /** A migration that has stopped halfway. */
  failed?: string
}

const text = (value: OldRow[string]) => value ?? ''
const checksumIn = (value: OldRow[string]) => (value === null || value === '' ? undefined : value)
const byNumber = (rows: readonly OldRow[], column: string) =>
  rows.toSorted((a, b) => compareNames(text(a[column]), text(b[column])))

function byTime(rows: readonly OldRow[], column: string): OldRow[] {
  const order = (a: string, b: string) => Date.parse(a) - Date.parse(b) || compareText(a, b)
  return rows.toSorted((a, b) => order(text(a[column]), text(b[column])))
}

function flyway(rows: readonly OldRow[]): OldHistory {
  const entries = new Map<string, Entry>()
  const repeatables = new Map<string, string | undefined>()
  const [failed, undone] = [new Map<string, string>(), new Set<string>()]
  let upTo: string | undefined
  for (const [rank, row] of byNumber(rows, 'installed_rank').entries()) {
    const type = text(row.type)
    if (type === 'SCHEMA') continue
    const version = row.version ? versionOf('flyway', `V${row.version}`) : undefined
    const label = [row.version, row.script ?? row.description].filter(Boolean).join(' ')
    const key = version ?? `R__${text(row.description)}`
    const checksum = checksumIn(row.checksum)
    if (row.success !== 'true' && type !== 'DELETE') {
      failed.set(key, label)
      continue
    }
    failed.delete(key)
    if (version === undefined) repeatables.set(text(row.description), type === 'DELETE' ? undefined : checksum)
    else if (type === 'DELETE') Object.assign(entries.get(version) ?? {}, { isDeleted: true })
    else if (type.startsWith('UNDO')) {
      entries.delete(version)
      undone.add(version)
    } else if (/BASELINE$|STATE_SCRIPT$|^INIT$/.test(type)) {
      if (upTo === undefined || compareVersions('flyway', version, upTo) > 0) upTo = version
    } else {
      entries.set(version, { version, label, rank, ...(type === 'SQL' ? { checksum } : { isCode: true }) })
      undone.delete(version)
    }
  }
  return { entries: [...entries.values()], upTo, undone: [...undone], repeatables, failed: [...failed.values()][0] }
}

function prisma(rows: readonly OldRow[]): OldHistory {
  const standing = byTime(rows, 'started_at').filter((row) => !row.rolled_back_at)
  return {
    entries: standing.map((row, rank) => ({
      ...{ version: text(row.migration_name), label: text(row.migration_name) },
      ...{ checksum: checksumIn(row.checksum), rank },
    })),
    failed: standing.find((row) => !row.finished_at)?.migration_name ?? undefined,
  }
}

/** An older goose added a row when it undid a migration, and a newer one deletes. Version 0 stands for none. */
function goose(rows: readonly OldRow[]): OldHistory {
  const last = new Map(byNumber(rows, 'id').map((row) => [text(row.version_id), row]))
  const applied = [...last].filter(([version, row]) => row.is_applied === 'true' && version !== '0')
  return { entries: applied.map(([version]) => ({ version, label: version })) }
}

function sqitch(rows: readonly OldRow[]): OldHistory {
  const changes = groupBy(byTime(rows, 'committed_at'), (row) => JSON.stringify([row.project, row.change]))
  return {
    entries: [...changes.values()].flatMap((instances) =>
      instances.map((row, index) => {
        const [project, version] = [text(row.project), text(row.change) + (index > 0 ? `#${index + 1}` : '')]
        // A registry that was upgraded from before there were hashes holds the change's id in their place.
        const hash = row.script_hash === row.change_id ? undefined : checksumIn(row.script_hash)
        return { version, project, label: `${project}:${version}`, checksum: hash && `${project}:${hash}` }
      }),
    ),
  }
}

export function readOldHistory(tool: LedgerTool, kind: LedgerShape['kind'], rows: readonly OldRow[]): OldHistory {
  const numbered = (row: OldRow): Entry => ({ version: versionOf(tool, text(row.version)), label: text(row.version) })
  switch (kind) {
    case 'flyway':
      return flyway(rows)
    case 'prisma':
      return prisma(rows)
    case 'goose':
      return goose(rows)
    case 'sqitch':
      return sqitch(rows)
    case 'versions':
      return { entries: rows.map(numbered) }
    case 'last-version': {
      const entries = byNumber(rows, 'version').map(numbered).slice(-1)
      return {
        entries,
        upTo: entries[0]?.version,
        failed: rows.find((row) => row.dirty === 'true')?.version ?? undefined,
      }
    }
    case 'sqlx':
      return {
        entries: rows.map((row) => ({ ...numbered(row), checksum: /^\\x(\w{96})$/.exec(text(row.checksum))?.[1] })),
        failed: rows.find((row) => row.success !== 'true')?.version ?? undefined,
      }
    case 'drizzle':
      return {
        entries: byNumber(rows, 'id').map((row) => ({
          ...{ version: text(row.created_at), label: row.name ?? text(row.created_at) },
          checksum: checksumIn(row.hash),
        })),
      }
  }
}
