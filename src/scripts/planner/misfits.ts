import type { Script } from '../../model/script-package.js'
import { Effects, holds } from './effects.js'
import { isOpenEnded, LayerHistory, type Named } from './layer-history.js'
import type { LayerState, PlanRequest } from './plan.js'

/** Where a database's rows do not fit the release that its route starts from. */

export interface Standpoint {
  history: LayerHistory
  effects: Effects
  start: string
  goal: { release: string; direction: PlanRequest['direction'] }
}

/** What is in effect and belongs neither to the release nor to the target, newest first. */
export function strayScripts(
  { history, effects, start, goal }: Standpoint,
  isWanted: (name: string) => boolean,
): string[] {
  const own = history.scriptsOf(start)
  const ahead =
    goal.direction === 'downgrade'
      ? history.leadingFrom(start).flatMap((next) => history.stepScripts(next).map(({ name }) => name))
      : []
  const isStray = (name: string) =>
    !effects.carried.has(name) && (isOpenEnded(name) ? ahead.includes(name) : !own.has(name) && !isWanted(name))
  return [...effects.applied.keys()].filter(isStray).reverse()
}

/** What the release has and the target needs, though it is not in effect. */
export function lostScripts({ history, effects, start, goal }: Standpoint, needed: Map<string, Script>): Named[] {
  const staysOn = history.lineTo(goal.release).some(({ to }) => to === start)
  const isNeeded = ({ name, script }: Named) =>
    isOpenEnded(name) ? staysOn && effects.undone.has(name) : needed.get(name)?.checksum === script.checksum
  return history
    .lineTo(start)
    .flatMap((step) => history.stepScripts(step))
    .filter((own) => !effects.applied.has(own.name) && isNeeded(own))
}

/** The release's post scripts that did not run on arriving there. A later release has its own, so they count only for the target. */
export function lostPostScripts({ history, effects: { arrivedWith }, start, goal }: Standpoint): Script[] {
  if (start !== goal.release || !arrivedWith) return []
  return (history.leadingTo(start)?.post ?? []).filter((script) => arrivedWith.every((row) => !holds([script], row)))
}

/** The last release on the way to the goal of which the old tool has run something. It may have left out earlier scripts. */
export function adoptedFurthest(
  { history, effects, goal }: Omit<Standpoint, 'start'>,
  { rows = [] }: LayerState,
): string | undefined {
  const adopted = new Set(rows.flatMap(({ outcome, script }) => (outcome === 'adopted' ? (script ?? []) : [])))
  if (adopted.size === 0) return undefined
  const line = history.lineTo(goal.release)
  // A text that comes back in a later release speaks only of the first.
  const ofTexts = [...adopted].map((name) =>
    line.find(({ repeatable }) => repeatable?.some((own) => own.name === name && effects.repeatables.isAdopted(own))),
  )
  const firsts = new Set(ofTexts)
  return line.findLast(
    (step) => firsts.has(step) || step.transition.some(({ name }) => adopted.has(name) && effects.applied.has(name)),
  )?.to
}

/**
 * Whether the release's repeatable scripts must be brought up to date where it stands. On the way to a later release
 * they are, for its transition may use them, unless that has begun and they may no longer fit.
 */
export function needsRepeatables({ history, effects, start, goal }: Standpoint, hasLost: boolean): boolean {
  const { repeatables, applied, carried } = effects
  if (repeatables.due(start).length === 0) return false
  if (start === goal.release) return true
  const own = history.scriptsOf(start)
  const isPast = [...applied.keys()].some((name) => !own.has(name) && !isOpenEnded(name) && !carried.has(name))
  const staysOn = history.lineTo(goal.release).some(({ to }) => to === start)
  return staysOn && !isPast && (hasLost || repeatables.isOwed(start))
}
