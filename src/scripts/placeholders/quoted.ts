import { CONTINUATION } from '../scanner.js'
import { edited, MASK, type Edit } from './marks.js'
import type { Token } from './tokens.js'

/** What stands between the quotes of a string or a name, and how to change it. */
export interface Quoted {
  /** As the server reads it. */
  content: string
  /** Where a place in the content is in the text around it. */
  outer(offset: number): number
  /** Turns edits of the content into edits of that text, after which the server reads just the edited content. */
  write(edits: readonly Edit[]): Edit[]
  /** Where a value would become part of an escape sequence or of the quotes themselves. */
  trap?: number
}

export interface Source {
  text: string
  /** The same with its placeholders masked. */
  mask: string
  /** Whether standard_conforming_strings is off. */
  backslashes: boolean
}

const ESCAPE = /\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|u([\da-fA-F]{4})|U(00(?:0[\da-fA-F]|10)[\da-fA-F]{4})|([^]))/y
const OPEN_ESCAPE = new RegExp(`\\\\(?:[0-7]{0,2}|x[\\da-fA-F]?|u[\\da-fA-F]{0,3}|U[\\da-fA-F]{0,7})${MASK}`, 'y')
const CODE_POINT = /([\da-f]{4})|\+((?:0[\da-f]|10)[\da-f]{4})/iy
const CONTROLS: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }

/** What an escape sequence stands for, and its length. Undefined if a placeholder would be part of it. */
type Unescaped = [text: string, length: number] | undefined

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(text)
}

function backslashEscape(mask: string, at: number): Unescaped {
  const match = matchAt(ESCAPE, mask, at)
  if (!match || matchAt(OPEN_ESCAPE, mask, at)) return undefined
  const [{ length }, octal, byte, short, long, other] = match
  if (other !== undefined) return [CONTROLS[other] ?? other, length]
  return [String.fromCodePoint(octal ? parseInt(octal, 8) : parseInt(byte ?? short ?? long ?? '', 16)), length]
}

function unicodeEscape(mask: string, at: number): Unescaped {
  if (mask[at + 1] === mask[at]) return [mask.charAt(at), 2]
  const match = matchAt(CODE_POINT, mask, at + 1)
  return match ? [String.fromCodePoint(parseInt(match[1] ?? match[2] ?? '', 16)), match[0].length + 1] : undefined
}

function dollarQuoted({ text, mask }: Source, { start, end }: Token): Quoted {
  const tag = mask.slice(start, mask.indexOf('$', start + 1) + 1)
  const [from, to] = [start + tag.length, end - tag.length]
  const content = text.slice(from, to)
  return {
    content,
    outer: (offset) => from + offset,
    trap: text.startsWith(tag, start) ? undefined : start,
    write(edits) {
      const result = edited(content, edits)
      let free = tag
      for (let tries = 1; (result + free).indexOf(free) < result.length; tries++) free = `$radix${tries}$`
      const inner = edits.map((edit) => ({ ...edit, start: from + edit.start, end: from + edit.end }))
      return free === tag ? inner : [{ start, end: from, text: free }, ...inner, { start: to, end, text: free }]
    },
  }
}

/** `following` are the next two tokens, which may be a UESCAPE clause. */
export function readQuoted(source: Source, token: Token, following: readonly Token[]): Quoted {
  if (token.kind === 'dollar') return dollarQuoted(source, token)
  const { text, mask } = source
  const { prefix, start } = token
  const quote = token.kind === 'name' ? '"' : "'"
  const isPlain = token.kind === 'string' && (prefix === '' || prefix === 'n')
  const ownEscape = following[0]?.text === 'uescape' ? (following[1]?.text.at(-2) ?? '\\') : '\\'
  const escape = prefix === 'u&' ? ownEscape : prefix === 'e' || (isPlain && source.backslashes) ? '\\' : undefined

  let content = ''
  let trap = escape === MASK ? start : undefined
  const starts: number[] = []
  const ends: number[] = []
  for (let at = start + prefix.length + 1; at < token.end - 1;) {
    let read: Unescaped = [text.charAt(at), 1]
    if (mask[at] === escape) read = prefix === 'u&' ? unicodeEscape(mask, at) : backslashEscape(mask, at)
    else if (mask[at] === quote)
      read = mask[at + 1] === quote ? [quote, 2] : ['', 1 + (matchAt(CONTINUATION, mask, at + 1)?.[0].length ?? 0)]
    if (!read) trap ??= at
    const [units, length] = read ?? ['', 1]
    for (let count = units.length; count > 0; count--) {
      starts.push(at)
      ends.push(at + length)
    }
    content += units
    at += length
  }
  const outer = (offset: number) => starts[offset] ?? token.end - 1

  const write = (edits: readonly Edit[]) => {
    // A backslash means the same under every setting only in an E string. One of the script's could take a value's quote.
    const risky = content.includes('\\') ? /[\\']/ : /\\/
    const becomesE = isPlain && edits.some((edit) => risky.test(edit.text))
    const doubled = becomesE ? '\\' : escape
    const written = edits.map((edit) => {
      const quoted = edit.text.replaceAll(quote, quote + quote)
      return {
        start: outer(edit.start),
        end: edit.end > edit.start ? (ends[edit.end - 1] ?? token.end - 1) : outer(edit.start),
        text: doubled === undefined ? quoted : quoted.split(doubled).join(doubled + doubled),
      }
    })
    if (!becomesE) return written
    const own = escape === undefined ? [...content.matchAll(/\\/g)].map(({ index }) => index) : []
    const kept = own.filter((offset) => !edits.some((edit) => edit.start <= offset && offset < edit.end))
    return [
      { start, end: start + prefix.length, text: prefix === 'n' ? 'nchar E' : ' E' },
      ...written,
      ...kept.map((offset) => ({ start: outer(offset), end: outer(offset) + 1, text: '\\\\' })),
    ].sort((a, b) => a.start - b.start || a.end - b.end)
  }
  return { content, outer, write, trap }
}
