import { unique } from '../../model/collections.js'
import { refused } from '../../model/errors.js'
import { basesOf, sortLayers } from '../../model/layer-graph.js'
import { compareReleases, NOTHING, WORKING } from '../../model/release-number.js'
import { Effects } from './effects.js'
import { LayerHistory } from './layer-history.js'
import {
  emptyState,
  type Arrival,
  type LayerState,
  type Plan,
  type PlanRequest,
  type ScriptStep,
  type TargetLayer,
} from './plan.js'
import { layerLeftBehind } from './refusals.js'
import { withForeseenRepairs, withRepairs } from './repairs.js'
import { Route } from './route.js'
import { schedule, type Track } from './schedule.js'

function assertDirection(
  layer: TargetLayer,
  state: LayerState,
  { history, effects }: { history: LayerHistory; effects: Effects },
  direction: PlanRequest['direction'],
): void {
  const order = compareReleases(layer.release, state.release)
  if (direction === 'downgrade') {
    if (order <= 0) return
    throw refused(
      'not-a-downgrade',
      `${layer.uri} is at ${state.release}, so ${layer.release} is no downgrade.`,
      'Use "radix db upgrade".',
    )
  }
  // A run that stopped halfway to a later release has put the database past this one.
  const hasLaterScripts = () => {
    const wanted = history.scriptsOf(layer.release)
    return effects.begun.some(({ phase, script: name, checksum, to }) =>
      phase === 'repeatable'
        ? compareReleases(to, layer.release) > 0 && !effects.repeatables.isIn(layer.release, { name, checksum })
        : phase === 'transition' && !wanted.has(name),
    )
  }
  const isBehindUnfinished =
    state.target !== undefined &&
    state.target !== WORKING &&
    compareReleases(layer.release, state.target) < 0 &&
    hasLaterScripts()
  if (order >= 0 && !isBehindUnfinished) return
  const place = order < 0 ? `at ${state.release}` : `on its way from ${state.release} to ${state.target ?? ''}`
  throw refused(
    'older-version',
    `${layer.uri} is ${place} in this database, and ${layer.release} is older. Nothing was changed.`,
    'Use a newer release or package. To go back on purpose, use "radix db downgrade".',
  )
}

/** The releases off a layer's own line at which the layers above it need it, such as a vendor's hotfix. */
function waypointsOf(layer: TargetLayer, start: string, history: LayerHistory, above: Track[]): string[] {
  const line = new Set(history.lineTo(layer.release).map(({ to }) => to))
  const wanted = above.flatMap((track) =>
    track.moves.flatMap((move) => (move.isBound && !move.isUndo ? (move.bases[layer.uri] ?? []) : [])),
  )
  const isDetour = (release: string) =>
    !line.has(release) && compareReleases(release, start) > 0 && compareReleases(release, layer.release) < 0
  return unique(wanted).filter(isDetour).sort(compareReleases)
}

/** A downgrade also takes away the layers that came after its target. */
function layersToMove(request: PlanRequest): TargetLayer[] {
  if (request.direction === 'upgrade') return sortLayers(request.target)
  const layers = [...request.target]
  for (const [uri, { release, target }] of request.installed) {
    const last = request.packages.find(
      ({ layer, kind, from, to }) =>
        layer === uri &&
        kind === 'release' &&
        (release === NOTHING ? from === NOTHING && target !== undefined : to === release),
    )
    if (last && !layers.some((layer) => layer.uri === uri))
      layers.push({ uri, release: NOTHING, bases: Object.keys(last.bases) })
  }
  return sortLayers(layers)
}

/** A layer that the target does not have stays as it is, unless it is half done. */
function leaveBehind(uri: string, state: LayerState, request: PlanRequest, warnings: Set<string>): Arrival[] {
  if (state.release !== NOTHING)
    warnings.add(`${uri} is in the database but not in this version, and stays at ${state.release}.`)
  if (state.target === undefined) return []
  const rows = state.rows ?? []
  const lately = { ...state, rows: rows.slice(rows.findLastIndex(({ phase }) => phase === 'version') + 1) }
  const { begun } = new Effects(new LayerHistory(uri, request.packages), lately)
  const standing = begun.filter(({ phase, outcome }) => phase !== 'downgrade' || outcome !== 'adopted')
  if (standing.length > 0) throw layerLeftBehind(uri, standing)
  return [{ kind: 'arrival', layer: uri, from: state.release, to: state.release }]
}

/** From what a database has and the packages at hand to the steps that take it to the target, or a refusal. */
export function plan(request: PlanRequest): Plan {
  const layers = layersToMove(request)
  const stateOf = (uri: string) => request.installed.get(uri) ?? emptyState()
  const result: Plan = { steps: [], checks: [], kept: [], warnings: [] }
  const warnings = new Set<string>()
  const tracks: Track[] = []
  const stops: { effects: Effects; history: LayerHistory }[] = []

  for (const layer of layers.toReversed()) {
    const state = stateOf(layer.uri)
    const history = new LayerHistory(layer.uri, request.packages)
    const effects = new Effects(history, state)
    stops.push({ effects, history })
    assertDirection(layer, state, { history, effects }, request.direction)
    const basesNow = Object.fromEntries(basesOf(layers, layer.uri).map((base) => [base.uri, stateOf(base.uri).release]))
    const route = new Route(history, state, effects, { release: layer.release, direction: request.direction, basesNow })
    route.through(waypointsOf(layer, state.release, history, tracks))
    for (const { arrival } of route.moves) if (arrival.to === WORKING) arrival.fingerprint = layer.fingerprint
    for (const warning of route.warnings) warnings.add(warning)
    if (route.left.size > 0) result.hasLeftovers = true
    tracks.unshift({ layer: layer.uri, start: state.release, moves: route.moves })
    result.kept.unshift(...[...route.kept].map((name) => ({ layer: layer.uri, name })))
    const checks = history.lineTo(layer.release).at(-1)?.checks ?? []
    const place = { layer: layer.uri, from: layer.release, to: layer.release }
    result.checks.unshift(
      ...checks.map((script): ScriptStep => ({ kind: 'script', ...place, phase: 'check', name: script.name, script })),
    )
  }

  const isThere = (layer: TargetLayer) => {
    const { release, working, target } = stateOf(layer.uri)
    return (
      target === undefined &&
      (layer.release === WORKING ? working === layer.fingerprint : release === layer.release && working === undefined)
    )
  }
  const hasWork = tracks.some((track) =>
    track.moves.some((move) => move.arrival.to !== WORKING || move.body.some((step) => step.phase !== 'post')),
  )
  const others = [...request.installed].filter(([uri]) => !layers.some((layer) => layer.uri === uri))
  if (layers.every(isThere) && !hasWork && others.every(([, { target }]) => target === undefined)) result.kept = []
  else
    result.steps = [
      ...others.flatMap(([uri, state]) => leaveBehind(uri, state, request, warnings)),
      ...schedule(tracks, warnings),
    ]
  for (const stopped of stops) {
    const repaired = withRepairs(
      withForeseenRepairs(result.steps, stopped, request.database),
      stopped,
      request.customer,
    )
    result.steps = repaired.steps
    for (const warning of repaired.warnings) warnings.add(warning)
  }
  return { ...result, warnings: [...warnings] }
}
