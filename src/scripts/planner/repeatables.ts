import { compareReleases, NOTHING, WORKING } from '../../model/release-number.js'
import { accepts, type Script } from '../../model/script-package.js'
import type { LayerHistory } from './layer-history.js'
import type { LayerState, LogRow } from './plan.js'

type Ends = Pick<LogRow, 'from' | 'to'>

/** Stands for the checksum of a text of which it is not known how much is in effect. */
const IN_DOUBT = ''

/** Which text of each repeatable script is in effect in one layer of a database. */
export class Repeatables {
  /** By name: the checksum of the text that ran last, and whether it was only taken on trust. */
  private readonly texts = new Map<string, { checksum: string; isAdopted: boolean }>()
  /** What the layer's own release has and a baseline left pending, or an unfinished downgrade has replaced. */
  private owed = new Set<string>()

  constructor(
    private readonly history: LayerHistory,
    { release, rows }: LayerState,
  ) {
    if (rows) for (const row of rows) this.replay(row)
    else for (const { name, checksum } of this.of(release)) this.texts.set(name, { checksum, isAdopted: false })
  }

  replay(row: LogRow): void {
    const { phase, outcome, script, checksum } = row
    if (phase === 'version') this.arrive(row)
    else if (phase === 'repeatable' && script !== null && checksum !== null) {
      if (outcome === 'settled') this.doubt(script)
      if (outcome !== 'applied' && outcome !== 'adopted') return
      this.texts.set(script, { checksum, isAdopted: outcome === 'adopted' })
      if (compareReleases(row.to, row.from) < 0) this.owed.add(script)
    } else if (outcome === 'applied' && ['transition', 'manual', 'downgrade'].includes(phase)) this.makeWay(row)
  }

  /** The scripts of a release whose text is not the one in effect, in their order. */
  due(release: string): Script[] {
    return this.of(release).filter((script) => !this.has(script))
  }

  isOwed(release: string): boolean {
    return this.due(release).some(({ name }) => this.owed.has(name))
  }

  /** Whether a step leaves a script as it is, while the database has another text of it, such as a hotfix's. */
  isAhead(script: Script, { from }: Ends): boolean {
    const checksum = this.texts.get(script.name)?.checksum ?? IN_DOUBT
    return checksum !== IN_DOUBT && !this.has(script) && this.isIn(from, script)
  }

  /** Whether a release has this very text. */
  isIn(release: string, { name, checksum }: Pick<Script, 'name' | 'checksum'>): boolean {
    const own = this.history.repeatablesOf(release).get(name)
    return own !== undefined && accepts(own, checksum)
  }

  /** The names of those that have run, and that a release does not have. */
  beyond(release: string): string[] {
    return [...this.texts.keys()].filter((name) => !this.history.repeatablesOf(release).has(name))
  }

  private of(release: string): Script[] {
    return [...this.history.repeatablesOf(release).values()]
  }

  private has(script: Script): boolean {
    return accepts(script, this.texts.get(script.name)?.checksum ?? IN_DOUBT)
  }

  private doubt(name: string): void {
    this.texts.set(name, { checksum: IN_DOUBT, isAdopted: false })
  }

  private isKnown(release: string): boolean {
    return release === NOTHING || this.history.leadingTo(release) !== undefined
  }

  /** A script may drop a view that the next text is to make anew. If that never runs, the old one must run again. */
  private makeWay({ from, to }: Ends): void {
    if (!this.isKnown(to)) return
    for (const script of this.of(from)) if (this.has(script) && !this.isIn(to, script)) this.doubt(script.name)
  }

  /** Nothing looks after what a script made once a release lacks it, so it runs again if it comes back. */
  private arrive({ from, to }: Ends): void {
    for (const name of this.isKnown(to) ? this.beyond(to) : [])
      if (from !== NOTHING || !this.texts.get(name)?.isAdopted) this.texts.delete(name)
    const pending = to === WORKING ? [] : this.of(to).filter(({ name }) => !this.texts.has(name))
    this.owed = new Set(pending.map(({ name }) => name))
  }
}
