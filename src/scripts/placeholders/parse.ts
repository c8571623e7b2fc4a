import type { Parsed, Parser } from '../parser.js'
import { filled } from '../placeholders.js'
import type { Statement } from '../splitter.js'
import { marksIn } from './marks.js'
import { sampleValues, withoutSamples } from './samples.js'

/**
 * Parses a statement with a word for each placeholder, or a number where the grammar wants one. In the result, names
 * have their placeholders again.
 */
export function parseWithSamples(statement: Statement, parse: Parser): Parsed {
  const names = statement.placeholders?.names ?? []
  const marks = marksIn(statement.text, names)
  const attempt = (values: ReadonlyMap<string, string>) => {
    const sample = filled(statement, values).statement
    const parsed = parse(sample)
    if (parsed.error === undefined) return { values, parsed, reach: Infinity }
    // The parser saw each psql variable without its colon.
    const at = parsed.errorAt ?? 0
    const colons = sample.variables.filter(({ start }, index) => start - index < at).length
    return { values, parsed, reach: sample.written?.offsetOf(at + colons) ?? 0 }
  }
  let best = attempt(sampleValues(names))
  for (const name of new Set(marks.map((mark) => mark.name))) {
    if (best.parsed.error === undefined) break
    const numbered = attempt(new Map([...best.values, [name, '1']]))
    if (numbered.reach > best.reach) best = numbered
  }
  const parsed = JSON.parse(withoutSamples(JSON.stringify(best.parsed), names)) as Parsed
  if (parsed.error === undefined) return parsed
  // A keyword that is taken for a name stops the parser only at the next word.
  const isNear = (end: number) => end > best.reach || statement.text.slice(end, best.reach).trim() === ''
  const dependsOnValue = marks.some(({ start, end }) => start <= best.reach && isNear(end))
  return { ...parsed, errorAt: best.reach, dependsOnValue }
}
