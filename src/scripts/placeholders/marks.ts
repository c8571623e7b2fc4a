/** How a placeholder is written, and how a text with some is made fit for the scanner. */

export const PLACEHOLDERS_DIRECTIVE = 'placeholders'
/** To the scanner this is a letter. */
export const MASK = '\ue000'

const MARK = /\$\{(\w+)\}/g

export interface Mark {
  start: number
  end: number
  name: string
}

/** Text that takes the place of a span. */
export interface Edit {
  start: number
  end: number
  text: string
}

export function listedNames(argument: string): string[] {
  return argument.split(/[\s,]+/).filter((name) => name !== '')
}

export function marksIn(text: string, names: readonly string[]): Mark[] {
  return [...text.matchAll(MARK)].flatMap(({ 0: mark, 1: name = '', index }) =>
    names.includes(name) ? { start: index, end: index + mark.length, name } : [],
  )
}

/** The text with a word of the same length for each placeholder. */
export function masked(text: string, names: readonly string[]): string {
  return text.replace(MARK, (mark, name: string) => (names.includes(name) ? MASK.repeat(mark.length) : mark))
}

/** The edits are in order, and do not overlap. */
export function edited(text: string, edits: readonly Edit[]): string {
  let result = ''
  let at = 0
  for (const edit of edits) {
    result += text.slice(at, edit.start) + edit.text
    at = edit.end
  }
  return result + text.slice(at)
}

/** Where an offset in the edited text was before. One within an edit leads to its start. */
export function offsetBefore(edits: readonly Edit[], offset: number): number {
  let growth = 0
  for (const { start, end, text } of edits) {
    if (offset < start + growth) break
    if (offset < start + growth + text.length) return start
    growth += text.length - (end - start)
  }
  return offset - growth
}
