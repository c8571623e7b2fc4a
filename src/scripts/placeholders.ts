import { countLines } from '../machine/text.js'
import { unique } from '../model/collections.js'
import { fill, type Obstacle } from './placeholders/fill.js'
import { edited, marksIn, masked, offsetBefore } from './placeholders/marks.js'
import { sampleValues } from './placeholders/samples.js'
import { scanStatement } from './scanner.js'
import { backslashSetting, type Statement } from './splitter.js'

/** `${name}` in a script that says `-- radix:placeholders name`. */

export interface Unmappable {
  line: number
  reason: string
}

/** Why a statement cannot take its values. */
export type Misfit = Omit<Obstacle, 'at'> & { line: number }

type Written = Pick<Statement, 'text' | 'line' | 'placeholders'>

function misfitsOf({ text, line }: Written, obstacles: readonly Obstacle[]): Misfit[] {
  return obstacles.map(({ at, ...obstacle }) => ({ ...obstacle, line: line + countLines(text, 0, at) }))
}

function described({ line, names, reason }: Pick<Misfit, 'line' | 'names' | 'reason'>): Unmappable {
  return { line, reason: `${names.map((name) => `\${${name}}`).join(' and ')} cannot be a parameter: ${reason}` }
}

/** The statement as the server is to get it. With any misfit, it must not be sent. */
export function filled(
  statement: Statement,
  values: ReadonlyMap<string, string>,
  options: { keepsVariables?: boolean } = {},
): { statement: Statement; misfits: Misfit[] } {
  const { placeholders, ...rest } = statement
  if (!placeholders) return { statement, misfits: [] }
  const { edits, obstacles } = fill(statement.text, { ...placeholders, ...options, values })
  const text = edited(statement.text, edits)
  const { words, variables } = scanStatement(text, 0, { last: true, backslashes: placeholders.backslashes }) ?? rest
  const written = { statement, offsetOf: (offset: number) => offsetBefore(edits, offset) }
  return { statement: { ...rest, text, words, variables, written }, misfits: misfitsOf(statement, obstacles) }
}

/** The placeholders that a statement takes, and those that stand where no value can. */
export function survey(statement: Written): { used: string[]; unmappable: Unmappable[] } {
  const { placeholders, text } = statement
  if (!placeholders) return { used: [], unmappable: [] }
  const { used, obstacles } = fill(text, { ...placeholders, values: sampleValues(placeholders.names) })
  const ofPlace = obstacles.filter(({ blame }) => blame === 'place')
  return { used: [...used], unmappable: misfitsOf(statement, ofPlace).map(described) }
}

/** `line` is that of the first row. */
export function unmappableRows(rows: string, line: number, names: readonly string[]): Unmappable[] {
  return rows.split('\n').flatMap((row, index) => {
    const held = unique(marksIn(row, names).map(({ name }) => name))
    const reason = 'it is in the rows of a COPY, which are loaded as they stand'
    return held.length > 0 ? described({ line: line + index, names: held, reason }) : []
  })
}

/** The placeholders of a script's text that stand where no value can. Its other faults are left to its analysis. */
export function unmappable(text: string, names: readonly string[]): Unmappable[] {
  const mask = masked(text, names)
  const found: Unmappable[] = []
  const afterLine = (offset: number) => text.indexOf('\n', offset) + 1 || text.length
  let backslashes = false
  for (let at = 0, line = 1; at < text.length;) {
    const scan = scanStatement(mask, at, { last: true, backslashes })
    if (!scan || scan.fault?.kind === 'unterminated') break
    const lineAt = (offset: number) => line + countLines(text, at, offset)
    let next = scan.fault ? afterLine(scan.fault.at) : scan.next
    if (scan.start >= 0) {
      const statement = { text: text.slice(scan.start, scan.end), line: lineAt(scan.start), words: scan.words }
      found.push(...survey({ ...statement, placeholders: { names, backslashes } }).unmappable)
      backslashes = backslashSetting(statement) ?? backslashes
    }
    if (scan.copiesFromStdin) {
      const start = afterLine(next)
      const length = text.slice(start).search(/^\\\.$/m)
      next = length < 0 ? text.length : start + length + 2
      for (const row of unmappableRows(text.slice(start, next), lineAt(start), names)) found.push(row)
    }
    line = lineAt(next)
    at = next
  }
  return found
}
