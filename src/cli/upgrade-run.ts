import { machineUser } from '../machine/user.js'
import { groupBy } from '../model/collections.js'
import { EXIT, failed, RadixError, usage } from '../model/errors.js'
import type { Environment } from '../model/fields.js'
import { count, duration } from '../model/wording.js'
import { chooseFleet } from '../site/fleet-choice.js'
import { openSource } from '../site/open-source.js'
import { upgradeFleet, type FleetEntry } from '../upgrades/fleet.js'
import { earlierSource, sourceWithout, type Source } from '../upgrades/source.js'
import type { HeadStart } from '../upgrades/reset.js'
import { upgradeDatabase, type UpgradeOptions, type UpgradeResult } from '../upgrades/upgrade.js'
import type { Outcome } from './command.js'
import { announce, settingsOf, type Context } from './context.js'
import { databaseOf, runOptionsOf, usingSource, type RunFlags } from './database-options.js'
import { choiceOf, type SourceFlags } from './flags.js'
import { live, say } from './output.js'
import { describeLayer } from './render-database.js'
import { section, table } from './table.js'

export interface FleetFlags {
  db?: string[]
  group?: string
  'db-list'?: string
  'databases-of'?: string
  jobs: number
}

export function fleetOf(context: Context, flags: FleetFlags) {
  return chooseFleet(
    { databases: flags.db, group: flags.group, list: flags['db-list'], customer: flags['databases-of'] },
    settingsOf(context),
    context.project,
  )
}

/** Mail needs this machine's settings, so an upgrade without them reads no catalog. */
export async function announceUpgrades(
  context: Context,
  results: readonly UpgradeResult[],
  failures = 0,
): Promise<void> {
  const changed = results.filter((result) => result.changed)
  if (!settingsOf(context).mail || changed.length === 0) return
  await announce(context, async () => {
    const { eventFor } = await import('../notifications/events.js')
    const catalog = (await context.projectIfAny()?.head())?.catalog
    const events = [...groupBy(changed, ({ customer }) => customer)].map(([customer, own]) => {
      const databases = own
        .map(({ database, applied }) => `${database}: ${count(applied.length, 'script')} applied`)
        .join('\n')
      const outcome = `${count(own.length, 'database')} upgraded${failures > 0 ? `, ${failures} failed` : ''}`
      return eventFor(
        catalog,
        'database-upgraded',
        { version: own[0]?.target ?? '', by: machineUser(), databases, outcome },
        customer === null ? [] : [customer],
      )
    })
    return Promise.all(events)
  })
}

/** An upgrade by hand does not start an application that a promotion has stopped. */
async function remindOfPromotions(context: Context): Promise<void> {
  if (Object.keys(settingsOf(context).environments).length === 0) return
  const catalog = (await context.projectIfAny()?.head())?.catalog
  if (!catalog) return
  const { describeUnfinished, listEnvironments } = await import('../site/promote.js')
  for (const { name, unfinished } of await listEnvironments(catalog, settingsOf(context)))
    if (unfinished)
      context.dialog.warn(`${describeUnfinished(name, unfinished)} "radix env promote ${name}" finishes it.`)
}

type UpgradeFlags = SourceFlags &
  RunFlags & {
    reset?: boolean
    preflight?: boolean
    'query-timeout'?: number
    env?: Environment
    to?: string
    'remove-layer'?: string[]
  }

function optionsOf(context: Context, flags: UpgradeFlags, mode: UpgradeOptions['mode']): UpgradeOptions {
  if (flags.reset && !flags.working)
    throw usage('usage', '--reset is for development databases, and needs --working.', 'Pass --working --reset.')
  const options = runOptionsOf(context, flags)
  const headStart: HeadStart = async (...request) => {
    const { headStartFrom } = await import('../rehearsal/head-start.js')
    return headStartFrom(
      { cacheFolder: context.project().cacheFolder, dialog: context.dialog },
      options.parameters,
    )(...request)
  }
  const preflight = flags.preflight ? { timeoutMs: flags['query-timeout'] } : undefined
  return { ...options, preflight, mode, reset: flags.reset, headStart, environment: flags.env }
}

export async function runOnDatabase(
  context: Context,
  db: string | undefined,
  flags: UpgradeFlags,
  mode: UpgradeOptions['mode'],
): Promise<Outcome> {
  let source: Source | undefined
  const open = async () => {
    source = await openSource(choiceOf(flags), context.project, context.dialog)
    return (flags['remove-layer'] ?? []).reduce(
      sourceWithout,
      flags.to === undefined ? source : earlierSource(source, flags.to),
    )
  }
  const result = await upgradeDatabase(databaseOf(context, db), open, optionsOf(context, flags, mode)).finally(() =>
    source?.close(),
  )
  if (
    mode === 'downgrade' &&
    !result.changed &&
    flags.package !== undefined &&
    (flags.to ?? flags['remove-layer']) === undefined
  )
    throw usage(
      'usage',
      `${result.database} is at ${result.target}, so that package alone leads nowhere.`,
      'Name the release to go back to with --to N.',
    )
  await announceUpgrades(context, [result])
  await remindOfPromotions(context)
  const headline = result.changed
    ? `Applied ${count(result.applied.length, 'script')}: ${result.database} is at ${result.target}.`
    : `Nothing to do: ${result.database} is at ${result.target}.`
  return {
    data: result,
    text: [headline, ...result.layers.map((layer) => `  ${describeLayer(layer)}`), `Log: ${result.logFile}`],
  }
}

function tally(entries: readonly FleetEntry[]): string {
  return [...groupBy(entries, ({ state }) => state)].map(([state, own]) => `${own.length} ${state}`).join(', ')
}

function showFleet(entries: readonly FleetEntry[], changed: FleetEntry, reported: Set<FleetEntry>): void {
  if (changed.durationMs !== undefined && !reported.has(changed)) {
    reported.add(changed)
    say(`[${reported.size}/${entries.length}] ${changed.database}: ${changed.state} (${duration(changed.durationMs)})`)
  }
  if (!process.stderr.isTTY) return
  const running = entries.filter(({ state }) => state === 'running')
  live.show([
    ...(running.length > 0
      ? table(running, { Database: (entry) => entry.database, Running: (entry) => entry.activity }, '', Infinity)
      : []),
    tally(entries),
  ])
}

function fleetError(entries: readonly FleetEntry[]): RadixError | undefined {
  const exits = new Set(entries.flatMap(({ error }) => error?.exit ?? []))
  if (exits.size === 0)
    return entries.some(({ state }) => state === 'skipped')
      ? failed('interrupted', `Interrupted: ${tally(entries)}.`, 'Run the same command again for the rest.')
      : undefined
  return new RadixError(
    exits.size === 1 ? ([...exits][0] ?? EXIT.failed) : EXIT.failed,
    'some-failed',
    `Not every database was upgraded: ${tally(entries)}.`,
    'Mend what failed, and run the same command again: it takes up the rest.',
  )
}

export async function runUpgrade(
  context: Context,
  flags: UpgradeFlags & FleetFlags & { yes: boolean; canaries: number; 'max-failures': number },
): Promise<Outcome> {
  const databases = await fleetOf(context, flags)
  if (!databases) return runOnDatabase(context, flags.db?.[0], flags, 'upgrade')
  const reported = new Set<FleetEntry>()
  const options = {
    ...optionsOf(context, flags, 'upgrade'),
    jobs: flags.jobs,
    canaries: flags.canaries,
    maxFailures: flags['max-failures'] || Infinity,
    acceptWarnings: flags.yes,
  }
  const entries = await usingSource(context, flags, (source) =>
    upgradeFleet(databases, source, { ...options, onChange: (all, changed) => showFleet(all, changed, reported) }),
  )
  const failures = entries.flatMap(({ database, error }) =>
    error ? `${database}: ${error.message}\nNext: ${error.hint}` : [],
  )
  await announceUpgrades(
    context,
    entries.flatMap(({ result }) => result ?? []),
    failures.length,
  )
  await remindOfPromotions(context)
  const listed = entries.map(({ database, state, durationMs, result, error }) => ({
    database,
    state,
    durationMs,
    applied: result?.applied.length ?? 0,
    layers: result?.layers,
    logFile: result?.logFile,
    error,
  }))
  const rows = table(
    listed,
    {
      Database: (entry) => entry.database,
      State: (entry) => entry.state,
      Scripts: (entry) => entry.applied,
      Time: (entry) => entry.durationMs && duration(entry.durationMs),
    },
    '',
  )
  return {
    data: { databases: listed },
    text: [...rows, ...section('Failures', failures), '', `${tally(entries)}.`],
    error: fleetError(entries),
  }
}
