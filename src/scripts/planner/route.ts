import { difference, refused } from '../../model/errors.js'
import { ANY, compareReleases, NOTHING } from '../../model/release-number.js'
import { accepts, type Script, type ScriptPackage } from '../../model/script-package.js'
import { bullets } from '../../model/wording.js'
import type { LayerHistory } from './layer-history.js'
import { stepKey, type LayerState, type Move, type PlanRequest, type ScriptStep } from './plan.js'

interface Named {
  name: string
  script: Script
}

type Ends = Pick<ScriptStep, 'from' | 'to'>

const named = (script: Script): Named => ({ name: script.name, script })
const isOpenEnded = (name: string) => name.includes('/')

/** Works out one layer's moves by playing them through on a model of what the database has had. */
export class Route {
  readonly moves: Move[] = []
  readonly kept = new Set<string>()
  private position: string
  /** The checksum of every run-once script in effect at the position. */
  private readonly effective = new Map<string, string>()
  private readonly irreversible: string[] = []
  private readonly final: Map<string, Script>

  constructor(
    private readonly history: LayerHistory,
    private readonly state: LayerState,
    private readonly goal: { release: string; direction: PlanRequest['direction']; basesNow: Record<string, string> },
  ) {
    this.position = state.release
    this.final = history.scriptsOf(goal.release)
    const own = history.knows(state.release) ? history.scriptsOf(state.release) : new Map<string, Script>()
    for (const script of own.values())
      if (!state.undone.has(script.name)) this.effective.set(script.name, script.checksum)
    for (const [name, checksum] of state.applied) {
      const expected = own.get(name) ?? (history.find(name, checksum) ? undefined : this.final.get(name))
      if (expected && !accepts(expected, checksum)) throw this.changedScript(name)
      this.effective.set(name, checksum)
    }
  }

  /** Goes to the final release by way of the given ones. */
  through(waypoints: readonly string[]): this {
    for (const waypoint of [...waypoints, this.goal.release]) this.goTo(waypoint)
    if (this.irreversible.length > 0) throw this.noWayBack()
    if (this.moves.length === 0 && (this.state.target !== undefined || this.state.working !== undefined))
      this.push(this.here(), {})
    return this
  }

  private goTo(waypoint: string): void {
    const line = this.history.lineTo(waypoint)
    const onward = new Map(line.map((scriptPackage) => [scriptPackage.from, scriptPackage]))
    const isOnLine = (release: string) => release === waypoint || onward.has(release)
    const needed = this.history.scriptsOf(waypoint)
    const isWanted = (name: string) => [needed, this.final].some((scripts) => this.isInEffect(name, scripts.get(name)))

    if (this.moves.length === 0 && this.history.knows(this.position)) this.tidy(needed, isWanted)
    while (this.position !== waypoint) {
      const next = onward.get(this.position)
      const handMade = this.handMade(waypoint, isOnLine)
      if (handMade) this.takeHandMade(handMade)
      else if (next) this.advance(next)
      else this.retreat(isWanted)
    }
  }

  private isInEffect(name: string, script: Script | undefined): boolean {
    const checksum = this.effective.get(name)
    return script !== undefined && checksum !== undefined && accepts(script, checksum)
  }

  /** After an abandoned run: undoes what it applied for another target, and applies again what it undid. */
  private tidy(needed: Map<string, Script>, isWanted: (name: string) => boolean): void {
    const own = this.history.scriptsOf(this.position)
    const strays = [...this.effective]
      .filter(([name]) => !own.has(name) && !isOpenEnded(name) && !isWanted(name))
      .reverse()
    const body = strays.flatMap(([name, checksum]) => this.undo(this.here(), name, this.history.find(name, checksum)))
    const lost = [...own.values()].filter(
      (script) => !this.effective.has(script.name) && needed.get(script.name)?.checksum === script.checksum,
    )
    body.push(...this.apply(this.here(), lost.map(named)))
    if (body.length > 0) this.push(this.here(), { body, isUndo: true, bases: this.goal.basesNow })
  }

  /** A hand-made package knows nothing of half-done work, so it is taken only from a release in its plain state. */
  private handMade(waypoint: string, isOnLine: (release: string) => boolean): ScriptPackage | undefined {
    const candidates = this.history.handMadeFrom(this.position)
    if (candidates.length === 0) return undefined
    const isKnown = this.history.knows(this.position)
    const own = isKnown ? this.history.scriptsOf(this.position) : undefined
    const once = [...this.effective.keys()].filter((name) => !isOpenEnded(name))
    if (own && (once.length !== own.size || once.some((name) => !own.has(name)))) return undefined
    if (isOnLine(this.position))
      return this.moves.length === 0 ? candidates.find(({ to }) => to === waypoint) : undefined
    const behind = isKnown ? this.history.lineTo(this.position).map(({ from }) => from) : []
    const joint = behind.findLast(isOnLine) ?? NOTHING
    const leadsOn = ({ to }: ScriptPackage) => (isOnLine(to) || behind.includes(to)) && compareReleases(to, joint) >= 0
    return candidates
      .filter(leadsOn)
      .sort((a, b) => Number(isOnLine(b.to)) - Number(isOnLine(a.to)) || compareReleases(b.to, a.to))[0]
  }

  private takeHandMade(handMade: ScriptPackage): void {
    const isUndo = compareReleases(handMade.to, handMade.from) < 0
    const openEnded = (from: string, to: string) =>
      isUndo ? [] : this.apply(handMade, this.history.openEnded(from, to))
    const body = [
      ...openEnded(handMade.from, ANY),
      ...this.each(handMade, 'manual', handMade.transition),
      ...openEnded(ANY, handMade.to),
    ]
    for (const name of this.effective.keys()) if (!isOpenEnded(name)) this.effective.delete(name)
    for (const script of this.history.scriptsOf(handMade.to).values()) this.effective.set(script.name, script.checksum)
    this.push(handMade, { body, isUndo, isBound: body.length > 0, bases: handMade.bases }).arrival.adopts = true
  }

  private advance(next: ScriptPackage): void {
    for (const { name } of next.transition) if (this.effective.has(name)) this.noteKept(name, next)
    const once = [
      ...this.history.openEnded(next.from, ANY),
      ...next.transition.map(named),
      ...this.history.openEnded(ANY, next.to),
    ]
    const { bases, basesBefore } = next
    const body = [...this.apply(next, once), ...this.each(next, 'post', next.post)]
    this.push(next, {
      pre: this.each(next, 'pre', next.pre),
      body,
      isBound: next.transition.length > 0,
      bases,
      basesBefore,
    })
  }

  private noteKept(name: string, next: ScriptPackage): void {
    if (
      !this.isInEffect(
        name,
        next.transition.find((script) => script.name === name),
      )
    )
      throw this.changedScript(name)
    if (!this.state.done.has(stepKey({ ...next, phase: 'transition', name }))) this.kept.add(name)
  }

  private retreat(isWanted: (name: string) => boolean): void {
    const last = this.history.lineTo(this.position).at(-1)
    if (!last) throw new Error('Every line starts at nothing')
    const ends = { from: last.to, to: last.from }
    const isDowngrade = this.goal.direction === 'downgrade'
    const body = isDowngrade ? [] : this.apply(ends, this.history.openEnded(last.to, ANY))
    const own = last.transition.map(named)
    const ran = isDowngrade
      ? [...this.history.openEnded(last.from, ANY), ...own, ...this.history.openEnded(ANY, last.to)]
      : own
    for (const { name, script } of ran.reverse())
      if (this.effective.has(name) && !isWanted(name)) body.push(...this.undo(ends, name, script))
    this.push(ends, { body, isUndo: true, bases: last.bases })
  }

  private apply(ends: Ends, scripts: Named[]): ScriptStep[] {
    const pending = scripts.filter(({ name }) => !this.effective.has(name))
    for (const { name, script } of pending) this.effective.set(name, script.checksum)
    return pending.map(({ name, script }) => this.step(ends, 'transition', name, script))
  }

  private undo(ends: Ends, name: string, script: Script | undefined): ScriptStep[] {
    this.effective.delete(name)
    if (script?.downgrade) return [this.step(ends, 'downgrade', name, script.downgrade)]
    this.irreversible.push(script ? name : `${name} (not part of any release)`)
    return []
  }

  private each(ends: Ends, phase: ScriptStep['phase'], scripts: Script[]): ScriptStep[] {
    return scripts
      .map((script) => this.step(ends, phase, script.name, script))
      .filter((step) => !this.state.done.has(stepKey(step)))
  }

  private step({ from, to }: Ends, phase: ScriptStep['phase'], name: string, script: Script): ScriptStep {
    return { kind: 'script', layer: this.history.layer, from, to, phase, name, script }
  }

  private here(): Ends {
    return { from: this.position, to: this.position }
  }

  private push({ from, to }: Ends, parts: Partial<Omit<Move, 'arrival'>>): Move {
    const move: Move = {
      arrival: { kind: 'arrival', layer: this.history.layer, from, to },
      pre: [],
      body: [],
      isUndo: false,
      isBound: false,
      bases: {},
      ...parts,
    }
    this.moves.push(move)
    this.position = to
    return move
  }

  private changedScript(name: string) {
    return difference(
      'checksum-mismatch',
      `${name} of ${this.history.layer} has a different checksum from the one that was applied to this database. Nothing was changed.`,
      this.state.working === undefined
        ? 'Use a package that holds the script as it ran here, or the fix that replaces it. Send "radix log export" to the vendor.'
        : 'For a development database, start again with "radix db upgrade --working --reset".',
    )
  }

  private noWayBack() {
    const { layer } = this.history
    const remedy = `Add downgrades ("radix script package add-downgrade"), or a hand-made package ("radix script package create ${layer} ${this.state.release} …").`
    return refused(
      'no-way-back',
      `${layer} cannot go from ${this.state.release} to ${this.goal.release}: these scripts must be undone and have no downgrade script. Nothing was changed.\n${bullets(this.irreversible)}`,
      this.state.working === undefined
        ? remedy
        : 'For a development database, start again with "radix db upgrade --working --reset".',
    ).with({ scripts: this.irreversible })
  }
}
