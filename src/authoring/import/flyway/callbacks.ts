import { blanked, isBlank, terminated } from '../places.js'
import { NO_TRANSACTION, type Migration, type Reading } from '../reading.js'
import { lineCounter } from '../variables.js'
import type { FlywayConfig } from './config.js'
import type { Resource } from './resources.js'
import type { FlywayScript, FlywayScripts } from './script.js'

/** The events of a `flyway migrate` that succeeds, in their order. */
const BEFORE = ['afterConnect', 'beforeValidate', 'afterValidate', 'beforeMigrate']
const AFTER = ['afterMigrateApplied', 'afterMigrate', 'afterMigrateOperationFinish']
const AROUND = ['beforeEachMigrate', 'afterEachMigrate', 'beforeEachUndo', 'afterEachUndo']
const WITHOUT_PLACE =
  /^(beforeRepeatables|afterVersioned|(before|after)EachMigrateStatement|createSchema|beforeCreateSchema|(before|after)Undo)$/

/** Any other setting of a session may change what a later script does. */
const LASTING_SETTING = /(?<=(?:^|;)\s*)set\s+(?!local\b|constraints\b|\w+_timeout\b|client_min_messages\b)/i

export interface Callbacks {
  pre: Migration[]
  post: Migration[]
  /** A script with the callbacks that Flyway runs in its transaction. */
  around(script: FlywayScript, direction: 'Migrate' | 'Undo'): string
}

/** `initSql` runs on each new connection, so settings in it hold for every script. */
function initSqlOf(reading: Reading, config: FlywayConfig): string[] {
  const setting = config.setting('initSql') ?? config.setting('initSqls')
  if (!setting || isBlank(setting.value)) return []
  const statements = blanked(setting.value, ['comment', 'string']).split(';')
  if (statements.every((statement) => /^\s*(set\s|$)/i.test(statement))) return [terminated(setting.value)]
  reading.gap(setting.file, setting.line, 'initSql does more than make settings: put it into db/pre/')
  return []
}

export function readCallbacks(
  reading: Reading,
  config: FlywayConfig,
  scripts: FlywayScripts,
  resources: readonly Resource[],
): Callbacks {
  const inCode = config.setting('callbacks')
  if (inCode?.value) reading.gap(inCode.file, inCode.line, 'radix does not run callbacks that are written in Java')
  const all = resources.filter(({ type }) => type.length > 1)
  const isOff = config.flag('skipDefaultCallbacks') === true
  for (const { file, type } of all) {
    reading.skipped.set(file, isOff ? 'skipDefaultCallbacks turns it off' : `radix has no event like ${type}`)
    if (!isOff && WITHOUT_PLACE.test(type)) reading.gap(file, 1, `radix has no event like ${type}, so this is left out`)
  }
  const of = (event: string) =>
    all.flatMap((resource) => {
      const script = resource.type === event && !isOff ? scripts.read(resource.file) : undefined
      return script ? [{ ...resource, ...script }] : []
    })
  const asScripts = (kind: 'pre' | 'post', events: string[]) =>
    events.flatMap(of).map(({ file, stem, text, files, isInTransaction }, index): Migration => {
      const at = kind === 'pre' ? blanked(text, ['comment', 'string', 'body']).search(LASTING_SETTING) : -1
      if (at >= 0)
        reading.gap(
          file,
          lineCounter(text)(at),
          'this setting ends with its script, where Flyway may keep it for the migrations',
        )
      const up = (isInTransaction ? '' : NO_TRANSACTION) + text
      return {
        kind,
        stem: `${String(index + 1).padStart(2, '0')}_${stem}`,
        source: file,
        up,
        digest: reading.digest(...files),
      }
    })
  const each = new Map(
    AROUND.map((event) => [event, of(event).map(({ file, text }) => `-- ${file}\n${terminated(text)}`)]),
  )
  const initSql = initSqlOf(reading, config)

  return {
    pre: asScripts('pre', BEFORE),
    post: asScripts('post', AFTER),
    around({ text, isInTransaction }, direction) {
      const [before = [], after = []] = [each.get(`beforeEach${direction}`), each.get(`afterEach${direction}`)]
      const parts = [...initSql, ...before, after.length > 0 ? terminated(text) : text, ...after]
      return (isInTransaction ? '' : NO_TRANSACTION) + parts.join('\n')
    },
  }
}
