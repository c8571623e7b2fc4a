import { resolveDatabase } from './database/connection/address.js'
import { ignore, unattended } from './model/dialog.js'
import { asRadixError } from './model/errors.js'
import { verifyPackage, type TrustOptions } from './packages/trust.js'
import { Project } from './project/project.js'
import { readSettings } from './machine/settings.js'
import { databaseStatus, planDatabase, type DatabaseStatus } from './upgrades/inspect.js'
import { openSource, withSource, type SourceChoice } from './site/open-source.js'
import type { PlanReport } from './upgrades/preparation.js'
import { logFolderOf } from './upgrades/run-log.js'
import type { Source } from './upgrades/source.js'
import { upgradeDatabase, type UpgradeResult } from './upgrades/upgrade.js'

export { RadixError } from './model/errors.js'
export type { DatabaseStatus, PlanReport, SourceChoice, TrustOptions, UpgradeResult }

export interface DatabaseOptions {
  /** A postgres:// URL, embedded:DIR, or a name from project.json. */
  db: string
  /** Where project.json and the project are looked for. Default: the current folder. */
  project?: string
}

export interface PlanOptions extends DatabaseOptions, SourceChoice {
  parameters?: Record<string, string>
}

export interface UpgradeOptions extends PlanOptions {
  /** Accepts warnings, as `--yes` does. */
  yes?: boolean
  /** How long to wait for another runner, in milliseconds. */
  waitMs?: number
  logFolder?: string
  /** Cancels the running statement, as Ctrl-C does. */
  signal?: AbortSignal
  /** Gets each line of progress and each warning. */
  onMessage?: (text: string) => void
}

export type Verification = Awaited<ReturnType<typeof verifyPackage>>['report']

async function withRadixErrors<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (error) {
    throw asRadixError(error)
  }
}

function usingSource<T>(
  options: DatabaseOptions & SourceChoice,
  warn: (text: string) => void,
  work: (source: Source) => Promise<T>,
): Promise<T> {
  let project: Project | undefined
  const opening = openSource(options, () => (project ??= Project.open(options.project ?? '.')), { warn })
  return withSource(opening, work).finally(() => project?.close())
}

const databaseOf = ({ db, project = '.' }: DatabaseOptions) => resolveDatabase(db, readSettings(project))

/** Where a database's layers are. Only reads. */
export function status(options: DatabaseOptions): Promise<DatabaseStatus> {
  return withRadixErrors(() => databaseStatus(databaseOf(options)))
}

/** What an upgrade would run. Only reads. */
export function plan(options: PlanOptions): Promise<PlanReport> {
  return withRadixErrors(() =>
    usingSource(options, ignore, (source) =>
      planDatabase({
        database: databaseOf(options),
        source,
        direction: 'upgrade',
        parameters: options.parameters,
        ignore: readSettings(options.project ?? '.').ignore,
      }),
    ),
  )
}

/** Does what `radix db upgrade` does, without printing, asking or sending mail. */
export function upgrade(options: UpgradeOptions): Promise<UpgradeResult> {
  const { parameters, waitMs, signal, onMessage = ignore } = options
  const dialog = unattended({ acceptWarnings: options.yes === true, signal, say: onMessage })
  return withRadixErrors(() => {
    const settings = readSettings(options.project ?? '.')
    const run = {
      mode: 'upgrade' as const,
      parameters,
      waitMs,
      ignore: settings.ignore,
      logFolder: logFolderOf(settings, options.logFolder),
      dialog,
    }
    return usingSource(options, onMessage, (source) =>
      upgradeDatabase(resolveDatabase(options.db, settings), () => Promise.resolve(source), run),
    )
  })
}

/** Rejects for a package that is not valid. Whether a valid one is trusted is part of the answer. */
export function verify(file: string, options: TrustOptions = {}): Promise<Verification> {
  return withRadixErrors(async () => (await verifyPackage(file, options)).report)
}
