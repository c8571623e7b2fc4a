import { scanStatement } from '../../scripts/scanner.js'

/** What a stretch of a script is, where it is not plain code. */
export interface Span {
  place: 'comment' | 'string' | 'name' | 'body' | 'meta-command' | 'data'
  start: number
  end: number
}

const ROUTINE = /^(do\b|create (or replace )?(function|procedure)\b)/

/** In order. A routine's body is one span. */
export function spansOf(text: string): Span[] {
  const spans: Span[] = []
  for (let at = 0; at < text.length;) {
    const first = spans.length
    const scan = scanStatement(text, at, {
      last: true,
      backslashes: false,
      onComment: (start, end) => spans.push({ place: 'comment', start, end }),
      onToken(start, end) {
        if (text[start] === '"') spans.push({ place: 'name', start, end })
        else if (/^(e?'|\$.)/is.test(text.slice(start, Math.min(end, start + 2))))
          spans.push({ place: 'string', start, end })
      },
    })
    if (!scan || scan.fault?.kind === 'unterminated') break
    if (ROUTINE.test(scan.words.join(' ')))
      for (const span of spans.slice(first)) if (text[span.start] === '$') span.place = 'body'
    at = scan.next
    if (scan.fault) {
      at = endOf(text, '\n', scan.fault.at)
      spans.push({ place: 'meta-command', start: scan.fault.at, end: at })
    } else if (scan.copiesFromStdin) {
      at = Math.min(text.length, endOf(text, '\n\\.', at) + 3)
      spans.push({ place: 'data', start: scan.next, end: at })
    }
  }
  return spans
}

function endOf(text: string, mark: string, from: number): number {
  const at = text.indexOf(mark, from)
  return at < 0 ? text.length : at
}

/** Tells what an offset lies in, and looks into the bodies of routines. */
export function placesIn(text: string): (at: number) => Exclude<Span['place'], 'body'> | 'code' {
  const spans = spansOf(text).flatMap((span) => {
    if (span.place !== 'body') return [span]
    const tag = text.indexOf('$', span.start + 1) + 1 - span.start
    const from = span.start + tag
    const inner = spansOf(text.slice(from, span.end - tag))
    return inner.map(({ place, start, end }) => ({ place, start: from + start, end: from + end }))
  })
  return (at) => {
    const place = spans.find(({ start, end }) => start <= at && at < end)?.place ?? 'code'
    return place === 'body' ? 'code' : place
  }
}

/** The text with spaces in the place of some spans, so that offsets and lines stay. */
export function blanked(text: string, places: readonly Span['place'][], spans = spansOf(text)): string {
  let [result, at] = ['', 0]
  for (const { start, end } of spans.filter(({ place }) => places.includes(place))) {
    result += text.slice(at, start) + text.slice(start, end).replace(/[^\n]/g, ' ')
    at = end
  }
  return result + text.slice(at)
}

export function isBlank(text: string): boolean {
  return !/^\s*\w/.test(text) && /^[\s;]*$/.test(blanked(text, ['comment']))
}

/** For a tool that sends the text as a statement of its own, whether or not a semicolon ends it. */
export function terminated(text: string): string {
  const code = blanked(text, ['comment']).trimEnd()
  return code === '' || code.endsWith(';') ? text : `${text.slice(0, code.length)};${text.slice(code.length)}`
}

export interface PlacedStatement {
  start: number
  /** With blanks in the place of its comments. */
  text: string
  words: string[]
}

export function statementsOf(script: string): PlacedStatement[] {
  const code = blanked(script, ['comment', 'meta-command', 'data'])
  const statements: PlacedStatement[] = []
  for (let at = 0; at < code.length;) {
    const scan = scanStatement(code, at, { last: true, backslashes: false })
    if (!scan) break
    const { start, end, words, fault, next } = scan
    if (start >= 0) statements.push({ start, words, text: code.slice(start, fault ? undefined : end) })
    at = next
  }
  return statements
}
