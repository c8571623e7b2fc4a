import type { LayerNode } from '../../model/layer-graph.js'
import type { Script, ScriptPackage } from '../../model/script-package.js'
import type { Phase } from '../../model/upgrade-log.js'
import { NOTHING } from '../../model/release-number.js'

/** What a database's ledger says of one layer. */
export interface LayerState {
  release: string
  /** Where an unfinished run was going. */
  target?: string
  /** The fingerprint of the working tree that was last applied on top of the release. */
  working?: string
  /** The checksum of each run-once script that is in effect, in the order in which they ran. */
  applied: Map<string, string>
  /** Scripts that were undone and have not run again. */
  undone: Set<string>
  /** The `stepKey` of everything done since the layer last arrived at a release. */
  done: Set<string>
  /** The script at which a run stopped, until that script has been applied. */
  stopped?: { script: string; checksum: string; repairs: string[] }
}

export function emptyState(): LayerState {
  return { release: NOTHING, applied: new Map(), undone: new Set(), done: new Set() }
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
}

export interface Arrival extends Place {
  kind: 'arrival'
  /** From here on the layer counts as exactly this release, whatever ran before. */
  adopts?: boolean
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
}

/** One layer's way from one release to the next. */
export interface Move {
  arrival: Arrival
  pre: ScriptStep[]
  /** The transition, then the post scripts. */
  body: ScriptStep[]
  isUndo: boolean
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

export function describePlace({ layer, from, to }: Place): string {
  return from === to ? `${layer} ${to}` : `${layer} ${from} → ${to}`
}
