import { RadixCommand, type Outcome } from '../cli/command.js'
import { settingsOf } from '../cli/context.js'
import { runOptionsOf } from '../cli/database-options.js'
import {
  backupFlag,
  changeFlags,
  dryRunFlag,
  queryTimeoutFlag,
  requiredFlag,
  siteFlags,
  switchFlag,
  trustFlags,
  trustOf,
} from '../cli/flags.js'
import { deploymentPreview, resultLines } from '../cli/render-deployment.js'
import { announceUpgrades } from '../cli/upgrade-run.js'
import { deploy } from '../deploy/deploy.js'
import { chooseSite } from '../deploy/environment.js'
import { incomingPackage } from '../deploy/incoming.js'
import { openTrustedPackage } from '../packages/trust.js'

export default class Deploy extends RadixCommand<typeof Deploy> {
  static override summary = 'Put a package into operation: its files, its scripts, and the restart between them'
  static override examples = [
    'radix deploy --package update.zip --trust acme.cer --env production --dry-run',
    'radix deploy --package update.zip --folder /srv/app --db postgres://app@db/app --backup /var/backups/app',
  ]
  static override description =
    'Needs neither git nor a project. All that can be known is found before anything stops. After any interruption, the same command finishes.'
  static override flags = {
    package: requiredFlag('The zip from the vendor', 'ZIP'),
    ...backupFlag,
    ...dryRunFlag,
    'no-preflight': switchFlag('Do not ask the databases first whether the scripts would fail on their rows'),
    ...queryTimeoutFlag,
    ...siteFlags,
    ...trustFlags,
    ...changeFlags,
  }

  async run(): Promise<Outcome> {
    const { flags, dialog } = this
    const site = chooseSite(flags, settingsOf(this))
    const project = site.name === null ? undefined : this.projectIfAny()
    if (project) await (await import('../site/promote.js')).checkPromotions(project, site.label, dialog)
    const preflight = flags['no-preflight'] ? undefined : { timeoutMs: flags['query-timeout'] }
    const options = { ...runOptionsOf(this, flags), preflight, backupFolder: flags.backup, dryRun: flags['dry-run'] }
    const pack = await openTrustedPackage(flags.package, trustOf(flags), dialog)
    const result = await deploy(site, incomingPackage(pack), options).finally(() => pack.close())
    const { notes } = pack.description
    const data = { ...result, notes }
    if (result.upToDate) return { data, text: `Nothing to do: ${site.label} has ${result.version}.` }
    if (!result.changed) return { data, text: deploymentPreview(result, notes) }
    await announceUpgrades(this, result.databases)
    return {
      data,
      text: [
        `Deployed ${result.version} to ${site.label}.`,
        ...resultLines(result),
        ...result.backups.map((file) => `  Backup: ${file}`),
      ],
    }
  }
}
