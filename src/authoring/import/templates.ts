import { clip } from '../../model/wording.js'
import { placesIn } from './places.js'
import type { Reading } from './reading.js'
import { lineCounter, type Variables } from './variables.js'

/**
 * Some teams run their migrations through Go's templates, Mustache or envsubst, which no setting tells. Such a mark in
 * code can be nothing else. In a string it may be data, such as a mail's template, so there it counts only if the same
 * variable stands in code somewhere.
 */

const MARK = /\{\{-?\s*([.$#/a-zA-Z_][^{}\n]*?)\s*-?\}\}|\$\{([A-Za-z_]\w*)([:?-][^{}\n]*)?\}/g
const ACTION = /^(if|else|end|range|with|define|template|block|break|continue)$/

function variableOf([, action, name, operator]: RegExpExecArray): string | undefined {
  if (action === undefined) return operator === undefined ? name : undefined
  const [, plain, indexed] = /^(?:(?:\.\w+)*\.?([A-Za-z_]\w*)|index\s+\.[\w.]*\s+"([^"]+)")$/.exec(action) ?? []
  return ACTION.test(action) ? undefined : (plain ?? indexed)
}

function marksIn(text: string) {
  const matches = [...text.matchAll(MARK)]
  if (matches.length === 0) return []
  const [placeOf, lineOf] = [placesIn(text), lineCounter(text)]
  return matches.map((match) => {
    const place = placeOf(match.index)
    return { match, place, isCode: place === 'code' || place === 'name', line: lineOf(match.index) }
  })
}

/** Gives the text of any of a history's files, with marks for its template variables. */
export function templated(reading: Reading, variables: Variables, files: readonly string[]): (file: string) => string {
  const texts = new Map(files.map((file) => [file, reading.script(file)]))
  const marks = new Map([...texts].map(([file, text]) => [file, marksIn(text)]))
  const inCode = [...marks.values()].flat().filter(({ isCode }) => isCode)
  const known = new Set(inCode.map(({ match }) => variableOf(match)))
  const isInUse = (mark: string) => inCode.some(({ match }) => match[0].startsWith(mark.charAt(0)))

  return (file) => {
    const text = texts.get(file) ?? reading.script(file)
    let [result, at] = ['', 0]
    for (const { match, place, isCode, line } of marks.get(file) ?? []) {
      const [spelling, name] = [match[0], variableOf(match)]
      if (place === 'comment') continue
      if (name !== undefined && known.has(name)) {
        result += text.slice(at, match.index) + variables.mark(name, { spelling, file, line })
        at = match.index + spelling.length
      } else if (isCode) reading.gap(file, line, `${clip(spelling, 60)} is more than a plain variable`)
      else if (isInUse(spelling) || /^\{\{-?\s*(\.|index )/.test(spelling))
        reading.warnings.push(
          `${file}, line ${line}: ${clip(spelling, 60)} stands in strings alone, and is kept as text. If it is a variable, make it a placeholder in the imported script.`,
        )
    }
    return result + text.slice(at)
  }
}
