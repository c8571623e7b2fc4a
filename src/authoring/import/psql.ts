import path from 'node:path'
import { identifier, literal } from '../../scripts/quoting.js'
import { blanked, spansOf, terminated } from './places.js'
import { malformed, type Reading } from './reading.js'
import { lineCounter, type Variables } from './variables.js'

/** Turns a script that psql would run into plain SQL. */

export interface Psql {
  reading: Reading
  variables: Variables
  text(file: string): string
  /** What the tool passes with --set. */
  values: ReadonlyMap<string, string>
  /** Where psql would be started, for `\i`. */
  directory: string
}

/** They change only what psql prints. */
const SILENT = /^(echo|qecho|warn|timing|pset|x|t|a|h|f|restrict|unrestrict)$/
const OWN_VARIABLES = /^(ECHO\w*|QUIET|VERBOSITY|SHOW_\w+|PROMPT\d|FETCH_COUNT|HIDE_\w+|HIST\w+)$/
const VARIABLE = /::|:(['"]?)([A-Za-z_]\w*)\1/g

/** A `\set` whose value is written out. */
function constantOf(words: string): string | undefined {
  const parts = [...words.matchAll(/'((?:[^'\\]|'')*)'|([^\s'`:\\]+)|\S/g)]
  return parts.every(([, quoted, bare]) => (quoted ?? bare) !== undefined)
    ? parts.map(([, quoted, bare]) => bare ?? quoted?.replaceAll("''", "'")).join('')
    : undefined
}

class Translation {
  private readonly constants = new Map<string, string>()
  readonly included: string[] = []

  constructor(private readonly psql: Psql) {}

  file(file: string, within: readonly string[] = []): string {
    const text = this.psql.text(file)
    if (!/\\|(^|[^:]):['"A-Za-z_]/.test(text)) return text
    const spans = spansOf(text)
    const commands = spans.filter(({ place }) => place === 'meta-command')
    const code = blanked(text, ['comment', 'string', 'name', 'body', 'data', 'meta-command'], spans)
    const uses = [...code.matchAll(VARIABLE)].filter((use) => use[2] !== undefined && this.isVariable(code, use))
    const edits = [...commands, ...uses.map((use) => ({ use, start: use.index, end: use.index + use[0].length }))]
    const lineOf = lineCounter(text)
    let [result, at] = ['', 0]
    for (const edit of edits.sort((a, b) => a.start - b.start)) {
      const where = { file, line: lineOf(edit.start) }
      result += text.slice(at, edit.start)
      result +=
        'use' in edit ? this.variable(edit.use, where) : this.command(text.slice(edit.start, edit.end), where, within)
      at = edit.end
    }
    return this.psql.variables.check(file, result + text.slice(at))
  }

  /** psql leaves an unknown name alone, which is SQL only in a slice `[a:b]` and after a JSON key. */
  private isVariable(code: string, { 1: quote, 2: name = '', index }: RegExpExecArray): boolean {
    if (this.constants.has(name) || this.psql.values.has(name)) return true
    const before = code.slice(Math.max(0, index - 200), index)
    const isSlice = before.lastIndexOf('[') > before.lastIndexOf(']') && !/\barray\s*\[[^[]*$/i.test(before)
    return !isSlice && (quote !== '' || !/json_object(agg)?\s*\([^;]*$/i.test(before))
  }

  private variable([spelling, quote, key = '']: RegExpExecArray, where: { file: string; line: number }): string {
    const constant = this.constants.get(key)
    if (constant !== undefined)
      return quote === '' ? constant : quote === "'" ? literal(constant) : identifier(constant)
    const use = { ...where, spelling, value: this.psql.values.get(key) }
    return quote ? `:${quote}${this.psql.variables.declare(key, use)}${quote}` : this.psql.variables.mark(key, use)
  }

  private command(text: string, { file, line }: { file: string; line: number }, within: readonly string[]): string {
    const [, name = '', first = '', rest = ''] = /^\\(\S*)\s*('[^']*'|\S*)\s*(.*)$/.exec(text.trimEnd()) ?? []
    const value = constantOf(rest)
    const remark = `-- ${text.replaceAll('\0', '')}`
    if (SILENT.test(name) && !/[`\\]/.test(first + rest)) return remark
    if (/^(ir?|include(_relative)?)$/.test(name) && !/[:`\0]/.test(first))
      return `${remark}\n${this.include(first.replace(/^'|'$/g, ''), name, { file, line }, within)}`
    if (name === 'set' && value !== undefined) {
      const isUsual = ['ON_ERROR_STOP', 'AUTOCOMMIT'].includes(first)
        ? /^(on|true|yes|1|)$/i.test(value)
        : first !== 'ON_ERROR_ROLLBACK' || /^(off|false|0|interactive)$/i.test(value)
      if (!OWN_VARIABLES.test(first)) this.constants.set(first, value)
      if (isUsual) return remark
    }
    if (name === 'unset' && this.constants.delete(first)) return remark
    this.psql.reading.gap(file, line, `radix does not run the psql command \\${name} ${first}`.trimEnd())
    return text
  }

  private include(target: string, command: string, at: { file: string; line: number }, within: readonly string[]) {
    const { reading, directory } = this.psql
    const from = /^(i|include)$/.test(command) ? directory : path.posix.dirname(at.file)
    const file = reading.name(path.resolve(reading.path(from), target))
    if (!reading.has(file)) throw malformed(at.file, at.line, `it includes ${file}, which is not there`)
    if ([...within, at.file].includes(file)) throw malformed(at.file, at.line, `${file} includes itself`)
    this.included.push(file)
    return terminated(this.file(file, [...within, at.file]))
  }
}

/** `files` are those that went into the text. */
export function withoutPsql(psql: Psql, file: string): { text: string; files: string[] } {
  const translation = new Translation(psql)
  return { text: translation.file(file), files: [file, ...translation.included] }
}
