import { unique } from '../../model/collections.js'
import { refused } from '../../model/errors.js'
import { ANY, compareReleases, NOTHING, WORKING } from '../../model/release-number.js'
import { accepts, downgradeOf, packageName, type Script } from '../../model/script-package.js'
import { listOf } from '../../model/wording.js'
import { isOpenEnded, LayerHistory } from './layer-history.js'
import type { LayerState, LogRow } from './plan.js'
import { Repeatables } from './repeatables.js'

export type ScriptRow = LogRow & { script: string; checksum: string }
type Ends = Pick<LogRow, 'from' | 'to'>

/** A script that had run when a hand-made package came, which may or may not have taken it back. */
export interface Doubt {
  /** The name under which it ran. */
  ranAs: string
  checksum: string
  handMade: Ends
}

/** What is in effect in one layer of a database, worked out from the rows of its log. */
export class Effects {
  /** The checksum of each run-once script that is in effect, in the order in which they ran. */
  readonly applied = new Map<string, string>()
  /** Those of them that a hand-made package took along, and that are left alone until a release has them. */
  readonly carried = new Set<string>()
  /** Those of them that have not run themselves: a script that sums them up has. */
  readonly covered = new Set<string>()
  readonly repeatables: Repeatables
  readonly doubtful = new Map<string, Doubt>()
  /** The releases that lead to the layer's own. */
  readonly trail: string[] = []
  /** What was undone since the layer last moved. */
  readonly undone = new Set<string>()
  /** All that was done since the last arrival. */
  begun: ScriptRow[] = []
  /** The failures of the script at which the layer has stopped, and the repairs that have run between them. */
  stop: ScriptRow[] = []
  /** The checksums of the repairs that have ever run. */
  readonly repairs = new Set<string>()
  /** The post scripts with which the layer came to its release. Undefined if it came by a way that runs none. */
  arrivedWith?: ScriptRow[]

  constructor(
    private readonly history: LayerHistory,
    { release, rows }: LayerState,
  ) {
    this.repeatables = new Repeatables(history, { release, rows })
    if (rows) {
      this.trail.push(NOTHING)
      for (const row of rows) this.replay(row)
    } else if (history.knows(release)) for (const entry of checksumsOf(history, release)) this.applied.set(...entry)
  }

  private replay(row: LogRow): void {
    const { script, checksum, phase, outcome } = row
    if (phase === 'version') {
      this.arrive(row)
      return
    }
    // The half-done state that a repair was written for is gone.
    if (row.settled === 'restart' && phase !== 'repair') this.stop = []
    if (phase === 'repeatable' && outcome === 'settled')
      this.begun = this.begun.filter((own) => own.phase !== phase || own.script !== script)
    if (script === null || checksum === null || outcome === 'notices' || outcome === 'settled') return
    const own = { ...row, script, checksum }
    if (outcome !== 'applied' && outcome !== 'adopted') {
      if (this.stop[0]?.script !== script) this.stop = []
      this.stop.push(own)
    } else if (phase === 'repair') {
      this.stop.push(own)
      this.repairs.add(checksum)
    } else {
      // What an operator has finished by hand after a failure has really run, unlike what a baseline adopts.
      const hasRun = outcome === 'applied' || this.stop[0]?.script === script
      // A layer's pre scripts can run again before the script that failed does.
      if (this.stop[0]?.script === script || this.stop[0]?.phase === 'check') this.stop = []
      if (phase !== 'check') this.done(own)
      if (phase === 'transition' && hasRun) this.cover(script)
    }
  }

  private done(row: ScriptRow): void {
    const { script, checksum, phase, outcome } = row
    const doubts = [...this.doubtful].filter(([, doubt]) => doubt.ranAs === script)
    if (phase === 'transition') {
      this.applied.set(script, checksum)
      this.undone.delete(script)
      this.doubtful.delete(script)
    } else if (phase === 'downgrade') {
      this.takeBack(script)
      this.carried.delete(script)
      this.undone.add(script)
    }
    if (outcome === 'adopted' && phase !== 'repeatable') this.settle(row, doubts)
    this.begun.push(row)
  }

  /** A script has really run, so those that it sums up are in effect. Returns their names. */
  cover(name: string): string[] {
    const scripts = this.history.coveredBy(name).filter((script) => !this.applied.has(script.name))
    for (const script of scripts) {
      this.applied.set(script.name, script.checksum)
      this.covered.add(script.name)
    }
    return scripts.map((script) => script.name)
  }

  /** A script that sums up others takes along those that never ran, and is itself gone with the last of them. */
  takeBack(name: string): void {
    const { history, applied, covered } = this
    applied.delete(name)
    covered.delete(name)
    for (const script of history.coveredBy(name)) if (covered.delete(script.name)) applied.delete(script.name)
    const cover = history.coverOf(name)
    if (cover !== undefined && history.coveredBy(cover).every((script) => !applied.has(script.name)))
      applied.delete(cover)
  }

  /** Whether the downgrade of the script that has done this one's work undoes it. */
  goesWithCover(name: string): boolean {
    const cover = this.history.coverOf(name)
    if (cover === undefined || !this.history.coveredBy(cover).every((own) => this.covered.has(own.name))) return false
    const ran = this.applied.get(cover) ?? ''
    const script = this.history.find(cover, ran)
    return script !== undefined && downgradeOf(script, ran) !== undefined
  }

  /** An operator's word on a script. */
  private settle({ script, phase }: ScriptRow, doubts: [string, Doubt][]): void {
    if (phase === 'downgrade') this.begun = this.begun.filter((row) => row.script !== script)
    for (const [name, doubt] of doubts) {
      this.doubtful.delete(name)
      if (phase === 'transition') this.carry(name, doubt.checksum)
    }
  }

  private arrive(row: LogRow): void {
    const { from, to } = row
    if (row.outcome === 'adopted') this.adopt(row)
    if (to !== WORKING && from !== to) {
      while (compareReleases(this.trail.at(-1) ?? NOTHING, to) > 0) this.trail.pop()
      this.trail.push(to)
      this.undone.clear()
    }
    const post = this.begun.filter((own) => own.phase === 'post' && own.to === to)
    const isPlain =
      to !== WORKING &&
      compareReleases(from, to) < 0 &&
      [row, ...this.begun].every(({ outcome }) => outcome !== 'adopted')
    if (from === to) this.arrivedWith?.push(...post)
    else this.arrivedWith = isPlain ? post : undefined
    this.begun = []
    this.stop = []
  }

  private adopt(ends: LogRow): void {
    const own = this.begun.filter(({ from, to }) => from === ends.from && to === ends.to)
    const manual = own.filter(({ phase }) => phase === 'manual')
    const listed = own.filter(
      ({ phase, outcome, script }) => phase === 'transition' && outcome === 'adopted' && !isOpenEnded(script),
    )
    if (listed.length > 0) {
      this.passHandMade(ends, manual, new Map(listed.map((row) => [row.script, row.checksum])))
      return
    }
    // The first format did not list what the package stands for, so it must be the very package that is at hand.
    const scripts = this.history.handMade(ends)?.transition
    const isSame = scripts && manual.every((row) => holds(scripts, row)) && this.history.knows(ends.to)
    if (isSame) {
      this.passHandMade(ends, manual, checksumsOf(this.history, ends.to))
      return
    }
    throw refused(
      'unknown-history',
      `${ends.layer} came to ${ends.to} by a hand-made package ${packageName(ends)} (${listOf(manual.map(({ script }) => script))}) that this version does not hold, so radix cannot tell which scripts are in effect. Nothing was changed.`,
      'Use a version that holds that package, or say where the database is with "radix db baseline --again".',
    )
  }

  /** A hand-made package makes the layer count as having had the scripts that it stands for. */
  passHandMade(
    ends: Ends,
    ran: readonly { script: string; checksum: string }[],
    standsFor: ReadonlyMap<string, string>,
  ): void {
    const isBackwards = compareReleases(ends.to, ends.from) < 0
    const isLeft = (name: string) =>
      isOpenEnded(name) ? isBackwards && liesBetween(name, ends.to, ends.from) : !standsFor.has(name)
    const { keeps = [], undoes = [] } = this.history.handMade(ends) ?? {}
    const texts = new Set(ran.map(({ checksum }) => checksum))
    for (const [ranAs, checksum] of [...this.applied].filter(([name]) => isLeft(name))) {
      const script = this.history.find(ranAs, checksum)
      const downgrade = script && downgradeOf(script, checksum)
      const isTakenBack =
        undoes.includes(ranAs) || (downgrade !== undefined && [...texts].some((text) => accepts(downgrade, text)))
      const isKept = keeps.includes(ranAs) || (!isTakenBack && (ran.length === 0 || this.carried.has(ranAs)))
      this.applied.delete(ranAs)
      if (!isKept && (isTakenBack || (isBackwards && !isOpenEnded(ranAs)))) continue
      // The main line may take a hotfix's text under another name.
      const twins = this.history.withText(checksum).flatMap(({ name }) => (standsFor.has(name) ? [] : name))
      for (const name of unique([ranAs, ...twins])) {
        if (isKept) this.carry(name, checksum)
        else this.doubtful.set(name, { ranAs, checksum, handMade: { from: ends.from, to: ends.to } })
      }
    }
    for (const { script, checksum } of ran)
      if (!standsFor.has(script) && this.history.find(script, checksum)) this.carry(script, checksum)
    for (const [name, checksum] of standsFor) {
      this.applied.set(name, checksum)
      this.carried.delete(name)
      this.doubtful.delete(name)
    }
  }

  /** What a hand-made package to a release stands for. A script that really ran keeps the version that ran. */
  standingFor(release: string): Map<string, string> {
    return new Map(
      [...this.history.scriptsOf(release)].map(([name, script]) => [
        name,
        this.has(name, script) ? (this.applied.get(name) ?? '') : script.checksum,
      ]),
    )
  }

  has(name: string, script: Script | undefined): boolean {
    const checksum = this.applied.get(name)
    return script !== undefined && checksum !== undefined && accepts(script, checksum)
  }

  private carry(name: string, checksum: string): void {
    this.applied.set(name, checksum)
    this.carried.add(name)
    this.doubtful.delete(name)
  }
}

/** Whether a row is of one of these scripts. */
export function holds(scripts: readonly Script[], row: ScriptRow): boolean {
  return scripts.some((script) => script.name === row.script && accepts(script, row.checksum))
}

function checksumsOf(history: LayerHistory, release: string): Map<string, string> {
  return new Map([...history.scriptsOf(release)].map(([name, { checksum }]) => [name, checksum]))
}

/** Whether a script of `P-x` or `x-R` belongs to a step between two releases. */
function liesBetween(name: string, low: string, high: string): boolean {
  const [from = '', to = ''] = name.replace(/\/.*/s, '').split('-')
  return from === ANY
    ? compareReleases(to, low) > 0 && compareReleases(to, high) <= 0
    : compareReleases(from, low) >= 0 && compareReleases(from, high) < 0
}
