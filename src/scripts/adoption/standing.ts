import { groupBy, remember } from '../../model/collections.js'
import {
  emptyState,
  rowFor,
  rowsOf,
  scriptSteps,
  type Arrival,
  type LayerState,
  type ScriptStep,
  type Step,
} from '../planner/plan.js'

/** Where a database stands on the way from nothing to a version, once it is known which scripts it has had. */
export interface Standing {
  adopted: ScriptStep[]
  /** The last release that each layer has whole. */
  arrivals: Arrival[]
  /** The run-once scripts that it has not had. */
  pending: ScriptStep[]
  /** Scripts that run again and again, of which it may have had any text or none. */
  loose: ScriptStep[]
  /** The steps that build its schema on an empty database. */
  route: Step[]
  /** It has had only some of the scripts that another one sums up. */
  isWithinSummary: boolean
}

/** `steps` hold the scripts that others sum up, too. */
export function standingOf(steps: readonly Step[], hasHad: (step: ScriptStep) => boolean): Standing {
  const scripts = scriptSteps({ steps: [...steps] })
  const adopted = scripts.filter((step) => ['transition', 'repeatable'].includes(step.phase) && hasHad(step))
  const had = new Set<Step>(adopted)
  const pending = scripts.filter((step) => step.phase === 'transition' && !had.has(step))
  const beforePending = steps.slice(0, pending[0] ? steps.indexOf(pending[0]) : undefined)
  const whole = new Set(beforePending.slice(0, beforePending.findLastIndex(({ kind }) => kind === 'arrival') + 1))
  const arrivals = [...whole].filter((step) => step.kind === 'arrival')

  // Either a summary builds the schema, or the scripts that it sums up do.
  const summaries = adopted.filter(({ covers }) => covers !== undefined)
  const isWhole = ({ covers = [] }: ScriptStep) => covers.every((step) => had.has(step))
  const spare = new Set<Step>(summaries.flatMap((step) => (isWhole(step) ? (step.covers ?? []) : step)))
  const isRepeatable = (step: Step) => step.kind === 'script' && step.phase === 'repeatable'
  const route = steps.filter((step) => !spare.has(step) && (had.has(step) || (whole.has(step) && !isRepeatable(step))))

  const texts = groupBy(scripts.filter(isRepeatable), ({ layer, name }) => `${layer} ${name}`)
  const outdated = [...texts.values()].filter((own) => !own.slice(-1).every((step) => had.has(step))).flat()
  return {
    adopted,
    arrivals: [...new Map(arrivals.map((step) => [step.layer, { ...step, from: '0' }])).values()],
    pending,
    loose: [...outdated, ...scripts.filter((step) => ['pre', 'post'].includes(step.phase) && !whole.has(step))],
    route,
    isWithinSummary: !summaries.every(isWhole),
  }
}

/** What the ledger will say. */
export function statesAfter({ adopted, arrivals }: Standing): Map<string, LayerState> {
  const states = new Map<string, ReturnType<typeof emptyState>>()
  for (const row of [...adopted.map((step) => rowFor(step, 'adopted')), ...arrivals.flatMap(rowsOf)])
    remember(states, row.layer, emptyState).rows.push(row)
  for (const { layer, to } of arrivals) remember(states, layer, emptyState).release = to
  return states
}
