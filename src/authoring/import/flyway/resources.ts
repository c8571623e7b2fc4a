import path from 'node:path'
import { compareText, unique } from '../../../model/collections.js'
import { compareVersions, versionOf } from '../../../scripts/tool-versions.js'
import { filesBelow } from '../../../machine/disk.js'
import { malformed, type Reading } from '../reading.js'
import { foldersOf, type FlywayConfig } from './config.js'

/** A file that Flyway knows by its name. */
export interface Resource {
  file: string
  /** `V`, `U`, `B` or `R`, or the event of a callback. */
  type: string
  /** The name that it would have with Flyway's usual prefixes and separator. */
  stem: string
  /** Of a repeatable script or a callback, its description. */
  version: string
}

const PREFIXES = {
  V: 'sqlMigrationPrefix',
  U: 'undoSqlMigrationPrefix',
  B: 'baselineMigrationPrefix',
  R: 'repeatableSqlMigrationPrefix',
}

function resourceOf(config: FlywayConfig, file: string): Resource | undefined {
  const name = path.posix.basename(file)
  const suffixes = config.setting('sqlMigrationSuffixes') ? config.list('sqlMigrationSuffixes') : ['.sql']
  const suffix = suffixes.find((candidate) => name.toLowerCase().endsWith(candidate.toLowerCase()))
  if (suffix === undefined) return undefined
  const separator = config.text('sqlMigrationSeparator') ?? '__'
  const [head = '', ...rest] = name.slice(0, -suffix.length).split(separator)
  const description = rest.length > 0 ? `__${rest.join(separator)}` : ''
  const described = (type: string) => ({
    file,
    type,
    stem: type + description,
    version: versionOf('flyway', `R__${description.slice(2)}`),
  })
  if (/^((before|after)[A-Z][A-Za-z]+|createSchema)$/.test(head)) return described(head)
  for (const [type, key] of Object.entries(PREFIXES)) {
    const prefix = config.text(key) ?? type
    const version = head.startsWith(prefix) ? head.slice(prefix.length) : '?'
    if (type === 'R' && version === '') return described(type)
    const stem = type + version + description
    if (type !== 'R' && /^\d+([._]\d+)*$/.test(version)) return { file, type, stem, version: versionOf('flyway', stem) }
  }
  return undefined
}

/** Settings in the folder say where to look. Those above it only tell what else Flyway reads. */
function filesOf(reading: Reading, config: FlywayConfig): string[] {
  const places = ['locations', 'callbackLocations'].flatMap((key) =>
    foldersOf(reading, config, key).map((place) => ({ ...place, setting: config.setting(key) })),
  )
  const isInside = (folder: string) => !folder.startsWith('..')
  const isAround = (folder: string) => /^\.\.(\/\.\.)*$/.test(folder)
  const folders = places.flatMap(({ location, folder, setting }) => {
    if (folder !== undefined && (isInside(folder) || config.home === '.')) return [folder]
    if (folder !== undefined && isAround(folder)) return ['.']
    const where = `${setting?.file ?? ''}, line ${setting?.line ?? 1}`
    reading.warnings.push(
      folder === undefined
        ? `${where}: Flyway also reads ${location}, which is not on this disk.`
        : `${where}: Flyway also reads ${location}, which was not imported. To take all its locations, import ${reading.path(config.home)}.`,
    )
    return []
  })
  const hasLocations = foldersOf(reading, config, 'locations').some(({ folder }) => folder !== undefined)
  if (hasLocations) for (const file of reading.files) reading.skipped.set(file, "it is in none of Flyway's locations")
  const isHidden = (file: string) => /(^|\/)\.[^./][^/]*\//.test(file)
  const files = unique([...(hasLocations ? [] : ['.']), ...folders].flatMap((folder) => reading.below(folder)))
  for (const file of files)
    if (isHidden(file)) reading.skipped.set(file, 'Flyway does not look into hidden folders')
    else reading.skipped.delete(file)
  return files.filter((file) => !isHidden(file))
}

/** In Flyway's order within each type. */
export function findResources(reading: Reading, config: FlywayConfig): Resource[] {
  const separator = config.setting('sqlMigrationSeparator')
  if (separator?.value === '') throw malformed(separator.file, separator.line, 'the separator cannot be empty')
  const resources = filesOf(reading, config).flatMap((file) => resourceOf(config, file) ?? [])
  const isVersioned = ({ type }: Resource) => /^[VUB]$/.test(type)
  return [
    ...resources
      .filter(isVersioned)
      .sort((a, b) => compareVersions('flyway', a.version, b.version) || compareText(a.stem, b.stem)),
    ...resources.filter((resource) => !isVersioned(resource)).sort((a, b) => compareText(a.version, b.version)),
  ]
}

export function looksLikeFlyway(file: string): boolean {
  return /(^|\/)([VB]\d+([._]\d+)*(__[^/]*)?|R__[^/]*)\.(sql|SQL)$/.test(file)
}

/** Flyway projects keep their Java migrations in a source folder beside the resources. */
export function javaMigrationsBeside(reading: Reading): string[] {
  const [main] = reading.path('.').split(`${path.sep}resources${path.sep}`).slice(0, -1)
  const sources = main === undefined ? [] : ['java', 'kotlin'].map((name) => path.join(main, name))
  return sources
    .filter((source) => reading.hasFolder(source))
    .flatMap((source) =>
      filesBelow(source)
        .filter((file) => /(^|\/)(V\d[\d_]*|R_)_\w+\.(java|kt)$/.test(file))
        .map((file) => reading.name(path.join(source, file))),
    )
}
