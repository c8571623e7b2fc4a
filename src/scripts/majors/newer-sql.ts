import { countLines } from '../../machine/text.js'
import { withoutProse } from '../parser.js'
import type { Statement } from '../splitter.js'
import { loadBodyReader, type Body, type BodyReader } from '../bodies.js'
import { lackingIn, type Kind, type Lacking } from './catalog.js'
import { loadGrammar, type Grammar } from './grammar.js'
import { namesGivenIn, placesOf, usesIn, type Use } from './uses.js'

/** Something in SQL that runs on a newer server, and that one major of PostgreSQL lacks. */
export interface NewerSql {
  line: number
  reason: string
  /** It is no fault if the product or an extension has something of this name. */
  unlessDefined?: string
  /** The source of the PL/pgSQL routine that it is in. A server looks names up there only when they are reached. */
  routine?: string
}

const NEWEST_GRAMMAR = 18
/** Statements longer than this are rows of data. */
const LONGEST_PARSED = 1024 * 1024
/** Code that asks for the server's version takes care of the older ones itself. */
const ASKS_VERSION = /server_version|\bversion\s*\(/i
/** The parsers of 14 and 15 read `1_000` as 1 with the label `_000`, and `0x1F` as 0. */
const NEWER_NUMBER = /^[-\s]*(0[xob]|[\d.]+_)/i

const NOUNS: Record<Kind, string> = {
  ...{ functions: 'function', keywords: 'function', relations: 'system view', types: 'type', collations: 'collation' },
  ...{ settings: 'setting', roles: 'role', extensions: 'extension', options: 'option or privilege' },
}
const DEFINABLE: Kind[] = ['functions', 'keywords', 'types', 'collations', 'relations']

/** Reads statements with one major's grammar and catalog. It is only for SQL that a newer server has accepted. */
export class NewerSqlFinder {
  /** The names that the statements so far have given to things. */
  readonly defined = new Set<string>()
  private readonly lacking: Lacking
  /** Matches the text of whatever can use something that the catalog lacks. */
  private readonly mention: RegExp

  private constructor(
    private readonly major: number,
    private readonly grammars: { own: Grammar; newest: Grammar },
    private readonly readBody: BodyReader,
  ) {
    this.lacking = lackingIn(major)
    const names = Object.values(this.lacking).flatMap((since) => [...since.keys()].map((name) => name.split('/')[0]))
    this.mention = new RegExp(`\\b(${[...new Set(names)].join('|')})\\b`, 'i')
  }

  static async load(major: number): Promise<NewerSqlFinder> {
    const grammars = { own: await loadGrammar(major), newest: await loadGrammar(NEWEST_GRAMMAR) }
    return new NewerSqlFinder(major, grammars, await loadBodyReader())
  }

  inStatement(statement: Statement): NewerSql[] {
    const { text, line, words } = statement
    if (words[0] === 'insert' && text.length > LONGEST_PARSED) return []
    return [...this.inSql(text, line), ...this.inRoutine(statement)]
  }

  /** For SQL that no server has seen. What is wrong in every major is not this one's fault. */
  inUntried(statement: Statement): NewerSql[] {
    const isValid = statement.text.length <= LONGEST_PARSED && this.grammars.newest(statement.text).error === undefined
    return isValid ? this.inStatement(statement).map(({ routine, ...found }) => found) : []
  }

  /** Only what a real server of the major leaves unread when it creates a routine. */
  inUnreachedCode(statement: Statement): NewerSql[] {
    if (statement.words[0] !== 'create' || !this.mention.test(statement.text)) return []
    return this.inRoutine(statement).filter(({ routine }) => routine !== undefined)
  }

  private inRoutine({ text, line, words }: Statement): NewerSql[] {
    const mayHaveBody =
      words[0] === 'do' || (words[0] === 'create' && words.some((word) => /^(function|procedure)$/.test(word)))
    const body = mayHaveBody ? this.readBody(text) : undefined
    if (!body) return []
    const start = line + countLines(text, 0, Math.max(0, text.indexOf(body.source)))
    // Neither the server nor this can tell whether a piece that no grammar reads is ever reached.
    const pieces = body.pieces.filter(({ sql }) => this.grammars.newest(sql).error === undefined)
    const isGuarded = body.language === 'plpgsql' && ASKS_VERSION.test(body.source)
    const found = body.isRead
      ? pieces.flatMap(({ sql, lines }) => this.inSql(sql, start + lines, { onlyGrammar: isGuarded }))
      : isGuarded
        ? []
        : this.inUnread(body, start)
    return body.language === 'plpgsql' && words[0] === 'create'
      ? found.map((one) => ({ ...one, routine: body.source }))
      : found
  }

  /** Takes each call in a body by itself, up to its closing parenthesis. */
  private inUnread({ source }: Body, start: number): NewerSql[] {
    const code = source.replace(
      /--[^\n]*|\/\*[^]*?\*\/|'[^']*'/g,
      (prose) => (prose.startsWith("'") ? "''" : withoutProse(prose)) + prose.replace(/[^\n]/g, ''),
    )
    return [...code.matchAll(/(?<![\w."]|\b(?:into|as|table|::)\s*)(pg_catalog\.)?(\w+)\s*\(/gi)].flatMap(
      ({ index, 2: name = '' }) => {
        if (!this.mention.test(name)) return []
        let [end, depth] = [code.indexOf('(', index), 0]
        do depth += Number(code[end] === '(') - Number(code[end] === ')')
        while (++end < code.length && depth > 0)
        const call = `select ${code.slice(index, end)}`
        return this.grammars.newest(call).error === undefined
          ? this.inSql(call, start + countLines(code, 0, index))
          : []
      },
    )
  }

  private inSql(sql: string, line: number, { onlyGrammar = false } = {}): NewerSql[] {
    const reading = this.grammars.own(sql)
    if (reading.error !== undefined) return [{ line: line + countLines(sql, 0, reading.at), reason: reading.error }]
    const bytes = Buffer.from(sql)
    const lineAt = (location = 0) => line + countLines(bytes.toString('utf8', 0, Math.max(0, location)))
    const spelt = (type: string, pattern: RegExp) =>
      placesOf(reading.tree, type).filter((at) => at >= 0 && pattern.test(bytes.toString('utf8', at, at + 40)))
    const numbers = this.major < 16 && /\d[_xob]/i.test(sql) ? spelt('A_Const', NEWER_NUMBER) : []
    const found = numbers.map((at) => ({ line: lineAt(at), reason: 'a number with an underscore or a base needs 16' }))
    if (!this.mention.test(sql)) return found
    for (const name of namesGivenIn(reading.tree)) this.defined.add(name)
    if (onlyGrammar) return found
    const users = this.lacking.keywords.has('system_user') ? spelt('ColumnRef', /^system_user\b(?!\s*\.)/i) : []
    return [
      ...found,
      ...users.map((at) => ({ line: lineAt(at), reason: 'SYSTEM_USER needs 16' })),
      ...usesIn(reading.tree).flatMap((use) => this.judge(use, lineAt(use.location))),
    ]
  }

  private judge({ kind, name, isQualified }: Use, line: number): NewerSql[] {
    const since = this.lacking[kind].get(name)
    if (since === undefined) return []
    const [bare = '', arity] = name.split('/')
    const shown = arity === undefined ? bare : `${bare} with ${arity} argument${arity === '1' ? '' : 's'}`
    const unlessDefined = DEFINABLE.includes(kind) && !isQualified ? bare : undefined
    return [{ line, reason: `the ${NOUNS[kind]} ${shown} needs ${since}`, unlessDefined }]
  }
}
