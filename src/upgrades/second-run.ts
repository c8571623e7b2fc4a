import type { Session } from '../database/connection/session.js'
import { ledgerAt, readForeignLedger } from '../database/ledger/foreign-ledgers.js'
import { refused } from '../model/errors.js'
import { listOf } from '../model/wording.js'
import { isUnclaimed, listedNow } from '../scripts/adoption/second-run.js'
import { scriptSteps, withCovered, type ScriptStep } from '../scripts/planner/plan.js'
import { planFrom } from '../scripts/version.js'
import { scriptKey } from './own-work.js'
import type { Predecessor } from './predecessor.js'
import type { Preparation } from './preparation.js'

const isTransition = ({ phase }: ScriptStep) => phase === 'transition'

/** Refuses a plan with a script whose work the tool that came before radix has done in this database. */
export async function refuseSecondRun(
  session: Session,
  predecessor: Predecessor,
  { ledger, version, plan }: Pick<Preparation, 'ledger' | 'version' | 'plan'>,
): Promise<void> {
  const { tool, unclaimed, overruled = [] } = predecessor
  // A script of which the ledger has a row may have been undone since, which the old tool does not know.
  const seen = new Set(
    [...ledger.layers].flatMap(([uri, { rows = [] }]) =>
      rows.flatMap(({ script, outcome }) =>
        outcome === 'applied' || outcome === 'adopted' ? `${uri} ${script ?? ''}` : [],
      ),
    ),
  )
  for (const key of overruled) seen.add(key)
  const fresh = scriptSteps(plan).filter((step) => isTransition(step) && !seen.has(scriptKey(step)))
  if (fresh.length === 0) return
  const old = await ledgerAt(session, predecessor)
  const all = scriptSteps({ steps: withCovered(planFrom([], version).steps) }).filter(isTransition)
  const migrations = old?.isReadable ? listedNow(tool, await readForeignLedger(session, old), all) : []
  const listed = new Set(
    migrations.flatMap(({ steps }) => (steps.some((step) => seen.has(scriptKey(step))) ? [] : steps.map(scriptKey))),
  )
  const again = fresh.filter((step) => listed.has(scriptKey(step)) || (unclaimed && isUnclaimed(tool, unclaimed, step)))
  if (again.length === 0) return
  throw refused(
    'ran-by-old-tool',
    `${tool} has run these migrations in this database, and they would run a second time: ${listOf(again.map(({ name }) => name))}. Nothing was changed.`,
    `See to it that ${tool} runs here no more. Then adopt the database anew, with this version: "radix db baseline --again --from ${tool}". What radix has run stays applied.`,
  )
}
