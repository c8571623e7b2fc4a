import { MARK } from '../database/ledger/identity.js'
import type { Ledger } from '../database/ledger/ledger.js'
import type { LedgerPlace } from '../model/old-ledgers.js'
import type { Snapshot } from '../model/snapshot.js'
import { withoutOldLedgers } from '../schema/old-ledgers.js'
import type { Unclaimed } from '../scripts/adoption/second-run.js'

/** What a baseline has noted of the tool that came before radix. */
export interface Predecessor extends LedgerPlace {
  unclaimed?: Unclaimed
  /** See `OwnWork`. A baseline sets aside the rows that showed it. */
  overruled?: string[]
}

export function predecessorOf({ installation }: Pick<Ledger, 'installation'>): Predecessor | undefined {
  const noted = installation?.fingerprints[MARK.predecessor]
  return noted === undefined ? undefined : (JSON.parse(noted) as Predecessor)
}

/** The two sides of a comparison, without that tool's ledger. */
export function productSides(
  { ledger, oldLedger }: { ledger: Ledger; oldLedger?: LedgerPlace },
  expected: Snapshot,
  actual: Snapshot,
): [expected: Snapshot, actual: Snapshot] {
  return withoutOldLedgers(expected, actual, oldLedger ?? predecessorOf(ledger))
}
