import { groupBy } from '../../../model/collections.js'
import { identifier } from '../../../scripts/quoting.js'
import { compareVersions, versionOf } from '../../../scripts/tool-versions.js'
import { malformed, type Migration, type Reading } from '../reading.js'
import type { Variables } from '../variables.js'
import { readCallbacks } from './callbacks.js'
import { findConfig, FlywayConfig } from './config.js'
import { findResources, javaMigrationsBeside, type Resource } from './resources.js'
import { FlywayScripts } from './script.js'

const isAfter = (version: string, other: string) => compareVersions('flyway', version, other) > 0

/** Flyway stops at `target`. */
function upToTarget(reading: Reading, config: FlywayConfig, resources: Resource[]): Resource[] {
  const setting = config.setting('target')
  if (!setting || /^(latest|current|next|)$/i.test(setting.value)) return resources
  if (!/^\d+([._]\d+)*\??$/.test(setting.value)) throw malformed(setting.file, setting.line, 'the target is no version')
  const target = versionOf('flyway', `V${setting.value}`)
  const isLater = ({ type, version }: Resource) => /^[VUB]$/.test(type) && isAfter(version, target)
  for (const { file } of resources.filter(isLater)) reading.skipped.set(file, `it is later than the target ${target}`)
  return resources.filter((resource) => !isLater(resource))
}

/** Flyway creates the schemas that it is told to manage. radix does so for the product's own. */
function otherSchemas(reading: Reading, config: FlywayConfig, first: Migration | undefined): Migration[] {
  const others = config.list('schemas').filter((schema) => schema !== reading.schema && schema !== 'public')
  if (others.length === 0 || !first?.origin || config.flag('createSchemas') === false) return []
  const up = others.map((schema) => `create schema if not exists ${identifier(schema)};\n`).join('')
  const { tool, version, sumsUp } = first.origin
  const own = { stem: 'schemas', source: "(Flyway's schemas)", up, down: '-- The schemas stay.\n', digest: '' }
  return [{ kind: 'upgrade', ...own, origin: { tool, version, sumsUp }, isStandIn: true }]
}

export async function readFlyway(reading: Reading, variables: Variables): Promise<Migration[]> {
  const config = (await findConfig(reading)) ?? new FlywayConfig()
  reading.schema = config.text('defaultSchema') || config.list('schemas')[0]
  reading.ledger = config.text('table')
  for (const key of ['cherryPick', 'resolvers', 'errorOverrides']) {
    const setting = config.setting(key)
    if (setting?.value) reading.gap(setting.file, setting.line, `radix has nothing like ${key}`)
  }
  reading.files.push(...javaMigrationsBeside(reading))
  const resources = upToTarget(reading, config, findResources(reading, config))
  const scripts = new FlywayScripts(reading, variables, config)
  const callbacks = readCallbacks(reading, config, scripts, resources)
  const types = groupBy(resources, ({ type }) => type)
  const ofType = (type: string) => types.get(type) ?? []
  const undoing = groupBy(ofType('U'), ({ version }) => version)
  for (const { file } of ofType('U')) reading.skipped.set(file, 'it belongs to no upgrade script')
  for (const { file } of ofType('B').slice(0, -1)) reading.skipped.set(file, 'a later baseline takes its place')
  const summary = ofType('B').at(-1)

  const migrations = [...(summary ? [summary] : []), ...ofType('V'), ...ofType('R')].flatMap(
    ({ file, type, stem, version }): Migration[] => {
      const script = scripts.read(file)
      if (!script) return []
      const undoFile = type === 'V' ? undoing.get(version)?.shift()?.file : undefined
      const undo = undoFile === undefined ? undefined : scripts.read(undoFile)
      const isAlways = type === 'R' && script.hasTimestamp
      if (isAlways)
        reading.warnings.push(
          `Flyway runs ${file} every time, so it is a post script, and runs after the repeatable ones.`,
        )
      return [
        {
          ...{ kind: isAlways ? 'post' : type === 'R' ? 'repeatable' : 'upgrade', stem, source: file },
          digest: reading.digest(...script.files, ...(undo?.files ?? [])),
          up: callbacks.around(script, 'Migrate'),
          down: undo && callbacks.around(undo, 'Undo'),
          origin: isAlways
            ? undefined
            : { tool: 'flyway', version, checksum: script.checksum, sumsUp: type === 'B' || undefined },
          isCovered: type === 'V' && summary !== undefined && !isAfter(version, summary.version),
        },
      ]
    },
  )
  if (migrations.length === 0) return []
  const first = migrations.find(({ kind }) => kind === 'upgrade')
  return [...callbacks.pre, ...otherSchemas(reading, config, first), ...migrations, ...callbacks.post]
}
