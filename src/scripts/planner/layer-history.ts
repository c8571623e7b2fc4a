import { remember } from '../../model/collections.js'
import { refused } from '../../model/errors.js'
import { ANY, NOTHING } from '../../model/release-number.js'
import { accepts, packageName, type Script, type ScriptPackage } from '../../model/script-package.js'

/** The script packages of one layer, as a tree of releases with hand-made packages across it. */
export class LayerHistory {
  private readonly into = new Map<string, ScriptPackage>()
  private readonly manual: ScriptPackage[] = []
  private readonly lines = new Map<string, ScriptPackage[] | string>()

  constructor(
    readonly layer: string,
    packages: readonly ScriptPackage[],
  ) {
    for (const scriptPackage of packages) {
      if (scriptPackage.layer !== layer) continue
      if (scriptPackage.kind === 'release') this.into.set(scriptPackage.to, scriptPackage)
      else this.manual.push(scriptPackage)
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

  /** A script of any release, preferably with a downgrade. */
  find(name: string, checksum: string): Script | undefined {
    const found = [...this.into.values()].flatMap(({ transition }) =>
      transition.filter((script) => script.name === name && accepts(script, checksum)),
    )
    return found.find((script) => script.downgrade) ?? found[0]
  }

  handMadeFrom(release: string): ScriptPackage[] {
    return this.manual.filter(({ from, to }) => from === release && to !== ANY)
  }

  /** The scripts of `P-x` or `x-R`, under the names that they have in the ledger. */
  openEnded(from: string, to: string): { name: string; script: Script }[] {
    const found = this.manual.find((candidate) => candidate.from === from && candidate.to === to)
    return found?.transition.map((script) => ({ name: `${packageName(found)}/${script.name}`, script })) ?? []
  }
}
