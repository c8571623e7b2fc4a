import { sha256 } from '../model/digest.js'
import { stackOf } from '../model/layer-graph.js'
import type { LayerVersion } from '../model/layer.js'
import { placementKey } from '../model/product-schema.js'
import { needsKey } from '../model/needs.js'
import type { Script } from '../model/script-package.js'
import type { History } from './history.js'
import {
  afterSteps,
  scriptSteps,
  type LogRow,
  type Plan,
  type PlanRequest,
  type ScriptStep,
  type Step,
} from './planner/plan.js'
import { plan } from './planner/planner.js'

/** Something that a database can be taken to: some layers at their releases, and the scripts that lead there. */
export interface Version {
  /** Such as `release 1.2`. */
  label: string
  layers: (LayerVersion & { fingerprint?: string })[]
  history: History
  /** The steps by which a real database has come there, if they are known. */
  route?: Step[]
  /** For a release in the making: its new downgrade scripts, which its installation does not run. */
  untried?: Script[]
}

/** The part of a version that a customer of one top layer gets. */
export function narrowed<V extends Version>(version: V, top: string): V {
  return { ...version, layers: stackOf(version.layers, top, version.label) }
}

/** The plan for a database that is cleanly at the given releases; for an empty one, if there are none. */
export function planFrom(
  start: readonly { uri: string; release: string }[],
  target: Version,
  direction: PlanRequest['direction'] = 'upgrade',
): Plan {
  const installed = new Map(start.map(({ uri, release }) => [uri, { release }]))
  return plan({ installed, packages: target.history.packages, target: target.layers, direction })
}

/** The plan for a database that has come to a version; for an empty one, if there is none. */
export function planAfter(start: Version | undefined, target: Version): Plan {
  if (!start?.route) return planFrom(start?.layers ?? [], target)
  const installed = afterSteps(new Map(), start.route)
  return plan({ installed, packages: target.history.packages, target: target.layers, direction: 'upgrade' })
}

/** The steps that bring an empty database to a version. */
export function routeTo(version: Version): Step[] {
  return version.route ?? planFrom([], version).steps
}

/** The same for any two runs of the same scripts in the same order. */
export function routeKey(steps: readonly ScriptStep[]): string {
  return sha256(
    steps.map((step) => `${step.layer} ${step.phase} ${step.name} ${step.script.checksum}\n`).join(''),
  ).slice(0, 24)
}

/** Names the schema that a fresh installation of a version has. */
export function schemaKey(version: Version): string {
  const installation = planFrom([], version)
  const key = routeKey([...scriptSteps(installation), ...installation.checks])
  const surroundings = placementKey(version.layers) + needsKey(version.layers)
  return surroundings === '' ? key : sha256(key + surroundings).slice(0, key.length)
}

export function restartReasonsOf(planned: Pick<Plan, 'steps'>): string[] {
  return scriptSteps(planned).flatMap((step) =>
    step.script.restart ? `${step.name}: ${step.script.restart.join('; ')}` : [],
  )
}

/** The scripts that a database has had in another version than the one that a fix has put in force. */
export function ranOtherVersions(installed: PlanRequest['installed'], { history }: Version): string[] {
  return history.packages.flatMap(({ layer, pre, transition, post }) =>
    [...pre, ...transition, ...post].flatMap(({ name, checksum, replaces }) => {
      const isOther = (row: LogRow) =>
        row.script === name &&
        ['applied', 'adopted'].includes(row.outcome) &&
        row.checksum !== checksum &&
        replaces?.includes(row.checksum ?? '')
      return replaces && installed.get(layer)?.rows?.some(isOther) ? name : []
    }),
  )
}
