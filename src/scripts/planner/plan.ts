import { remember } from '../../model/collections.js'
import type { LayerNode } from '../../model/layer-graph.js'
import { NOTHING } from '../../model/release-number.js'
import type { Fix, HalfRun, Script, ScriptPackage } from '../../model/script-package.js'
import type { LogOutcome, Phase, Settlement } from '../../model/upgrade-log.js'

/** One row of a database's upgrade log. */
export interface LogRow {
  layer: string
  from: string
  to: string
  phase: Phase
  script: string | null
  checksum: string | null
  outcome: LogOutcome
  problem?: string
  /** Of a failure, as `failureOf` tells one from another. */
  failure?: Fix['failure']
  /** A later run has got past the statement that failed. */
  isPassed?: boolean
  settled?: Settlement
}

/** What a database's ledger says of one layer. */
export interface LayerState {
  /** A label for where the rows have led, and no evidence of what has run. */
  release: string
  /** Where an unfinished run was going. */
  target?: string
  /** The fingerprint of the working tree that was last applied on top of the release. */
  working?: string
  /** Absent only for an imagined database, which has had exactly the scripts of its release. */
  rows?: LogRow[]
}

export function emptyState(): LayerState & { rows: LogRow[] } {
  return { release: NOTHING, rows: [] }
}

export interface TargetLayer extends LayerNode {
  release: string
  /** For the working tree: changes whenever one of the layer's unreleased scripts does. */
  fingerprint?: string
}

export interface PlanRequest {
  installed: ReadonlyMap<string, LayerState>
  packages: readonly ScriptPackage[]
  target: readonly TargetLayer[]
  direction: 'upgrade' | 'downgrade'
  /** Whose database it is. */
  customer?: string | null
  /** The id in its ledger, which a copy shares until it has a run of its own. */
  database?: string
}

interface Place {
  layer: string
  from: string
  to: string
}

export interface ScriptStep extends Place {
  kind: 'script'
  phase: Exclude<Phase, 'version'>
  /** The name in the ledger. That of a script from an open-ended package starts with the package's name. */
  name: string
  script: Script
  /** It takes something back: a downgrade, an earlier text, or a script of a hand-made package that leads backwards. */
  undoes?: boolean
  /** The scripts that it sums up, which therefore do not run. */
  covers?: ScriptStep[]
  /** What a fix of this database's failure says of the part that has run. */
  halfRun?: HalfRun
}

export interface Arrival extends Place {
  kind: 'arrival'
  /** After a hand-made package: the scripts that count as applied from here on, with their checksums. */
  adopts?: ReadonlyMap<string, string>
  fingerprint?: string
}

export type Step = ScriptStep | Arrival

export interface Plan {
  steps: Step[]
  /** Queries that must return no row once the steps have run. */
  checks: ScriptStep[]
  /** Scripts that ran ahead of their turn, as a hotfix, and are skipped when it comes. */
  kept: { layer: string; name: string }[]
  warnings: string[]
  /** It goes back to before a repeatable script, and so leaves what that one made. */
  hasLeftovers?: boolean
}

/** One layer's way from one release to the next. */
export interface Move {
  arrival: Arrival
  pre: ScriptStep[]
  /** The transition, the repeatable scripts, then the post scripts. */
  body: ScriptStep[]
  isUndo: boolean
  /** Its arrival is not logged, since that would make the ledger forget what the next move has to finish. */
  isSilent?: boolean
  /** It ends the move before it, with the earlier texts of repeatable scripts. These need the bases to be back too. */
  restores?: boolean
  /** Whether the package has a transition, which then needs its bases exactly where it was built. */
  isBound: boolean
  bases: Record<string, string>
  basesBefore?: Record<string, string>
}

export function stepKey(step: { from: string; to: string; phase: string; name: string }): string {
  return `${step.from}-${step.to}/${step.phase}/${step.name}`
}

export function scriptSteps(plan: Pick<Plan, 'steps'>): ScriptStep[] {
  return plan.steps.filter((step) => step.kind === 'script')
}

/** The steps with those that they sum up, as a database has had them that was built one script after the other. */
export function withCovered(steps: readonly Step[]): Step[] {
  return steps.flatMap((step) => (step.kind === 'script' && step.covers ? [step, ...step.covers] : step))
}

/** Whether the ledger will hold rows that only a radix that knows the third format reads rightly. */
export function needsThirdFormat(steps: readonly ScriptStep[]): boolean {
  return steps.some(({ phase, covers }) => phase === 'repeatable' || covers !== undefined)
}

export function rowFor(step: ScriptStep, outcome: LogOutcome): LogRow {
  const { layer, from, to, phase, name, script } = step
  return { layer, from, to, phase, script: name, checksum: script.checksum, outcome }
}

/** The rows that a step leaves in the log. */
export function rowsOf(step: Step): LogRow[] {
  if (step.kind === 'script') return [rowFor(step, 'applied')]
  const place = { layer: step.layer, from: step.from, to: step.to }
  return [
    ...[...(step.adopts ?? [])].map(([script, checksum]): LogRow => ({
      ...place,
      phase: 'transition',
      script,
      checksum,
      outcome: 'adopted',
    })),
    { ...place, phase: 'version', script: null, checksum: null, outcome: step.adopts ? 'adopted' : 'arrived' },
  ]
}

/** What a ledger would say after some steps. */
export function afterSteps(installed: PlanRequest['installed'], steps: readonly Step[]): Map<string, LayerState> {
  const states = new Map([...installed].map(([uri, state]) => [uri, { ...state, rows: [...(state.rows ?? [])] }]))
  for (const step of steps) {
    const state = remember(states, step.layer, emptyState)
    state.rows.push(...rowsOf(step))
    if (step.kind === 'arrival') state.release = step.to
  }
  return states
}

export function describePlace({ layer, from, to }: Place): string {
  return from === to ? `${layer} ${to}` : `${layer} ${from} → ${to}`
}
