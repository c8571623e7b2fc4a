import type { LedgerTool } from '../../model/old-ledgers.js'
import type { ScriptStep } from '../planner/plan.js'
import { isCovered, match } from './matching.js'
import { migrationsIn, versionIn, type Migration } from './migrations.js'
import type { OldHistory } from './old-history.js'

/** Scripts that come after a baseline, and whose work the old tool has done all the same. */

/** What that tool had run when the database was adopted, and no script stood for. */
export interface Unclaimed {
  versions: string[]
  upTo?: string
  /** The versions below `upTo` that the tool had undone. */
  undone?: string[]
}

/** A later release may bring a script for one of those, such as a migration in code that has been rewritten as SQL. */
export function isUnclaimed(tool: LedgerTool, unclaimed: Unclaimed, step: ScriptStep): boolean {
  const version = versionIn(tool, step)
  if (version === undefined || unclaimed.undone?.includes(version)) return false
  return unclaimed.versions.includes(version) || isCovered(tool, unclaimed, version)
}

/** The migrations that the tool's ledger lists now. An application may still run the tool whenever it starts. */
export function listedNow(tool: LedgerTool, history: OldHistory, steps: readonly ScriptStep[]): Migration[] {
  const migrations = migrationsIn(tool, steps).filter(({ sumsUp, isGuess }) => !sumsUp && !isGuess)
  const { matched, had } = match(tool, history, migrations)
  // golang-migrate's one number covers a script that was merged beneath it later, and has not run.
  const isBeyond = tool === 'golang-migrate' && matched.size === 0
  const listed = [...matched].flatMap(([own, entry]) => (own.version === entry.version && !entry.isDeleted ? own : []))
  return isBeyond ? [...had] : listed
}
