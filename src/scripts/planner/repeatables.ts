import { compareReleases, NOTHING, WORKING } from '../../model/release-number.js'
import { accepts, type Script, type ScriptPackage } from '../../model/script-package.js'
import { LayerHistory } from './layer-history.js'
import type { LayerState, LogRow } from './plan.js'

type Ends = Pick<LogRow, 'from' | 'to'>

/** Stands for the checksum of a text of which it is not known how much is in effect. */
const IN_DOUBT = ''

/** The repeatable scripts that a release's package brings or changes. */
export function changedRepeatables(
  { layer, from, repeatable = [] }: ScriptPackage,
  packages: readonly ScriptPackage[],
): Script[] {
  const before = new LayerHistory(layer, packages).repeatablesOf(from)
  return repeatable.filter(({ name, checksum }) => {
    const earlier = before.get(name)
    return !earlier || !accepts(earlier, checksum)
  })
}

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
    return checksum !== IN_DOUBT && !accepts(script, checksum) && this.isIn(from, script)
  }

  /** Whether this very text is in effect, and the old tool has run it. */
  isAdopted(script: Script): boolean {
    return this.has(script) && this.texts.get(script.name)?.isAdopted === true
  }

  /** Whether a release has this very text. */
  isIn(release: string, { name, checksum }: Pick<Script, 'name' | 'checksum'>): boolean {
    return this.history.repeatablesOf(release).get(name)?.checksum === checksum
  }

  /** The names of those that have run, and that a release does not have. */
  beyond(release: string): string[] {
    return [...this.texts.keys()].filter((name) => !this.history.repeatablesOf(release).has(name))
  }

  private of(release: string): Script[] {
    return [...this.history.repeatablesOf(release).values()]
  }

  /** A text that a fix has replaced does not count: unlike a run-once script, it can be put right wherever it has run. */
  private has({ name, checksum }: Script): boolean {
    return this.texts.get(name)?.checksum === checksum
  }

  private doubt(name: string): void {
    this.texts.set(name, { checksum: IN_DOUBT, isAdopted: false })
  }

  /** Whether the history says which scripts there are where a row leads. It knows only today's working tree. */
  private isKnown({ from, to }: Ends): boolean {
    const found = this.history.leadingTo(to)
    return to === NOTHING || (found !== undefined && (to !== WORKING || found.from === from))
  }

  /** A script may drop a view that the next text is to make anew. If that never runs, the old one must run again. */
  private makeWay({ from, to }: Ends): void {
    if (!this.isKnown({ from, to })) return
    // The working tree's texts will run after all of its new scripts when it is released, so they do here too.
    const exposed = to === WORKING ? this.of(to).filter((script) => this.has(script) && !this.isIn(from, script)) : []
    const replaced = this.of(from).filter((script) => this.has(script) && !this.isIn(to, script))
    for (const { name } of [...exposed, ...replaced]) this.doubt(name)
  }

  /** Nothing looks after what a script made once a release lacks it, so it runs again if it comes back. */
  private arrive({ from, to }: Ends): void {
    const awaitsRelease = (name: string) =>
      this.texts.get(name)?.isAdopted === true &&
      (from === NOTHING || (compareReleases(from, to) < 0 && !this.history.repeatablesOf(from).has(name)))
    for (const name of this.isKnown({ from, to }) ? this.beyond(to) : [])
      if (!awaitsRelease(name)) this.texts.delete(name)
    const pending = from === NOTHING && to !== WORKING ? this.of(to).filter(({ name }) => !this.texts.has(name)) : []
    this.owed = new Set(pending.map(({ name }) => name))
  }
}
