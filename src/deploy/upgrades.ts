import type { Database } from '../database/connection/address.js'
import { ignore, type Dialog } from '../model/dialog.js'
import { difference, must } from '../model/errors.js'
import { bullets } from '../model/wording.js'
import { scriptSteps } from '../scripts/planner/plan.js'
import { checkDatabase } from '../upgrades/database-check.js'
import type { Preparation } from '../upgrades/preparation.js'
import type { Source } from '../upgrades/source.js'
import { upgradeDatabase, type UpgradeOptions, type UpgradeResult } from '../upgrades/upgrade.js'
import { Changeover, type ChangeOptions } from './changeover.js'

/** Takes databases to a source, with every refusal and question first, while the application still runs. */
export class Upgrades {
  readonly warnings: string[] = []
  readonly results: UpgradeResult[] = []
  private readonly accepted = new Set<string>()

  constructor(
    private readonly source: Source,
    private readonly options: ChangeOptions & Pick<UpgradeOptions, 'mode' | 'environment'>,
  ) {}

  private go(database: Database, dialog: Partial<Dialog>, onlyAdmit: boolean): Promise<UpgradeResult> {
    const options = {
      ...this.options,
      dialog: { ...this.options.dialog, ...dialog },
      isStopped: true,
      drain: false,
      preflight: undefined,
      onlyAdmit,
    }
    return upgradeDatabase(database, () => Promise.resolve(this.source), options)
  }

  async admit(database: Database): Promise<Preparation> {
    const confirm: Dialog['confirm'] = (_question, warnings) => {
      for (const warning of warnings) this.accepted.add(warning)
      this.warnings.push(...warnings.map((warning) => `${database.name}: ${warning}`))
      return Promise.resolve()
    }
    return must((await this.go(database, { confirm, warn: ignore }, true)).admitted, 'plan')
  }

  /** A first installation has no rows to fail on. */
  async preflight(database: Database, { ledger, plan }: Preparation): Promise<void> {
    const { options, source } = this
    if (!options.preflight || !ledger.installation || scriptSteps(plan).length === 0) return
    const { assertPreflightPasses } = await import('../upgrades/preflight/preflight.js')
    await assertPreflightPasses(database, source, { ...options, ...options.preflight })
  }

  /** A run that is repeated finds its scripts applied, which must not make a wrong schema pass. */
  private async assertMended(database: Database, objects: readonly string[]): Promise<void> {
    const { differences } = await checkDatabase({ database, ignore: this.options.ignore, dialog: this.options.dialog })
    const remaining = differences.filter(({ object }) => objects.includes(object))
    if (remaining.length > 0)
      throw difference(
        'schema-differs',
        `The schema of ${database.name} is still not the expected one:\n${bullets(remaining.map(({ object }) => object))}`,
        'Mend these objects by hand, or list them under "ignore" in project.json, and run the same command again.',
      ).with({ objects })
  }

  /** Only what has come up since is asked about. */
  async runAll(databases: readonly Database[], changeover: Changeover): Promise<void> {
    const confirm: Dialog['confirm'] = (question, warnings) =>
      warnings.every((warning) => this.accepted.has(warning))
        ? Promise.resolve()
        : this.options.dialog.confirm(question, warnings)
    await changeover.note({ touched: true })
    for (const database of databases) {
      this.results.push(await this.go(database, { confirm }, false))
      if (changeover.state.differing) await this.assertMended(database, changeover.state.differing)
      await changeover.did(`database ${database.name}`)
    }
  }
}
