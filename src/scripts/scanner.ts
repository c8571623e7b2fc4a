/** Finds where one statement ends, by the lexical rules of psql. */

export interface Variable {
  /** Offsets in the statement's text. */
  start: number
  end: number
  name: string
  as: 'literal' | 'identifier'
}

export interface Scan {
  /** Where the first token starts; -1 if there are only comments. */
  start: number
  /** Where the last token ends. */
  end: number
  /** Where scanning goes on. */
  next: number
  /** The first unquoted words, in lower case. */
  words: string[]
  variables: Variable[]
  /** Comments that start with `radix:`. */
  directives: { at: number; text: string }[]
  copiesFromStdin: boolean
  fault?: { at: number; kind: 'meta-command' | 'unterminated'; what: string }
}

type OnSpan = (start: number, end: number) => void

const KEPT_WORDS = 12
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y
const VARIABLE = /:(['"])([A-Za-z_]\w*)\1/y
const REST_OF_LINE = /[^\n\r]*/y
const BLANKS = /[ \t\n\r\f\v]+/y
/** From the closing quote of a string to the opening one of its next part. */
export const CONTINUATION = /[ \t\f]*(?:--[^\n\r]*)?[\n\r](?:[ \t\n\r\f\v]|--[^\n\r]*[\n\r])*'/y
const COMMENT_MARK = /\/\*|\*\//g
const QUOTE_OR_BACKSLASH = /['\\]/g

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(text)
}

/** Each of these takes the offset of the opening mark and returns the one after the closing mark, or -1. */
function skipBlockComment(text: string, at: number): number {
  for (let depth = 0, mark = matchAt(COMMENT_MARK, text, at); mark; mark = COMMENT_MARK.exec(text)) {
    depth += mark[0] === '/*' ? 1 : -1
    if (depth === 0) return COMMENT_MARK.lastIndex
  }
  return -1
}

function skipTo(text: string, at: number, mark: string): number {
  const end = text.indexOf(mark, at + mark.length)
  return end < 0 ? -1 : end + mark.length
}

function skipEscapeString(text: string, at: number): number {
  for (let mark = matchAt(QUOTE_OR_BACKSLASH, text, at + 1); mark; mark = matchAt(QUOTE_OR_BACKSLASH, text, at)) {
    at = mark.index + 2
    if (mark[0] === '\\' || text[mark.index + 1] === "'") continue
    // A string that goes on in the next line keeps its kind.
    if (!matchAt(CONTINUATION, text, mark.index + 1)) return mark.index + 1
    at = CONTINUATION.lastIndex
  }
  return -1
}

/** Follows the words of a statement, to see `BEGIN ATOMIC … END` and `FROM stdin`. */
class Grammar {
  readonly words: string[] = []
  parentheses = 0
  blocks = 0
  copiesFromStdin = false
  private previous = ''

  /** Anything between two words that is neither blank nor a comment. */
  mark(character: string): void {
    if (character === '(') this.parentheses++
    else if (character === ')' && this.parentheses > 0) this.parentheses--
    this.previous = character
  }

  word(spelling: string): void {
    const word = spelling.toLowerCase()
    if (this.words.length < KEPT_WORDS) this.words.push(word)
    const isName = this.previous === '.' || this.previous === 'as'
    if (this.parentheses === 0 && !isName) {
      if (word === 'atomic' && this.previous === 'begin' && this.definesRoutine()) this.blocks++
      else if (this.blocks > 0 && word === 'case') this.blocks++
      else if (this.blocks > 0 && word === 'end') this.blocks--
      else if (word === 'stdin' && this.previous === 'from' && this.words[0] === 'copy') this.copiesFromStdin = true
    }
    this.previous = word
  }

  private definesRoutine(): boolean {
    return /^create (or replace )?(function|procedure) /.test(this.words.join(' '))
  }
}

/**
 * Scans from an offset to the end of the next statement. Returns undefined if the text ends first and more may come.
 * `backslashes` says that standard_conforming_strings is off.
 */
export function scanStatement(
  text: string,
  from: number,
  options: { last: boolean; backslashes: boolean; onComment?: OnSpan; onToken?: OnSpan },
): Scan | undefined {
  const grammar = new Grammar()
  const scan: Scan = {
    start: -1,
    end: from,
    next: text.length,
    words: grammar.words,
    variables: [],
    directives: [],
    copiesFromStdin: false,
  }
  const complete = () => Object.assign(scan, { copiesFromStdin: grammar.copiesFromStdin })
  const unterminated = (at: number, what: string) =>
    options.last ? Object.assign(scan, { fault: { at, kind: 'unterminated' as const, what } }) : undefined

  for (let at = from; at < text.length;) {
    const character = text.charAt(at)
    let match
    if (character <= ' ' && matchAt(BLANKS, text, at)) {
      at = BLANKS.lastIndex
      continue
    }
    if (character === '\\' || (character === '-' && text[at + 1] === '-')) {
      const line = matchAt(REST_OF_LINE, text, at)?.[0] ?? ''
      if (at + line.length === text.length && !options.last) return undefined
      if (character === '\\' && !(scan.start < 0 && /^\\(un)?restrict\s+\w+\s*$/.test(line))) {
        return Object.assign(scan, {
          fault: { at, kind: 'meta-command' as const, what: /^\\\S*/.exec(line)?.[0] ?? line },
        })
      }
      if ((match = /^--\s*radix:(.*)/i.exec(line))) scan.directives.push({ at, text: (match[1] ?? '').trim() })
      options.onComment?.(at, at + line.length)
      at += line.length
      continue
    }
    if (character === '/' && text[at + 1] === '*') {
      const end = skipBlockComment(text, at)
      if (end < 0) return unterminated(at, 'comment')
      options.onComment?.(at, end)
      at = end
      continue
    }
    if (character === ';' && grammar.parentheses === 0 && grammar.blocks === 0) {
      scan.next = at + 1
      return complete()
    }

    if (scan.start < 0) scan.start = at
    let end = at + 1
    if ((match = matchAt(WORD, text, at)) && !(/^e$/i.test(match[0]) && text[at + 1] === "'")) {
      grammar.word(match[0])
      end = WORD.lastIndex
    } else {
      grammar.mark(character)
      if (match) end = skipEscapeString(text, at + 1)
      else if (character === "'") end = options.backslashes ? skipEscapeString(text, at) : skipTo(text, at, "'")
      else if (character === '"') end = skipTo(text, at, '"')
      else if (character === '$' && (match = matchAt(DOLLAR_TAG, text, at))) end = skipTo(text, at, match[0])
      else if (character === ':' && text[at + 1] === ':') end = at + 2
      else if (character === ':' && (match = matchAt(VARIABLE, text, at))) {
        end = VARIABLE.lastIndex
        scan.variables.push({
          start: at - scan.start,
          end: end - scan.start,
          name: match[2] ?? '',
          as: match[1] === "'" ? 'literal' : 'identifier',
        })
      }
    }
    if (end < 0)
      return unterminated(at, character === '"' ? 'quoted name' : character === '$' ? 'dollar-quoted string' : 'string')
    options.onToken?.(at, end)
    at = scan.end = end
  }
  if (grammar.parentheses > 0) return unterminated(scan.start, 'parenthesis')
  if (grammar.blocks > 0) return unterminated(scan.start, 'BEGIN ATOMIC block')
  return options.last ? complete() : undefined
}

/** A statement with nothing but ASCII in its comments, each character in its place. */
export function withPlainComments(text: string): string {
  // Where such a string ends depends on a setting.
  if (text.includes("\\'")) return text
  let plain = text
  const onComment = (start: number, end: number) => {
    plain = plain.slice(0, start) + plain.slice(start, end).replace(/[\u0080-\uffff]/g, '?') + plain.slice(end)
  }
  scanStatement(text, 0, { last: true, backslashes: false, onComment })
  return plain
}
