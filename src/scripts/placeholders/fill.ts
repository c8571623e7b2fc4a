import { bodyLanguage, isPattern, readsAsCommand, runStrings } from './code.js'
import { edited, marksIn, masked, type Edit, type Mark } from './marks.js'
import { readQuoted, type Source } from './quoted.js'
import { isText, tokensOf, type Token } from './tokens.js'
import { bareWord, EMPTY, isPlain, losesValue, TOO_LONG, type Part } from './words.js'

/** Puts values in for placeholders, each quoted for the place where it lands. */

export interface Obstacle {
  /** An offset in the statement. */
  at: number
  names: string[]
  reason: string
  /** Whether no value could stand there, this one cannot, or there is none. */
  blame: 'place' | 'value' | 'absence'
}

export interface Filling {
  edits: Edit[]
  obstacles: Obstacle[]
  /** The placeholders outside comments. */
  used: Set<string>
}

export interface FillRequest {
  names: readonly string[]
  backslashes: boolean
  values: ReadonlyMap<string, string>
  /** For psql: a placeholder without a value becomes a variable, where it is a whole string or quoted name. */
  keepsVariables?: boolean
}

/** The statement, or a body within it. */
interface Level {
  language: 'statement' | 'sql' | 'plpgsql'
  /** Leads from its offsets to the statement's. */
  origin: (offset: number) => number
}

const BEFORE_STATEMENT = ['begin', 'then', 'else', 'loop']
const NEARBY = 80
const PLAIN = 'so only a plain word or number is safe: letters, digits and underscores, and no reserved word'

class Filler {
  readonly obstacles: Obstacle[] = []
  readonly used = new Set<string>()

  constructor(private readonly request: FillRequest) {}

  code(text: string, level: Level): Edit[] {
    const { names, backslashes } = this.request
    const source = { text, mask: masked(text, names), backslashes }
    const statements = tokensOf(source.mask, source)
    if (!statements) return this.plainOnly(text, level.origin, 'it is in a body that radix cannot read as SQL')
    const run = level.language === 'plpgsql' ? runStrings(statements) : new Set()
    return statements.flatMap((tokens) =>
      tokens.flatMap((token, index) => {
        if (text.slice(token.start, token.end) === source.mask.slice(token.start, token.end)) return []
        if (token.kind === 'word') return this.bare(source, tokens, index, level)
        const edits = this.quoted(source, tokens, index, { ...level, isRun: run.has(token) })
        // Right after a colon, the value would name a variable of psql.
        const { start } = token
        return tokens[index - 1]?.text === ':' ? [{ start, end: start, text: ' ' }, ...edits] : edits
      }),
    )
  }

  private note(blame: Obstacle['blame'], at: number, marks: readonly Mark[], reason: string): [] {
    for (const { name } of marks) this.used.add(name)
    this.obstacles.push({ at, names: [...new Set(marks.map(({ name }) => name))], reason, blame })
    return []
  }

  /** The edits that put in each value as it is. */
  private raw(marks: readonly Mark[], origin: Level['origin']): (Edit & Mark)[] {
    return marks.map((mark) => {
      const value = this.request.values.get(mark.name)
      this.used.add(mark.name)
      if (value === undefined) this.note('absence', origin(mark.start), [mark], 'it has no value')
      else if (/[\0\p{Cs}]/u.test(value))
        this.note('value', origin(mark.start), [mark], 'the value has a character that PostgreSQL cannot store')
      return { ...mark, text: value ?? mark.name }
    })
  }

  private plainOnly(text: string, origin: Level['origin'], why: string): Edit[] {
    const edits = this.raw(marksIn(text, this.request.names), origin)
    for (const edit of edits) {
      const vanishes = edit.text === '' && !/\w/.test(text.charAt(edit.start - 1) + text.charAt(edit.end))
      if (vanishes || !isPlain(edit.text)) this.note('value', origin(edit.start), [edit], `${why}, ${PLAIN}`)
    }
    return edits
  }

  private bare({ text, mask }: Source, tokens: readonly Token[], index: number, { language, origin }: Level): Edit[] {
    const [previous, token] = [tokens[index - 1], tokens[index]]
    if (!token) return []
    const { start, end } = token
    const word = text.slice(start, end)
    const marks = marksIn(word, this.request.names)
    const isCommand =
      language === 'plpgsql'
        ? (!previous || BEFORE_STATEMENT.includes(previous.text)) && index === tokens.length - 1
        : !previous
    if (isCommand) return this.note('place', origin(start), marks, 'it stands for a command, and a value is never SQL')
    if (previous?.text === '$' && previous.end === start)
      return this.note('place', origin(start), marks, 'it follows a dollar sign, which would make SQL of the value')
    const edits = this.raw(marks, (offset) => origin(start + offset))
    const result = bareWord(partsOf(word, edits), {
      before: mask.slice(Math.max(0, start - NEARBY), start),
      after: mask.slice(end, end + NEARBY),
      previousWord: previous?.text,
    })
    return 'sql' in result ? [{ start, end, text: result.sql }] : this.note('value', origin(start), marks, result.unfit)
  }

  private quoted(source: Source, tokens: readonly Token[], index: number, level: Level & { isRun: boolean }): Edit[] {
    const token = tokens[index]
    if (!token) return []
    const { names, values, keepsVariables } = this.request
    const { start, end } = token
    const quoted = readQuoted(source, token, tokens.slice(index + 1, index + 3))
    const { content, trap } = quoted
    if (trap !== undefined) {
      const reason = `it would become part of ${token.kind === 'dollar' ? 'a dollar quote' : 'an escape sequence'}`
      return this.note('place', level.origin(trap), marksIn(source.text.slice(trap, end), names).slice(0, 1), reason)
    }
    const origin = (offset: number) => level.origin(quoted.outer(offset))
    const plainOnly = (why: string) => quoted.write(this.plainOnly(content, origin, why))
    const language = isText(token) ? bodyLanguage(tokens, index) : undefined
    if (language === 'sql' || language === 'plpgsql') return quoted.write(this.code(content, { language, origin }))
    if (language !== undefined) return plainOnly('it is in a body in another language than SQL or PL/pgSQL')
    if (level.isRun) return plainOnly('it is in a string that EXECUTE may run')
    const previous = tokens[index - 1]
    if (isText(token) && previous?.text === 'program') return plainOnly('it is in a command for the shell')
    if (isText(token) && previous?.text !== 'is' && readsAsCommand(content))
      return plainOnly('it is in a string that reads as an SQL command')
    if (token.prefix === 'b' || token.prefix === 'x') return plainOnly('it is in a bit string')

    const marks = marksIn(content, names)
    const whole = marks.find((mark) => mark.end - mark.start === content.length)
    if (whole && !values.has(whole.name) && keepsVariables && level.language === 'statement' && token.prefix === '')
      return [{ start, end, text: token.kind === 'name' ? ` :"${whole.name}"` : ` :'${whole.name}'` }]
    const edits = this.raw(marks, origin)
    if (token.kind === 'name' && edited(content, edits) === '') this.note('value', origin(0), marks, EMPTY)
    if (token.kind === 'name' && losesValue(partsOf(content, edits))) this.note('value', origin(0), marks, TOO_LONG)
    const doubles = isText(token) && isPattern(tokens, index)
    return quoted.write(doubles ? edits.map((edit) => ({ ...edit, text: edit.text.replaceAll('%', '%%') })) : edits)
  }
}

function partsOf(word: string, edits: readonly Edit[]): Part[] {
  const own = (start: number, end?: number) => {
    const text = word.slice(start, end)
    return text === '' ? [] : [{ text, isValue: false }]
  }
  return [
    ...edits.flatMap(({ start, text }, at) => [...own(edits[at - 1]?.end ?? 0, start), { text, isValue: true }]),
    ...own(edits.at(-1)?.end ?? 0),
  ]
}

/** The edits are safe to make only if there is no obstacle. */
export function fill(statement: string, request: FillRequest): Filling {
  const filler = new Filler(request)
  const edits = filler.code(statement, { language: 'statement', origin: (offset) => offset })
  const { obstacles, used } = filler
  if (used.size > 0 && /^set\s+(\w+\s+)?standard_conforming_strings\b/i.test(statement))
    obstacles.push({ at: 0, names: [...used], reason: 'it would decide where strings end', blame: 'place' })
  return { edits, obstacles, used }
}
