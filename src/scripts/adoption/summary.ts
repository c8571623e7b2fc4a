import { refused, type RadixError } from '../../model/errors.js'
import { compareVersions } from '../tool-versions.js'
import type { Migration } from './migrations.js'

/** Flyway runs a B script on empty databases alone. Any other must get as far by the V scripts that it sums up. */

const compare = (a: string, b: string) => compareVersions('flyway', a, b)

function successor(version: string): string {
  return version.replace(/\d+$/, (last) => String(BigInt(last) + 1n))
}

/**
 * Throws where scripts between a database's position and the B script are gone. Where that cannot be told, since the B
 * script may have a version that no V script ever had, it returns the same refusal, for the schema to decide.
 */
export function gapBefore(summary: Migration, position: string, all: readonly Migration[]): RadixError | undefined {
  if (compare(position, summary.version) >= 0) return undefined
  const covered = all.filter(({ sumsUp, version }) => !sumsUp && compare(version, summary.version) <= 0)
  const has = (version: string) => covered.some((own) => own.version === version)
  const gap = refused(
    'migrations-gone',
    `flyway has taken this database to ${position}. ${summary.name} builds ${summary.version} on an empty one, and this version does not hold all the migrations between the two. Nothing was changed.`,
    `Take the database to ${summary.version} with flyway and the old migrations first.`,
  )
  if (!has(position) && !has(successor(position))) throw gap
  return has(summary.version) ? undefined : gap
}
