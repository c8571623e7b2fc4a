import { must } from '../../model/errors.js'
import { ANY, compareReleases, NOTHING, WORKING } from '../../model/release-number.js'
import { accepts, downgradeOf, type Script, type ScriptPackage } from '../../model/script-package.js'
import { listOf } from '../../model/wording.js'
import { Effects } from './effects.js'
import { isOpenEnded, LayerHistory, type Named } from './layer-history.js'
import { adoptedFurthest, lostPostScripts, lostScripts, needsRepeatables, strayScripts } from './misfits.js'
import { canGoOn, givingUp, openPackages, type OpenPackage } from './open-work.js'
import { rowFor, rowsOf, stepKey, type LayerState, type Move, type PlanRequest, type ScriptStep } from './plan.js'
import { cannotFinish, changedScript, inDoubt, noWayBack } from './refusals.js'

type Ends = Pick<ScriptStep, 'from' | 'to'>
type IsWanted = (name: string) => boolean

/** Works out one layer's moves by playing them through on a model of what the database has had. */
export class Route {
  readonly moves: Move[] = []
  readonly kept = new Set<string>()
  readonly warnings: string[] = []
  private position: string
  private readonly irreversible: string[] = []
  /** The repeatable scripts that have run, and that the route leaves behind on its way back. */
  readonly left = new Set<string>()
  private readonly final: Map<string, Script>
  /** The `stepKey` of what has run of the packages that are open. The first arrival empties it, as it does in the ledger. */
  private readonly done: Set<string>
  private readonly ranLately: Set<string>
  private readonly furthest: string | undefined

  constructor(
    private readonly history: LayerHistory,
    private readonly state: LayerState,
    /** Follows the route as it is worked out. */
    private readonly effects: Effects,
    private readonly goal: { release: string; direction: PlanRequest['direction']; basesNow: Record<string, string> },
  ) {
    this.position = state.release
    this.final = history.scriptsOf(goal.release)
    this.done = new Set(effects.begun.map((row) => stepKey({ ...row, name: row.script })))
    this.ranLately = new Set(this.done)
    this.furthest = adoptedFurthest({ history, effects, goal }, state)
    const own = history.knows(state.release) ? history.scriptsOf(state.release) : new Map<string, Script>()
    for (const [name, checksum] of effects.applied) {
      const expected = own.get(name) ?? (history.find(name, checksum) ? undefined : this.final.get(name))
      if (expected && !accepts(expected, checksum)) throw changedScript(this.history.layer, name, this.state)
    }
  }

  /** Goes to the final release by way of the given ones. */
  through(waypoints: readonly string[]): this {
    for (const [index, waypoint] of [...waypoints, this.goal.release].entries()) this.goTo(waypoint, index === 0)
    if (this.irreversible.length > 0) throw noWayBack(this.history, this.state, this.goal.release, this.irreversible)
    if (this.moves.length === 0 && (this.state.target !== undefined || this.state.working !== undefined))
      this.push(this.here(), {})
    if (this.left.size > 0)
      this.warnings.push(
        `Nothing undoes these repeatable scripts of ${this.history.layer}, which the target does not have: ${listOf([...this.left], Infinity)}. What they made stays, unless a downgrade script removes it.`,
      )
    return this
  }

  private goTo(waypoint: string, isFirst: boolean): void {
    const onward = new Map(this.history.lineTo(waypoint).map((scriptPackage) => [scriptPackage.from, scriptPackage]))
    const isOnLine = (release: string) => release === waypoint || onward.has(release)
    const needed = this.history.scriptsOf(waypoint)
    const isWanted = (name: string) => [needed, this.final].some((scripts) => this.effects.has(name, scripts.get(name)))

    if (isFirst) {
      const open = openPackages(this.effects, this.history)
      const begun = open.find(({ isHandMade }) => isHandMade)
      if (begun) this.finishHandMade(begun, open, isOnLine)
      else this.tidy(open, { needed, isWanted, onward })
    }
    while (this.position !== waypoint) {
      const next = onward.get(this.position)
      const handMade = this.handMade(waypoint, isOnLine)
      if (handMade) this.takeHandMade(handMade)
      else if (next) this.advance(next)
      else this.retreat(isWanted)
    }
  }

  /** Nothing but the rest of a hand-made package knows what its first part has done. */
  private finishHandMade(begun: OpenPackage, open: OpenPackage[], isOnLine: (release: string) => boolean): void {
    const handMade = begun.scriptPackage
    const leadsOn = handMade?.from === this.position && (isOnLine(handMade.to) || this.behind().includes(handMade.to))
    if (!handMade || !leadsOn) throw cannotFinish(this.history.layer, begun)
    const other = open.find((candidate) => candidate !== begun)
    if (other) throw cannotFinish(this.history.layer, other)
    this.takeHandMade(handMade)
  }

  /**
   * Makes the rows fit the release that the route starts from: undoes what was applied for another target, finishes
   * the packages that were left open, and applies what the release has and the database has not had.
   */
  private tidy(
    open: OpenPackage[],
    way: { needed: Map<string, Script>; isWanted: IsWanted; onward: Map<string, ScriptPackage> },
  ): void {
    const { history, effects } = this
    const isKnown = history.knows(this.position)
    // A release that gave way to a colleague's is in no history, though its scripts may be.
    const start = isKnown ? this.position : effects.trail.findLast((release) => history.knows(release))
    if (start === undefined || (!isKnown && open.length === 0 && history.handMadeFrom(this.position).length > 0)) return
    const away = { from: this.position, to: start }
    const standpoint = { history, effects, start, goal: this.goal }
    const undo = strayScripts(standpoint, way.isWanted).flatMap((name) => this.undo(away, name))
    const lost = lostScripts(standpoint, way.needed)
    const endsHere = start === this.goal.release && this.goal.direction === 'downgrade'
    const earlier = lost.length === 0 && (endsHere || this.hasUndone(away, undo)) ? this.restore(away) : []
    const goesBack = undo.length + earlier.length > 0 || !isKnown
    const { bases = {}, pre = [], post = [] } = history.leadingTo(start) ?? {}
    const lostPost = isKnown ? lostPostScripts(standpoint) : []
    const repeats = needsRepeatables(standpoint, lost.length > 0)
    const catchesUp = lost.length + lostPost.length > 0 || repeats
    const next = catchesUp ? { from: start, to: start } : way.onward.get(start)
    const goesOn = !goesBack && open.length === 1 && canGoOn(must(open[0], 'package'), next, effects, lost.length > 0)
    const closing = goesOn ? [] : open

    if (goesBack) this.pushBack(away, { body: undo, isSilent: closing.length > 0, bases: this.goal.basesNow }, earlier)
    if (closing.length > 0) {
      const body = closing.flatMap((own) => this.close(own))
      this.push(this.here(), { body, bases })
    }
    if (!catchesUp) return
    const here = this.here()
    const never = [...lost.filter(({ name }) => !effects.undone.has(name)), ...lostPost].map(({ name }) => name)
    if (never.length > 0)
      this.warnings.push(
        `${history.layer} is at ${start} by its number, but has never had these scripts of ${start}, which run now: ${listOf(never, Infinity)}.`,
      )
    this.push(here, {
      pre: this.each(here, 'pre', pre),
      body: [...this.apply(here, lost), ...(repeats ? this.repeat(here) : []), ...this.each(here, 'post', post)],
      bases,
    })
  }

  private close(open: OpenPackage): ScriptStep[] {
    if (!open.scriptPackage) throw cannotFinish(this.history.layer, open)
    const post = this.each(open, 'post', open.scriptPackage.post)
    this.warnings.push(
      ...givingUp(
        this.history.layer,
        open,
        post.map(({ name }) => name),
      ),
    )
    return post
  }

  private behind(): string[] {
    return this.history.knows(this.position) ? this.history.lineTo(this.position).map(({ from }) => from) : []
  }

  /** A hand-made package knows nothing of half-done work, so it is taken only from a release in its plain state. */
  private handMade(waypoint: string, isOnLine: (release: string) => boolean): ScriptPackage | undefined {
    const { history, effects, position } = this
    const candidates = history.handMadeFrom(position)
    if (candidates.length === 0 || openPackages(effects, history).length > 0) return undefined
    const own = history.knows(position) ? history.scriptsOf(position) : undefined
    const once = [...effects.applied.keys()].filter(
      (name) => !isOpenEnded(name) && (own?.has(name) === true || !effects.carried.has(name)),
    )
    if (own && (once.length !== own.size || once.some((name) => !own.has(name)))) return undefined
    const hasMoved = this.moves.some(({ arrival }) => arrival.from !== arrival.to)
    if (isOnLine(position)) return hasMoved ? undefined : candidates.find(({ to }) => to === waypoint)
    const behind = this.behind()
    const joint = behind.findLast(isOnLine) ?? NOTHING
    const leadsOn = ({ to }: ScriptPackage) => (isOnLine(to) || behind.includes(to)) && compareReleases(to, joint) >= 0
    return candidates
      .filter(leadsOn)
      .sort((a, b) => Number(isOnLine(b.to)) - Number(isOnLine(a.to)) || compareReleases(b.to, a.to))[0]
  }

  private takeHandMade(handMade: ScriptPackage): void {
    const { history, effects } = this
    const isUndo = compareReleases(handMade.to, handMade.from) < 0
    const openEnded = (from: string, to: string) => (isUndo ? [] : this.apply(handMade, history.openEnded(from, to)))
    const fresh = handMade.transition.filter((script) => !effects.has(script.name, script))
    for (const script of handMade.transition) if (!fresh.includes(script)) this.kept.add(script.name)
    const body = [
      ...openEnded(handMade.from, ANY),
      ...this.each(handMade, 'manual', fresh).map((step) => this.played({ ...step, undoes: isUndo })),
      ...openEnded(ANY, handMade.to),
    ]
    const isBound = body.length > 0
    if (!isUndo) body.push(...this.repeat(handMade))
    const adopts = effects.standingFor(handMade.to)
    const ran = fresh.map(({ name, checksum }) => ({ script: name, checksum }))
    effects.passHandMade(handMade, ran, adopts)
    const parts = { body, isBound, bases: handMade.bases }
    const move = isUndo ? this.pushBack(handMade, parts, this.restore(handMade)) : this.push(handMade, parts)
    move.arrival.adopts = adopts
  }

  private advance(next: ScriptPackage): void {
    for (const script of next.transition) if (this.effects.applied.has(script.name)) this.noteKept(script, next)
    const { bases, basesBefore } = next
    this.push(next, {
      pre: this.each(next, 'pre', next.pre),
      body: [
        ...this.apply(next, this.history.stepScripts(next)),
        ...this.repeatOnTheWay(next),
        ...this.each(next, 'post', next.post),
      ],
      isBound: next.transition.length > 0,
      bases,
      basesBefore,
    })
  }

  private noteKept(script: Script, next: ScriptPackage): void {
    const { name } = script
    if (!this.effects.has(name, script)) throw changedScript(this.history.layer, name, this.state)
    if (!this.effects.covered.has(name) && !this.ranLately.has(stepKey({ ...next, phase: 'transition', name })))
      this.kept.add(name)
  }

  private retreat(isWanted: IsWanted): void {
    const last = must(this.history.lineTo(this.position).at(-1), 'start of the line')
    const ends = { from: last.to, to: last.from }
    const isDowngrade = this.goal.direction === 'downgrade'
    const body = isDowngrade ? [] : this.apply(ends, this.history.openEnded(last.to, ANY))
    const ran = this.history.stepScripts(last).filter(({ name }) => isDowngrade || !isOpenEnded(name))
    for (const { name, script } of ran.reverse())
      if (this.effects.applied.has(name) && !isWanted(name)) body.push(...this.undo(ends, name, script))
    // A hotfix's text can wait for the main line's, unless the scripts beneath it are taken away.
    this.pushBack(
      ends,
      { body, bases: last.bases },
      isDowngrade || this.hasUndone(ends, body) ? this.restore(ends) : [],
    )
  }

  /** Whether a downgrade script runs on the way to a release, or has run there before an interruption. */
  private hasUndone({ to }: Ends, steps: readonly ScriptStep[]): boolean {
    return [...this.effects.begun, ...steps].some((own) => own.phase === 'downgrade' && own.to === to)
  }

  private repeat(ends: Ends, scripts = this.effects.repeatables.due(ends.to)): ScriptStep[] {
    return scripts.map((script) => this.played(this.step(ends, 'repeatable', script.name, script)))
  }

  /** Brings back the texts of an earlier release. */
  private restore(ends: Ends): ScriptStep[] {
    return this.repeat(ends).map((step) => ({ ...step, undoes: true }))
  }

  /** A text that ran ahead of its turn gives way to an older one only if the target still has that. */
  private repeatOnTheWay(next: Ends): ScriptStep[] {
    const { repeatables } = this.effects
    const final = this.history.repeatablesOf(this.goal.release)
    return repeatables.due(next.to).flatMap((script) => {
      if (this.isOvertaken(script, next)) return []
      if (!repeatables.isAhead(script, next)) return this.repeat(next, [script])
      if (final.has(script.name) && !repeatables.isIn(this.goal.release, script)) return []
      // Taking back an edit is what a developer has just asked for.
      return this.repeat(next, [script]).map((step) => ({
        ...step,
        undoes: this.state.working === undefined && this.state.target !== WORKING,
      }))
    })
  }

  /** The old tool has gone past this text, which may fit neither the tables nor the later text that it has left. */
  private isOvertaken({ name, checksum }: Script, { to }: Ends): boolean {
    if (this.furthest === undefined || compareReleases(to, this.furthest) >= 0) return false
    return (this.history.repeatablesOf(this.furthest).get(name)?.checksum ?? checksum) !== checksum
  }

  private played(step: ScriptStep): ScriptStep {
    this.effects.repeatables.replay(rowFor(step, 'applied'))
    return step
  }

  private apply(ends: Ends, scripts: Named[]): ScriptStep[] {
    const { applied, doubtful } = this.effects
    const pending = scripts.filter(({ name }) => !applied.has(name))
    const doubts = pending.flatMap(({ name }) => doubtful.get(name) ?? [])
    if (doubts.length > 0) throw inDoubt(this.history.layer, doubts)
    const steps = pending.map(({ name, script }) => this.step(ends, 'transition', name, script))
    return steps.flatMap((step) => {
      if (applied.has(step.name)) return []
      applied.set(step.name, step.script.checksum)
      const covered = new Set(this.effects.cover(step.name))
      return this.played(covered.size > 0 ? { ...step, covers: steps.filter(({ name }) => covered.has(name)) } : step)
    })
  }

  private undo(ends: Ends, name: string, known?: Script): ScriptStep[] {
    const ran = this.effects.applied.get(name)
    if (ran === undefined || this.effects.goesWithCover(name)) return []
    const script = known ?? this.history.find(name, ran)
    const downgrade = script && downgradeOf(script, ran)
    this.effects.takeBack(name)
    if (downgrade) return [this.played({ ...this.step(ends, 'downgrade', name, downgrade), undoes: true })]
    this.irreversible.push(script ? name : `${name} (not part of any release)`)
    return []
  }

  private each(ends: Ends, phase: ScriptStep['phase'], scripts: Script[]): ScriptStep[] {
    return scripts
      .map((script) => this.step(ends, phase, script.name, script))
      .filter((step) => !this.done.has(stepKey(step)))
  }

  private step({ from, to }: Ends, phase: ScriptStep['phase'], name: string, script: Script): ScriptStep {
    return { kind: 'script', layer: this.history.layer, from, to, phase, name, script }
  }

  private here(): Ends {
    return { from: this.position, to: this.position }
  }

  /** A layer goes back before its bases do, but its earlier texts were written for their earlier releases. */
  private pushBack(ends: Ends, parts: Partial<Omit<Move, 'arrival'>>, earlier: ScriptStep[]): Move {
    const final = this.history.repeatablesOf(this.goal.release)
    for (const name of this.effects.repeatables.beyond(ends.to)) if (!final.has(name)) this.left.add(name)
    if (earlier.length === 0) return this.push(ends, { ...parts, isUndo: true })
    this.push(ends, { ...parts, isUndo: true, isSilent: true })
    const { bases = {} } = this.history.leadingTo(ends.to) ?? {}
    return this.push(ends, { body: earlier, isUndo: true, isSilent: parts.isSilent, restores: true, bases })
  }

  private push({ from, to }: Ends, parts: Partial<Omit<Move, 'arrival'>>): Move {
    const move: Move = {
      arrival: { kind: 'arrival', layer: this.history.layer, from, to },
      ...{ pre: [], body: [], isUndo: false, isBound: false, bases: {} },
      ...parts,
    }
    this.moves.push(move)
    this.position = to
    if (!move.isSilent) {
      for (const row of rowsOf(move.arrival)) this.effects.repeatables.replay(row)
      this.done.clear()
      this.effects.begun = []
    }
    return move
  }
}
