import { isText, type Token } from './tokens.js'

/** Tells the strings that are code from those that are data. */

const QUOTING = ['quote_ident', 'quote_literal', 'quote_nullable']
const OBJECTS =
  'or|table|index|unique|view|materialized|schema|role|user|function|procedure|trigger|type|domain|sequence|database|extension|policy|default|owned|temp|temporary'
const COMMAND = new RegExp(
  `^\\s*(select\\s[^]*(\\(|\\bfrom\\b)|insert\\s+into\\s|update\\s+\\S+\\s+set\\s|delete\\s+from\\s|(create|alter|drop)\\s+(${OBJECTS})\\s|(grant|revoke)\\s[^]*\\s(to|from)\\s|call\\s+\\S+\\(|(truncate|vacuum|refresh\\s+materialized)\\s)`,
  'i',
)

/** SQL that goes on to make a body of what comes next, or has one of its own. */
const MAKES_BODY = /\$\w*\$|\b(do|as)\s*(%\S*L|$)/i

function inside({ text }: Token): string {
  return text.replace(/^(\$\w*\$|e?')|(\$\w*\$|')$/gi, '')
}

/** Whether the string at an index is the pattern of a RAISE or of format(), in which a percent sign is written twice. */
export function isPattern(tokens: readonly Token[], index: number): boolean {
  const [second, last] = [tokens[index - 2]?.text, tokens[index - 1]?.text]
  return last === 'raise' || (second === 'raise' && last !== 'sqlstate') || (second === 'format' && last === '(')
}

/** Such a string is most likely run by something: dblink, a scheduler, or a function of the product's own. */
export function readsAsCommand(content: string): boolean {
  return COMMAND.test(content)
}

/** The language of the string at an index, if it is the body of a function, a procedure or a DO. */
export function bodyLanguage(tokens: readonly Token[], index: number): string | undefined {
  const word = (at: number) => (tokens[at]?.depth === 0 ? tokens[at].text : '')
  const isBlock = word(index - 1) === 'do' || (word(index - 3) === 'do' && word(index - 2) === 'language')
  const isRoutine = () =>
    tokens.some((_, at) => ['function', 'procedure'].includes(word(at)) && ['create', 'replace'].includes(word(at - 1)))
  if (!isBlock && !(word(index - 1) === 'as' && isRoutine())) return undefined
  const said = tokens.findLastIndex((_, at) => word(at) === 'language' && word(at - 1) !== '.')
  if (said < 0) return isBlock ? 'plpgsql' : ''
  return word(said + 1).replace(/^["']|["']$/g, '')
}

/** The tokens of the expression that each EXECUTE of PL/pgSQL runs. */
function executed(tokens: readonly Token[]): Token[][] {
  return tokens.flatMap(({ text, depth }, at) => {
    if (text !== 'execute' || ['on', 'function', 'procedure', ','].includes(tokens[at + 1]?.text ?? '')) return []
    const rest = tokens.slice(at + 1)
    const end = rest.findIndex((token) => token.depth === depth && ['into', 'using', 'loop'].includes(token.text))
    return [end < 0 ? rest : rest.slice(0, end)]
  })
}

/** The calls that quote their arguments: their names, and those arguments. */
function quotingCalls(tokens: readonly Token[]): Token[] {
  return tokens.flatMap((name, at) => {
    if (tokens[at + 1]?.text !== '(') return []
    const pattern = tokens[at + 2]
    const formats =
      name.text === 'format' &&
      isText(pattern) &&
      [',', ')'].includes(tokens[at + 3]?.text ?? '') &&
      // Between quotes of the pattern's own, a quoted value is not safe.
      !/%(?!(\d+\$)?[IL])|['"]%/.test(inside(pattern).replaceAll('%%', ''))
    if (!formats && !QUOTING.includes(name.text)) return []
    const end = tokens.findIndex((token, later) => later > at + 1 && token.depth === name.depth)
    return [name, ...tokens.slice(at + (formats ? 3 : 2), end)]
  })
}

/** The strings of a PL/pgSQL body that an EXECUTE may run. Where one runs a variable, that may be any of them. */
export function runStrings(statements: readonly Token[][]): Set<Token> {
  const run = statements.flatMap(executed).flat()
  if (run.length === 0) return new Set()
  const quoted = new Set(statements.flatMap(quotingCalls))
  const runsVariable = run.some((token) => (token.kind === 'word' || token.kind === 'name') && !quoted.has(token))
  const strings = (runsVariable ? statements.flat() : run).filter(isText)
  const makesBody = strings.some((token) => !quoted.has(token) && MAKES_BODY.test(inside(token)))
  return new Set(makesBody ? strings : strings.filter((token) => !quoted.has(token)))
}
