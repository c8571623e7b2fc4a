import path from 'node:path'
import type { Database } from '../database/connection/address.js'
import { machineUser } from '../machine/user.js'
import { present, unique } from '../model/collections.js'
import { must, refused } from '../model/errors.js'
import { compareKits } from '../model/kit-name.js'
import { planReport, type PlanReport, type Preparation } from '../upgrades/preparation.js'
import type { Source } from '../upgrades/source.js'
import type { UpgradeResult } from '../upgrades/upgrade.js'
import { NO_BACKUP, planBackup } from './backup-plan.js'
import { assertReady, Changeover, restartNotice, type ChangeOptions, type Work } from './changeover.js'
import type { Site } from './environment.js'
import { EnvironmentFolder } from './folder.js'
import type { Incoming } from './incoming.js'
import { Journal, withJournal, type Backup, type Deployed, type Unfinished } from './journal.js'
import { KeptVersions } from './kept-versions.js'
import { stage, type Staged } from './staging.js'
import { checkDatabases, namesOf, releasesIn, suits, trueHistory } from './state.js'
import { Upgrades } from './upgrades.js'
import { noWayBackFrom } from './way-back.js'

export interface DeployOptions extends ChangeOptions {
  /** Where to put a pg_dump of each database, instead of the environment's own way to take a backup. */
  backupFolder?: string
  /** More to be confirmed, if there is anything to do. */
  warnings?: string[]
  /** An earlier run that the journal does not know of has stopped the application. */
  isStopped?: boolean
  /** Leaves it to the site to start the application for the first time. */
  leavesFirstStart?: boolean
}

export interface Deployment {
  environment: string | null
  version: string
  previous: string | null
  /** The link to the files in operation. */
  folder: string | null
  /** False if there was nothing to do, and in a dry run. */
  changed: boolean
  upToDate: boolean
  restart: boolean
  files: Staged['changes'] | null
  plans: (PlanReport & { database: string })[]
  /** Whether `rollback` could go back by the downgrade scripts, and with --restore. */
  wayBack: { downgrade: boolean; reason: string | null; restore: boolean }
  warnings: string[]
  databases: UpgradeResult[]
  backups: string[]
}

/** A folder with no database has no ledger to refuse these. */
function assertFollows({ delivery }: Source, last: Deployed | undefined, site: Site): void {
  if (!delivery || !last?.delivery) return
  if (delivery.customer !== last.delivery.customer)
    throw refused(
      'other-customer',
      `Kit ${delivery.kit} is for ${delivery.customer}, and ${site.label} belongs to ${last.delivery.customer}. Nothing was changed.`,
      'Check the package and the environment.',
    )
  if (
    site.databases.length === 0 &&
    delivery.product === last.delivery.product &&
    compareKits(delivery.kit, last.delivery.kit) < 0
  )
    throw refused(
      'older-version',
      `${site.label} has ${last.label}, and ${delivery.kit} is older. Nothing was changed.`,
      'Use the newer package. To go back, use "radix rollback".',
    )
}

/** One deployment: first all that can be known and refused, then the change. */
class Deployer {
  private readonly folder: EnvironmentFolder | undefined
  private readonly kept: KeptVersions
  private readonly upgrades: Upgrades
  private readonly earlier: Unfinished | undefined
  private readonly prepared: Preparation[] = []
  private history: Deployed[]
  private backup = NO_BACKUP
  private leftOut: string[] = []

  constructor(
    private readonly journal: Journal,
    private readonly site: Site,
    private readonly incoming: Incoming,
    private readonly options: DeployOptions,
  ) {
    this.folder = site.folder === undefined ? undefined : new EnvironmentFolder(site.folder)
    this.kept = new KeptVersions(journal.folder)
    this.upgrades = new Upgrades(incoming.source, { ...options, mode: 'upgrade', environment: site.role })
    this.earlier = journal.entries.unfinished
    this.history = journal.entries.history
  }

  private get isInOperation(): boolean {
    return this.history.at(-1)?.name === this.incoming.name
  }

  /** The version that a rollback would return to. */
  private get last(): Deployed | undefined {
    return this.history.at(this.isInOperation ? -2 : -1)
  }

  private get reasons(): string[] {
    return unique(this.prepared.flatMap(({ restart }) => restart))
  }

  private get how(): Work['how'] {
    const { earlier, options } = this
    if (this.reasons.length > 0 || options.isStopped || earlier?.stopped || earlier?.version.restart) return 'restart'
    return !this.last?.name && !this.isInOperation && !options.leavesFirstStart ? 'start' : 'reload'
  }

  async run(): Promise<Deployment> {
    const { folder, kept, options } = this
    const { name, source, files } = this.incoming
    const upToDate = await this.admit()
    const moreBytes = upToDate ? 0 : kept.lacking(source).reduce((sum, { size }) => sum + size, 0)
    const staged =
      folder && (await stage({ folder, kept, name, files: await files(), moreBytes, dryRun: options.dryRun }))
    const result = this.foresee(upToDate, staged)
    if (!upToDate) this.advise(result)
    if (upToDate || options.dryRun) return result
    try {
      if (result.warnings.length > 0)
        await options.dialog.confirm(`Deploy ${source.label} to ${this.site.label}?`, result.warnings)
    } catch (error) {
      staged?.discard()
      throw error
    }
    const backups = await this.carryOut()
    return {
      ...result,
      changed: true,
      databases: this.upgrades.results,
      backups,
    }
  }

  /** Refuses what the databases, the tools and the hooks cannot do. Returns whether there is nothing to do. */
  private async admit(): Promise<boolean> {
    const { site, folder, earlier, options, prepared } = this
    const { name, source } = this.incoming
    assertFollows(source, this.history.at(-1), site)
    this.leftOut = checkDatabases(site, earlier?.version ?? this.history.at(-1))
    for (const database of site.databases) prepared.push(await this.upgrades.admit(database))
    const current = folder?.version('current')
    this.history = trueHistory(this.journal.entries, { current, ledger: prepared[0]?.ledger }, name)
    const isThere = folder ? current === name : this.isInOperation
    const hasWork = prepared.some((own) => own.hasWork)
    if (isThere && !earlier && !options.isStopped && !hasWork) return true
    await assertReady(site, this.how, options)
    // Once the application is down, a preflight would only keep it down for longer.
    for (const [at, database] of earlier?.stopped ? [] : site.databases.entries())
      await this.upgrades.preflight(database, must(prepared[at], 'plan'))
    const { last } = this
    const isOfLast = !last || prepared.every(({ ledger }) => suits(releasesIn(ledger), last, source))
    this.backup = await planBackup(site, { earlier, name, hasWork, isOfLast }, options)
    return false
  }

  private foresee(upToDate: boolean, staged: Staged | undefined): Deployment {
    const { site, last, earlier, options, prepared, reasons } = this
    const { name, source } = this.incoming
    // With --drain, the operator has said that there may be a restart.
    const notice = reasons.length > 0 && !options.drain ? [restartNotice(site, options, reasons)] : []
    const warnings = [
      ...notice,
      ...this.leftOut,
      ...(options.warnings ?? []),
      ...this.upgrades.warnings,
      ...(staged?.warnings ?? []),
      ...this.backup.warnings,
    ]
    if (earlier && (earlier.action !== 'deploy' || earlier.version.name !== name))
      warnings.push(
        `The ${earlier.action === 'deploy' ? 'deployment' : 'rollback'} of ${earlier.version.label} is unfinished, and is given up for this one.`,
      )
    const unsound = this.incoming.unsoundDowngrade ? "they failed the vendor's rehearsal" : undefined
    const reason = last
      ? (prepared.map((own) => noWayBackFrom(own, last.layers)).find(present) ?? unsound)
      : 'nothing was there before'
    return {
      ...{ environment: site.name, version: source.label, previous: last?.label ?? null },
      folder: site.folder === undefined ? null : path.join(site.folder, 'current'),
      ...{ changed: false, upToDate, restart: this.how === 'restart', files: staged?.changes ?? null },
      plans: prepared.map((own, index) => ({ database: site.databases[index]?.name ?? '', ...planReport(own) })),
      wayBack: {
        downgrade: reason === undefined,
        reason: reason ?? null,
        restore: last !== undefined && this.backup.isWayBack,
      },
      ...{ warnings: upToDate ? [] : warnings, databases: [], backups: [] },
    }
  }

  /** What the operator should know beforehand, and need not confirm. */
  private advise({ wayBack }: Deployment): void {
    const { site, last, options } = this
    const { warn } = options.dialog
    if (!last && site.name === null && site.databases.length === 0 && this.incoming.source.history.packages.length > 0)
      warn('No --db was given, so only the files are deployed, and no script runs.')
    if (last && !wayBack.downgrade && !wayBack.restore && !options.dryRun)
      warn(
        `${this.backup.take ? 'A rollback cannot restore this backup' : 'No backup is taken'}, and the downgrade scripts are no way back: ${wayBack.reason ?? ''}.`,
      )
    if (
      this.how === 'reload' &&
      last &&
      this.folder &&
      site.hooks.reload === undefined &&
      site.hooks.start !== undefined
    )
      warn(
        `${site.label} has no reload command, so the application goes on with the files that it has loaded until it is restarted.`,
      )
  }

  /** Returns the dumps that hold what was there before. */
  private async carryOut(): Promise<string[]> {
    const { journal, site, folder, kept, upgrades, backup, history, last, how, options } = this
    const { name, source } = this.incoming
    const { label, delivery } = source
    await kept.keepScripts(name, source)
    if (history !== journal.entries.history) journal.write({ history })
    const layers = (this.prepared[0]?.version ?? source).layers.map(({ uri, release }) => ({ uri, release }))
    const stamp = { at: new Date().toISOString(), by: machineUser() }
    const version: Deployed = {
      name,
      label,
      layers,
      delivery,
      databases: namesOf(site.databases),
      ...stamp,
      unsoundDowngrade: this.incoming.unsoundDowngrade,
      restart: how === 'restart',
      backup: backup.inherited,
    }
    const changeover = new Changeover(site, journal, options, { action: 'deploy', version })
    let taken: Backup | undefined
    const change = async (databases: Database[]) => {
      if (backup.take) {
        taken = await backup.take(databases, version)
        if (backup.isOfLast) version.backup = taken
        await changeover.did('backup')
      }
      await upgrades.runAll(databases, changeover)
      folder?.switchTo(name, last?.name === '' ? undefined : last?.name)
      if (folder) await changeover.did('files')
    }
    await changeover.run({ label, how, change })
    // Bringing a new database to the version in operation leaves the way back as it was.
    journal.write({ history: this.isInOperation ? history : [...history, version], unfinished: undefined })
    for (const store of [folder, kept]) store?.keepOnly([name, last?.name])
    return unique([version.backup, taken].flatMap((own) => own?.dumps.map(({ file }) => file) ?? []))
  }
}

/** Takes an environment to a version. All that can be known is found before anything stops, and the same call finishes an interrupted one. */
export function deploy(site: Site, incoming: Incoming, options: DeployOptions): Promise<Deployment> {
  incoming.source.assertUsable()
  return withJournal(site, options, (journal) => new Deployer(journal, site, incoming, options).run())
}
