import { groupBy, remember } from '../../model/collections.js'
import { refused } from '../../model/errors.js'
import { ANY, NOTHING } from '../../model/release-number.js'
import { accepts, downgradeOf, packageName, type Script, type ScriptPackage } from '../../model/script-package.js'

/** A script with its name in the ledger. */
export interface Named {
  name: string
  script: Script
}

export const isOpenEnded = (name: string): boolean => name.includes('/')

/** The script packages of one layer, as a tree of releases with hand-made packages across it. */
export class LayerHistory {
  private readonly into = new Map<string, ScriptPackage>()
  private readonly manual: ScriptPackage[] = []
  private readonly repeatables = new Map<string, Map<string, Script>>()
  /** By the name of a script that sums up others. */
  private readonly covered = new Map<string, Script[]>()
  private readonly lines = new Map<string, ScriptPackage[] | string>()

  constructor(
    readonly layer: string,
    packages: readonly ScriptPackage[],
  ) {
    for (const scriptPackage of packages) {
      if (scriptPackage.layer !== layer) continue
      if (scriptPackage.kind === 'release') this.into.set(scriptPackage.to, scriptPackage)
      else this.manual.push(scriptPackage)
      const covered = scriptPackage.transition.filter(({ coveredBy }) => coveredBy !== undefined)
      for (const entry of groupBy(covered, ({ coveredBy = '' }) => coveredBy)) this.covered.set(...entry)
    }
  }

  /** The packages from nothing to a release, or the release at which they break off. */
  private trace(release: string): ScriptPackage[] | string {
    return remember(this.lines, release, () => {
      const line: ScriptPackage[] = []
      for (let at = release; at !== NOTHING;) {
        const scriptPackage = this.into.get(at)
        if (!scriptPackage || line.push(scriptPackage) > this.into.size) return at
        at = scriptPackage.from
      }
      return line.reverse()
    })
  }

  knows(release: string): boolean {
    return typeof this.trace(release) !== 'string'
  }

  lineTo(release: string): ScriptPackage[] {
    const line = this.trace(release)
    if (typeof line !== 'string') return line
    throw refused(
      'missing-package',
      `The script package that takes ${this.layer} to ${line} is missing${line === release ? '' : `, on the way to ${release}`}.`,
      `Use a release or package that knows ${this.layer} ${line}: ask the vendor for one built after that release.`,
    )
  }

  /** The run-once scripts that a layer at this release has had, by name. */
  scriptsOf(release: string): Map<string, Script> {
    return new Map(
      this.lineTo(release).flatMap(({ transition }) => transition.map((script) => [script.name, script] as const)),
    )
  }

  /** The repeatable scripts of a release, by name and in their order. */
  repeatablesOf(release: string): ReadonlyMap<string, Script> {
    return remember(
      this.repeatables,
      release,
      () => new Map(this.into.get(release)?.repeatable?.map((script) => [script.name, script])),
    )
  }

  /** The scripts whose work this one does too. */
  coveredBy(name: string): Script[] {
    return this.covered.get(name) ?? []
  }

  /** The name of the script that does this one's work too. */
  coverOf(name: string): string | undefined {
    return [...this.covered].find(([, scripts]) => scripts.some((script) => script.name === name))?.[0]
  }

  /** The package that made a release. */
  leadingTo(release: string): ScriptPackage | undefined {
    return this.into.get(release)
  }

  leadingFrom(release: string): ScriptPackage[] {
    return [...this.into.values()].filter(({ from }) => from === release)
  }

  /** The scripts of all releases that have this text, or have had it before a fix. */
  withText(checksum: string): Script[] {
    return [...this.into.values()].flatMap(({ transition }) => transition.filter((script) => accepts(script, checksum)))
  }

  /** A run-once script by its name in the ledger, preferably with a downgrade. */
  find(name: string, checksum: string): Script | undefined {
    const found = isOpenEnded(name)
      ? this.manual.flatMap(({ from, to }) =>
          this.openEnded(from, to).flatMap((own) => (own.name === name ? own.script : [])),
        )
      : this.withText(checksum).filter((script) => script.name === name)
    return found.find((script) => downgradeOf(script, checksum)) ?? found[0]
  }

  handMade({ from, to }: { from: string; to: string }): ScriptPackage | undefined {
    return this.manual.find((candidate) => candidate.from === from && candidate.to === to)
  }

  handMadeFrom(release: string): ScriptPackage[] {
    return this.manual.filter(({ from, to }) => from === release && to !== ANY)
  }

  /** The run-once scripts of the step that a release's package makes, in their order. */
  stepScripts({ from, to, transition }: ScriptPackage): Named[] {
    const own = transition.map((script) => ({ name: script.name, script }))
    return [...this.openEnded(from, ANY), ...own, ...this.openEnded(ANY, to)]
  }

  /** The scripts of `P-x` or `x-R`, under the names that they have in the ledger. */
  openEnded(from: string, to: string): Named[] {
    const found = this.handMade({ from, to })
    return found?.transition.map((script) => ({ name: `${packageName(found)}/${script.name}`, script })) ?? []
  }
}
