import type { Ledger } from '../database/ledger/ledger.js'
import { RadixError } from '../model/errors.js'
import { Effects } from '../scripts/planner/effects.js'
import { LayerHistory } from '../scripts/planner/layer-history.js'
import type { LayerState, ScriptStep } from '../scripts/planner/plan.js'
import type { Version } from '../scripts/version.js'
import { predecessorOf } from './predecessor.js'

/** What radix has done in a database since it was adopted, of which the old tool knows nothing. Both by `scriptKey`. */
export interface OwnWork {
  ran: ReadonlySet<string>
  /** The old ledger is wrong about these: radix has undone them, or has run a repeatable one itself. */
  overruled: ReadonlySet<string>
}

export const NO_WORK: OwnWork = { ran: new Set(), overruled: new Set() }

export const scriptKey = ({ layer, name }: Pick<ScriptStep, 'layer' | 'name'>): string => `${layer} ${name}`

/** Undefined where the rows cannot be read with these packages, which is one of the reasons to adopt a database anew. */
function inEffect(history: LayerHistory, state: LayerState): ReadonlyMap<string, string> | undefined {
  try {
    return new Effects(history, state).applied
  } catch (error) {
    if (error instanceof RadixError && error.code === 'unknown-history') return undefined
    throw error
  }
}

export function ownWork(ledger: Pick<Ledger, 'layers' | 'installation'>, { history }: Version): OwnWork {
  const [ran, overruled] = [new Set<string>(), new Set(predecessorOf(ledger)?.overruled)]
  for (const [layer, state] of ledger.layers) {
    const applied = inEffect(new LayerHistory(layer, history.packages), state)
    for (const { phase, outcome, script: name } of state.rows ?? []) {
      if (name === null || (outcome !== 'applied' && outcome !== 'adopted')) continue
      const key = scriptKey({ layer, name })
      if (phase === 'repeatable' && outcome === 'applied') overruled.add(key)
      if (phase !== 'transition') continue
      if (applied?.has(name) === false) overruled.add(key)
      else {
        overruled.delete(key)
        if (outcome === 'applied') ran.add(key)
      }
    }
  }
  return { ran, overruled }
}
