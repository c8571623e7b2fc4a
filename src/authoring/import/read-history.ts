import fs from 'node:fs'
import path from 'node:path'
import { groupBy, unique } from '../../model/collections.js'
import { failed } from '../../model/errors.js'
import { bullets, listOf } from '../../model/wording.js'
import { FilePattern } from '../../project/file-pattern.js'
import { TOOLS, versionOf, type Tool } from '../../scripts/tool-versions.js'
import { CODE, notRewritten } from './code-migrations.js'
import { detectTool } from './detect.js'
import { readDrizzle } from './drizzle.js'
import { readFlyway } from './flyway/read.js'
import { withLedgerStandIns } from './old-ledger.js'
import { readPairedFiles } from './paired-files.js'
import { isBlank } from './places.js'
import { Reading, type Migration } from './reading.js'
import { readSectionedFiles } from './sectioned-files.js'
import { noteLastingSettings } from './session-settings.js'
import { readSqitch } from './sqitch/read.js'
import { Variables, type Variable } from './variables.js'

export interface ForeignHistory extends Pick<Reading, 'warnings' | 'gaps' | 'schema'> {
  tool: Tool
  /** In the order in which the tool runs them. */
  migrations: Migration[]
  variables: Variable[]
  skipped: { file: string; reason: string }[]
  /** The migrations that are no SQL, and have not been rewritten. */
  code: string[]
  isExcluded: (file: string) => boolean
}

async function migrationsOf(tool: Tool, reading: Reading, variables: Variables): Promise<Migration[]> {
  if (tool === 'flyway') return readFlyway(reading, variables)
  if (tool === 'sqitch') return readSqitch(reading, variables)
  if (tool === 'drizzle') return readDrizzle(reading)
  if (tool === 'dbmate' || tool === 'goose') return readSectionedFiles(reading, variables, tool)
  return readPairedFiles(reading, variables, tool)
}

function whySkipped(file: string, tool: Tool): string {
  if (CODE.test(file)) return 'it is code, and radix runs only SQL'
  if (!/\.sql$/i.test(file)) return 'it is not a SQL file'
  if (file.includes('/') && !['flyway', 'folders'].includes(tool))
    return tool === 'plain' ? 'it is in a subfolder' : `${tool} does not look there`
  return `its name does not fit the ${tool} layout`
}

function remarksOn(tool: Tool, migrations: Migration[]): string[] {
  const versioned = migrations.filter(({ kind, origin }) => kind === 'upgrade' && !origin?.sumsUp)
  const own = tool === 'sqitch' || tool === 'folders' ? [] : versioned.filter(({ isStandIn }) => !isStandIn)
  const twins = [...groupBy(own, ({ origin, stem }) => origin?.version ?? versionOf(tool, stem))]
    .map(([version, same]) => ({ version, sources: unique(same.map(({ source }) => source)) }))
    .filter(({ sources }) => sources.length > 1)
  return [
    ...versioned
      .filter(({ up }) => isBlank(up))
      .map(({ source }) => `${source} is empty. It is kept, so that the history stays whole.`),
    ...twins.map(
      ({ version, sources }) =>
        `Version ${version} is used more than once. All are taken, in this order: ${listOf(sources)}.`,
    ),
  ]
}

/** A folder that holds no migrations itself stands for the one below it that does. */
async function readBelow(reading: Reading, options: ReadOptions): Promise<ForeignHistory> {
  const folders = unique(reading.files.flatMap((file) => /^([^/]+)\/(.*\/)?v?\d.*\.sql$/i.exec(file)?.[1] ?? []))
  const [only] = folders
  if (only !== undefined && folders.length === 1) return readForeignHistory(path.join(reading.folder, only), options)
  throw failed(
    'unknown-layout',
    `${reading.folder} holds no migrations in a layout of ${options.tool ?? listOf(TOOLS, Infinity)}.${folders.length > 0 ? ` There are scripts in its subfolders ${listOf(folders)}.` : ''}`,
    'Name the folder that holds the migrations themselves, or state their tool with --from.',
  )
}

export interface ReadOptions {
  tool?: Tool
  /** Files, folders or globs, named from the folder. */
  exclude?: readonly string[]
  /** The names of the layer's upgrade scripts, among which may be the SQL for a migration in code. */
  upgrades?: readonly string[]
}

/** Reads another tool's folder of migrations. Every file ends up in a migration or in `skipped`. */
export async function readForeignHistory(folder: string, options: ReadOptions = {}): Promise<ForeignHistory> {
  if (!fs.statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw failed('file-not-found', `There is no folder ${folder}.`, 'Name the folder that holds the migrations.')
  const patterns = (options.exclude ?? []).map((text) => new FilePattern(text))
  const reading = new Reading(folder, (file) => patterns.some((pattern) => pattern.covers(file)))
  const variables = new Variables(reading)
  const tool = options.tool ?? detectTool(reading)
  const found = tool ? await migrationsOf(tool, reading, variables) : []
  if (!tool || found.length === 0) return readBelow(reading, options)
  noteLastingSettings(reading, tool, found)

  const migrations = withLedgerStandIns(tool, found, reading.ledger).map((migration) => ({
    ...migration,
    up: Variables.finish(migration.up),
    down: migration.down === undefined ? undefined : Variables.finish(migration.down),
  }))
  const left = unique([...reading.files, ...reading.skipped.keys()])
    .filter((file) => !reading.taken.has(file) && reading.has(file))
    .sort()
  const inCode = left.filter((file) => CODE.test(file) && !reading.isExcluded(file))
  const code = notRewritten(tool, inCode, { stems: found.map(({ stem }) => stem), upgrades: options.upgrades })
  const warnings = [...reading.warnings, ...remarksOn(tool, migrations)]
  if (code.length > 0)
    warnings.push(
      `MIGRATIONS WRITTEN IN CODE WERE NOT IMPORTED. What they do is missing from the layer until you write it as SQL, in a file of the same name among the others. A release asks about each that is neither rewritten nor left out with --exclude:\n${bullets(code)}`,
    )
  return {
    ...{ tool, migrations, code, warnings, isExcluded: reading.isExcluded, gaps: reading.gaps, schema: reading.schema },
    variables: variables.all,
    skipped: left.map((file) => ({ file, reason: reading.skipped.get(file) ?? whySkipped(file, tool) })),
  }
}
