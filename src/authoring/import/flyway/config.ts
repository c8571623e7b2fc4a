import path from 'node:path'
import { isWithin } from '../../../project/file-pattern.js'
import { malformed, type Reading } from '../reading.js'
import { parseProperties, parseToml, parseYaml, type Setting } from './settings-files.js'

/** In each group, a later file overrules an earlier one. Flyway reads no .conf where it finds a .toml. */
const FILES = [
  ['conf/flyway.toml', 'flyway.toml', 'flyway.user.toml'],
  ['conf/flyway.conf', 'flyway.conf'],
  ['application.yaml', 'application.yml', 'application.properties'],
]

/** Spring writes `sql-migration-prefix` for `sqlMigrationPrefix`. */
const spelled = (key: string) => key.replace(/[-_]/g, '').toLowerCase()

export class FlywayConfig {
  private readonly settings = new Map<string, Setting>()
  /** Flyway does not mind the case of their names. */
  readonly placeholders = new Map<string, string>()

  /** `home` is the folder that locations are named from. */
  constructor(
    settings: readonly Setting[] = [],
    readonly home = '.',
  ) {
    for (const setting of settings) {
      const [, placeholder] = /^placeholders\.(.+)$/.exec(setting.key) ?? []
      // A value such as ${env.NAME} comes from the surroundings of each run.
      if (placeholder === undefined) this.settings.set(spelled(setting.key), setting)
      else if (!/\$\{.*\}/.test(setting.value)) this.placeholders.set(placeholder.toLowerCase(), setting.value)
    }
  }

  setting(key: string): Setting | undefined {
    return this.settings.get(spelled(key))
  }

  text(key: string): string | undefined {
    return this.setting(key)?.value
  }

  list(key: string): string[] {
    return (this.text(key) ?? '')
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean)
  }

  flag(key: string): boolean | undefined {
    const setting = this.setting(key)
    if (setting && !/^(true|false)$/i.test(setting.value))
      throw malformed(setting.file, setting.line, `${key} must be true or false`)
    return setting && setting.value.toLowerCase() === 'true'
  }
}

/** Flyway's own keys among a file's, without their prefix. Those of the chosen environment overrule the others. */
function ownSettings(all: Setting[]): Setting[] {
  const environment = all.findLast(({ key }) => key === 'flyway.environment')?.value ?? 'default'
  const prefixes = ['flyway.', 'spring.flyway.', `environments.${environment}.`, `environments.${environment}.flyway.`]
  return prefixes.flatMap((prefix) =>
    all
      .filter(({ key }) => key.startsWith(prefix))
      .map((setting) => ({ ...setting, key: setting.key.slice(prefix.length) })),
  )
}

async function settingsIn(reading: Reading, home: string): Promise<Setting[] | undefined> {
  const isFlyways = (file: string) => reading.has(file) && /flyway/i.test(file + reading.roughText(file))
  const files = FILES.map((names) => names.map((name) => path.posix.join(home, name)).filter(isFlyways)).find(
    (found) => found.length > 0,
  )
  if (!files) return undefined
  const all: Setting[] = []
  for (const file of files) {
    const parse = file.endsWith('.toml') ? parseToml : /\.ya?ml$/.test(file) ? parseYaml : parseProperties
    all.push(...(await parse(reading.settings(file), file)))
  }
  return ownSettings(all)
}

/** The folders that a setting names, or undefined in the place of one that is not on this disk. */
export function foldersOf(reading: Reading, config: FlywayConfig, key: string) {
  return config.list(key).map((location) => {
    const [, kind = 'classpath', name = ''] = /^(?:(\w{2,}):)?(.*)$/.exec(location) ?? []
    const roots = { filesystem: ['.'], classpath: ['.', 'src/main/resources'] }[kind] ?? []
    const relative = name
      .replaceAll('\\', '/')
      .replace('{vendor}', 'postgresql')
      .replace(/\/\*\*$/, '')
    const candidates = roots.map((root) =>
      reading.name(path.resolve(reading.path(config.home), root, kind === 'classpath' ? `./${relative}` : relative)),
    )
    return { location, folder: candidates.find((candidate) => reading.hasFolder(candidate)) }
  })
}

/** The settings in the folder, or the nearest ones above it that do not lead elsewhere. */
export async function findConfig(reading: Reading): Promise<FlywayConfig | undefined> {
  for (const home of reading.ancestors()) {
    const settings = await settingsIn(reading, home)
    if (!settings) continue
    const config = new FlywayConfig(settings, home)
    const folders = foldersOf(reading, config, 'locations').flatMap(({ folder }) => folder ?? [])
    const here = reading.path('.')
    const leadsHere = folders.some(
      (folder) => isWithin(here, reading.path(folder)) || isWithin(reading.path(folder), here),
    )
    if (home === '.' || leadsHere || (folders.length === 0 && (home === '..' || /db.migration$/.test(here))))
      return config
  }
  return undefined
}
