import { CONTINUATION, scanStatement } from '../scanner.js'

export interface Token {
  kind: 'word' | 'string' | 'name' | 'dollar' | 'sign'
  start: number
  end: number
  /** A word in lower case, and anything else as it stands. */
  text: string
  /** Of a string or a quoted name: the letters before its first quote, in lower case. */
  prefix: string
  /** How many parentheses are open around it. */
  depth: number
}

function kindOf(spelling: string): Token['kind'] {
  if (/^e?'/i.test(spelling)) return 'string'
  if (spelling.startsWith('"')) return 'name'
  if (spelling.startsWith('$') && spelling.length > 1) return 'dollar'
  return /^[\w\u0080-\uffff]/.test(spelling) ? 'word' : 'sign'
}

/** The scanner reads digits one by one, and takes a doubled quote for the end of one string and the start of the next. */
function goesOn(text: string, last: Token, next: Token): boolean {
  if (last.kind !== next.kind || next.kind === 'sign' || next.kind === 'dollar' || next.prefix !== '') return false
  if (last.end === next.start) return true
  CONTINUATION.lastIndex = last.end
  return next.kind === 'string' && CONTINUATION.test(text) && CONTINUATION.lastIndex === next.start + 1
}

/** Takes the N, B, X or U& before a quote off the tokens, and gives it to the token that it belongs to. */
function takePrefix(tokens: Token[], quoted: Token): void {
  const [before, last] = [tokens.at(-2), tokens.at(-1)]
  if (last?.end !== quoted.start || quoted.prefix !== '') return
  if (last.text === '&' && before?.text === 'u' && before.end === last.start) quoted.prefix = 'u&'
  else if (quoted.kind === 'string' && ['n', 'b', 'x'].includes(last.text)) quoted.prefix = last.text
  quoted.start -= quoted.prefix.length
  tokens.length -= quoted.prefix.length
}

/** The tokens between each two semicolons, without comments. Undefined for a text that is no SQL. */
export function tokensOf(text: string, { backslashes }: { backslashes: boolean }): Token[][] | undefined {
  const statements: Token[][] = []
  for (let at = 0; at < text.length;) {
    const tokens: Token[] = []
    let depth = 0
    const onToken = (start: number, end: number) => {
      const spelling = text.slice(start, end)
      const kind = kindOf(spelling)
      const prefix = kind === 'string' && !spelling.startsWith("'") ? 'e' : ''
      if (spelling === ')') depth--
      const token = { kind, start, end, prefix, depth, text: kind === 'word' ? spelling.toLowerCase() : spelling }
      if (spelling === '(') depth++
      const last = tokens.at(-1)
      if (last && goesOn(text, last, token)) Object.assign(last, { end, text: last.text + token.text })
      else {
        if (kind === 'string' || kind === 'name') takePrefix(tokens, token)
        tokens.push(token)
      }
    }
    const scan = scanStatement(text, at, { last: true, backslashes, onToken })
    if (!scan || scan.fault) return undefined
    statements.push(tokens)
    at = scan.next
  }
  return statements
}

export function isText(token: Token | undefined): token is Token {
  return token?.kind === 'string' || token?.kind === 'dollar'
}
