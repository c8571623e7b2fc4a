import { refused } from '../../model/errors.js'
import type { LedgerTool } from '../../model/old-ledgers.js'
import { listOf } from '../../model/wording.js'
import type { ScriptStep } from '../planner/plan.js'
import { isCovered } from './matching.js'
import { versionIn } from './migrations.js'

/** What another tool had run when a database was adopted, and no script stood for. */
export interface Unclaimed {
  tool: LedgerTool
  versions: string[]
  upTo?: string
  /** The versions below `upTo` that the tool had undone. */
  undone?: string[]
}

/** A later release may bring a script for one of those, such as a migration in code that has been rewritten as SQL. */
export function refuseSecondRun(unclaimed: Unclaimed, steps: readonly ScriptStep[]): void {
  const { tool, versions, undone = [] } = unclaimed
  const again = steps.filter((step) => {
    const version = step.phase === 'transition' ? versionIn(tool, step) : undefined
    return (
      version !== undefined &&
      !undone.includes(version) &&
      (versions.includes(version) || isCovered(tool, unclaimed, version))
    )
  })
  if (again.length === 0) return
  throw refused(
    'ran-before-baseline',
    `${tool} had run these migrations before this database was adopted, when there was no script for them: ${listOf(again.map(({ name }) => name))}. They would run a second time. Nothing was changed.`,
    `Adopt it with this version: "radix db baseline --again --from ${tool}". What radix has run since stays applied.`,
  )
}
