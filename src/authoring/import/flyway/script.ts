import path from 'node:path'
import { clip } from '../../../model/wording.js'
import { placesIn } from '../places.js'
import { malformed, type Reading } from '../reading.js'
import { lineCounter, type Variable, type Variables } from '../variables.js'
import { FlywayConfig } from './config.js'
import { parseProperties } from './settings-files.js'

export interface FlywayScript {
  text: string
  files: string[]
  /** Flyway's, of the text as it is in the file. */
  checksum: string
  isInTransaction: boolean
  /** It holds the time of the run, which is how Flyway is made to repeat a script every time. */
  hasTimestamp: boolean
}

const SCRIPT_SETTINGS = ['executeInTransaction', 'encoding', 'placeholderReplacement', 'shouldExecute']

const BUILT_IN = new Map<string, Variable['from']>([
  ['flyway:defaultschema', 'schema'],
  ['flyway:user', 'user'],
  ['flyway:database', 'database'],
])

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) =>
  Array.from({ length: 8 }).reduce<number>((crc) => (crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1), byte),
)

/** The CRC-32 of the lines without their ends, as a Java int. */
function checksumOf(text: string): string {
  const bytes = Buffer.from(text.replace(/[\r\n]/g, ''))
  return String(~bytes.reduce((crc, byte) => (CRC_TABLE[(crc ^ byte) & 0xff] ?? 0) ^ (crc >>> 8), -1))
}

/** Flyway's conditions are comparisons of texts, joined by && and ||. Undefined for one that cannot be told. */
function holds(condition: string): boolean | undefined {
  const inner = /\(([^()]*)\)/.exec(condition)
  if (inner) return holds(condition.replace(inner[0], String(holds(inner[1] ?? ''))))
  const truthOf = (term: string) => {
    const [, left = '', operator, right = ''] = /^(.*?)([=!])=(.*)$/.exec(term) ?? []
    if (operator !== undefined) return (left.trim() === right.trim()) === (operator === '=')
    return { true: true, false: false }[term.trim().toLowerCase()]
  }
  const alternatives = condition.split('||').map((part) => part.split('&&').map(truthOf))
  return alternatives.flat().includes(undefined) ? undefined : alternatives.some((terms) => terms.every(Boolean))
}

/** Reads Flyway's scripts with their own settings and placeholders. */
export class FlywayScripts {
  private readonly pattern: RegExp

  constructor(
    private readonly reading: Reading,
    private readonly variables: Variables,
    private readonly config: FlywayConfig,
  ) {
    const [prefix, suffix] = [config.text('placeholderPrefix') ?? '${', config.text('placeholderSuffix') ?? '}'].map(
      (mark) => mark.replace(/[^\w\s]/g, '\\$&'),
    )
    this.pattern = new RegExp(`${prefix ?? ''}(.+?)${suffix ?? ''}`, 'g')
  }

  /** Undefined for a script that its settings turn off. */
  read(file: string): FlywayScript | undefined {
    const { reading, config } = this
    const own = this.settingsOf(file)
    if (!this.shouldExecute(own)) {
      reading.skipped.set(file, 'its shouldExecute is false')
      return undefined
    }
    const flag = (key: string) => own.flag(key) ?? config.flag(key) ?? true
    const raw = reading.script(file, own.text('encoding') ?? config.text('encoding'))
    const text = flag('placeholderReplacement') ? this.marked(file, raw) : raw
    return {
      text,
      files: reading.has(`${file}.conf`) ? [file, `${file}.conf`] : [file],
      checksum: checksumOf(raw),
      isInTransaction: flag('executeInTransaction'),
      hasTimestamp: flag('placeholderReplacement') && /flyway:timestamp/i.test(raw),
    }
  }

  private settingsOf(script: string): FlywayConfig {
    const file = `${script}.conf`
    const settings = this.reading.has(file) ? parseProperties(this.reading.settings(file), file) : []
    const unknown = settings.find(({ key }) => !SCRIPT_SETTINGS.includes(key))
    if (unknown) throw malformed(file, unknown.line, `Flyway has no setting ${unknown.key} for a script`)
    return new FlywayConfig(settings)
  }

  private shouldExecute(own: FlywayConfig): boolean {
    const setting = own.setting('shouldExecute')
    if (!setting) return true
    const { value, file, line } = setting
    const valueOf = (_: string, name: string) => this.config.placeholders.get(name.toLowerCase()) ?? ''
    const result = holds(value.replace(this.pattern, valueOf))
    if (result === undefined) throw malformed(file, line, 'shouldExecute is no condition that Flyway knows')
    if (value.search(this.pattern) >= 0)
      this.reading.gap(
        file,
        line,
        `shouldExecute depends on a placeholder, and radix runs a script everywhere or nowhere: it is ${result ? 'taken' : 'left out'}`,
      )
    return result
  }

  marked(file: string, text: string): string {
    if (text.search(this.pattern) < 0) return text
    const { reading, config } = this
    const [placeOf, lineOf] = [placesIn(text), lineCounter(text)]
    const fixed = {
      'flyway:filename': path.posix.basename(file),
      'flyway:table': reading.ledger ?? 'flyway_schema_history',
    }
    const result = text.replace(this.pattern, (spelling, name: string, at: number) => {
      const [key, line] = [name.toLowerCase(), lineOf(at)]
      if (placeOf(at) === 'comment') return spelling
      const constant = Object.entries(fixed).find(([own]) => own === key)?.[1]
      if (constant !== undefined && /^[\w. -]+$/.test(constant)) return constant
      const use = { spelling, file, line, name }
      if (BUILT_IN.has(key)) return this.variables.mark(key, { ...use, from: BUILT_IN.get(key) })
      if (/^([\w.-]+|flyway:environment)$/.test(key))
        return this.variables.mark(key, { ...use, value: config.placeholders.get(key) })
      reading.gap(file, line, `radix has no value for ${clip(spelling, 60)}`)
      return spelling
    })
    return this.variables.check(file, result)
  }
}
