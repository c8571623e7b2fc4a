import { unique } from '../model/collections.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { ignorer } from '../schema/compare.js'
import { isColumn, kindOf } from '../schema/keys.js'
import { readBlueprint, storedBlueprint } from '../schema/sql/reading.js'
import type { Drift } from '../schema/sql/repair-goals.js'
import type { DriftContext, Sides } from './drift.js'

/** Reads what a repair has to know beyond the differences. */
export async function readDrift(
  { session, ignore }: Pick<DriftContext, 'session' | 'ignore'>,
  { expected, actual, found, about, differences }: Sides & { about: Snapshot['about']; differences: Difference[] },
): Promise<Drift> {
  const { blueprint } = await readBlueprint(session, found)
  const lacking = differences.flatMap(({ object, actual: has }) =>
    isColumn(object) && has === null ? (expected.objects[object]?.of ?? []) : [],
  )
  const filled: string[] = []
  for (const table of unique(lacking).filter((key) => kindOf(key) === 'table')) {
    // A role that may not read the table takes it for filled.
    const rows = await session.rows(`select from ${blueprint.spelled(table)} limit 1`).catch(() => [table])
    if (rows.length > 0) filled.push(table)
  }
  return {
    ...{ database: session.facts.database, installer: found.installer, differences, filled },
    actual: blueprint,
    compared: actual,
    expected: storedBlueprint({ ...expected, about }),
    isIgnored: ignorer(ignore, expected, actual),
  }
}
