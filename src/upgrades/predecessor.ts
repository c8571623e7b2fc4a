import { MARK } from '../database/ledger/identity.js'
import type { Ledger } from '../database/ledger/ledger.js'
import type { Snapshot } from '../model/snapshot.js'
import { withoutOldLedgers } from '../schema/old-ledgers.js'
import { refuseSecondRun, type Unclaimed } from '../scripts/adoption/unclaimed.js'
import { scriptSteps, type Plan } from '../scripts/planner/plan.js'

/** What a baseline has noted of the tool that came before radix. */
export interface Predecessor {
  /** The name of its ledger, without the schema. */
  table: string
  unclaimed?: Unclaimed
}

function predecessorOf({ installation }: Pick<Ledger, 'installation'>): Predecessor | undefined {
  const noted = installation?.fingerprints[MARK.predecessor]
  return noted === undefined ? undefined : (JSON.parse(noted) as Predecessor)
}

/** The two sides of a comparison, without that tool's ledger. */
export function productSides(
  { ledger, oldLedger }: { ledger: Ledger; oldLedger?: string },
  expected: Snapshot,
  actual: Snapshot,
): [expected: Snapshot, actual: Snapshot] {
  return withoutOldLedgers(expected, actual, oldLedger ?? predecessorOf(ledger)?.table)
}

/** A script of which the ledger has a row is radix's own business. */
export function refuseWhatPredecessorRan(ledger: Ledger, plan: Plan): void {
  const { unclaimed } = predecessorOf(ledger) ?? {}
  if (!unclaimed || (unclaimed.versions.length === 0 && unclaimed.upTo === undefined)) return
  const isNew = ({ layer, name }: { layer: string; name: string }) =>
    !ledger.layers.get(layer)?.rows?.some(({ script }) => script === name)
  refuseSecondRun(unclaimed, scriptSteps(plan).filter(isNew))
}
