import { oneLine } from '../../model/wording.js'
import { unquoted } from '../qualified-names.js'
import { withNotes, type Action } from './action.js'

/** How generated statements are spelled in a file. */
export interface Spelling {
  /** The words that are names only in quotes. */
  keywords: ReadonlySet<string>
  /** What to write before a name in the place of `schema.`, if anything else. */
  qualifier?: (schema: string, name: string) => string | undefined
  /** The parameter that a string stands for. */
  parameter?: (value: string) => string | undefined
}

const NAME = String.raw`"(?:[^"]|"")*"|[\p{L}_][\p{L}\p{N}_$]*`
const TOKEN = new RegExp(
  String.raw`\$(\w*)\$[^]*?\$\1\$|(?<!:):"\w+"|'((?:[^']|'')*)'(::reg)?|(${NAME})((?:\.(?:${NAME}))*)`,
  'gu',
)

const VARCHAR = "'(?:[^']|'')*'::character varying"
/** How the server prints an IN list of a varchar. It would print that in yet another way, if it were given it back. */
const IN_LIST = new RegExp(
  String.raw`\$(\w*)\$[^]*?\$\1\$|\(((?:${NAME})(?:\.(?:${NAME}))?)\)::text (= ANY|<> ALL) \(\(ARRAY\[(${VARCHAR}(?:, ${VARCHAR})+)\]\)::text\[\]\)`,
  'gu',
)

function withInLists(sql: string): string {
  return sql.replace(IN_LIST, (token, _tag, column?: string, test?: string, list = '') =>
    column === undefined
      ? token
      : `${column} ${test === '= ANY' ? 'IN' : 'NOT IN'} (${(list as string).replaceAll("'::character varying", "'")})`,
  )
}

export function spelled(sql: string, spelling: Spelling): string {
  const { keywords, qualifier, parameter } = spelling
  const bare = (name: string) =>
    /^"[a-z_][a-z0-9_]*"$/.test(name) && !keywords.has(unquoted(name)) ? unquoted(name) : name
  return (sql.startsWith('COMMENT') ? sql : withInLists(sql)).replace(
    TOKEN,
    (token, _tag, string?: string, cast?: string, first?: string, rest?: string) => {
      if (string !== undefined) {
        const value = string.replaceAll("''", "'")
        if (cast)
          return `'${spelled(value, { keywords, qualifier: (schema, name) => (qualifier?.(schema, name) === '' ? '' : undefined) }).replaceAll("'", "''")}'${cast}`
        const name = sql.startsWith('COMMENT') ? undefined : parameter?.(value)
        return name === undefined ? token : `:'${name}'`
      }
      if (first === undefined) return token
      const others = rest?.match(new RegExp(NAME, 'gu')) ?? []
      const own = others[0] === undefined ? undefined : qualifier?.(unquoted(first), unquoted(others[0]))
      return own === undefined ? [first, ...others].map(bare).join('.') : own + others.map(bare).join('.')
    },
  )
}

export const comment = (text: string) => `-- ${oneLine(text)}`.trimEnd()

const RETYPING = /^ALTER TABLE ((?:"(?:[^"]|"")*"\.?)+)\s+(ALTER COLUMN "(?:[^"]|"")*" TYPE [^]*)/

/** Each statement that changes a type may rewrite its table, so neighbours become one. */
function withRetypingsJoined(actions: readonly Action[]): Action[] {
  const joined: Action[] = []
  for (const action of actions) {
    const last = joined.at(-1)
    const [[, table, change] = [], [, same, earlier] = []] = [action, last].map(
      (own) => RETYPING.exec(own?.sql ?? '') ?? [],
    )
    if (last && table !== undefined && table === same) {
      const sql = `ALTER TABLE ${table}\n  ${earlier ?? ''},\n  ${change ?? ''}`
      joined.splice(-1, 1, withNotes({ ...last, sql }, action.notes ?? []))
    } else joined.push(action)
  }
  return joined
}

/** Statements of several lines, and those with a comment, stand apart. */
export function statementsText(actions: readonly Action[], spelling: Spelling): string {
  const texts = withRetypingsJoined(actions).map(({ sql, notes = [] }) =>
    [...notes.map(comment), `${spelled(sql, spelling).replace(/ +\n(?= SELECT| WITH)/, '\n')};`].join('\n'),
  )
  const isLong = (text = '') => text.includes('\n')
  return texts.map((text, at) => (at > 0 && (isLong(text) || isLong(texts[at - 1])) ? `\n${text}` : text)).join('\n')
}

/** radix runs a script in one transaction, so BEGIN is written only where some statement cannot be in it, or for psql. */
export function scriptText(actions: readonly Action[], spelling: Spelling, opening?: readonly string[]): string {
  const [before = [], within = [], after = []] = ['before', undefined, 'after'].map((when) =>
    actions.filter(({ alone }) => alone === when),
  )
  const labels = before.flatMap(({ sql }) => / ADD VALUE ('(?:[^']|'')*')/.exec(sql)?.[1] ?? [])
  const usesLabel = within.some(({ sql }) => labels.some((label) => sql.includes(label)))
  const isSplit = opening !== undefined || usesLabel || after.length > 0
  const own = (statements: readonly string[]) => statements.map((sql) => ({ object: '', sql }))
  const block =
    within.length > 0 &&
    (isSplit && (within.length > 1 || opening)
      ? [...own(['BEGIN', ...(opening ?? [])]), ...within, ...own(['COMMIT'])]
      : within)
  const parts = [before, block || [], after]
    .filter((part) => part.length > 0)
    .map((part) => statementsText(part, spelling))
  // Without the mark, a lock that one statement takes would be held while the next one scans.
  const hasOwnTransactions =
    (block || []).length > within.length || after.some(({ sql }) => sql.includes(' CONCURRENTLY '))
  return `${[...(after.length > 0 && !hasOwnTransactions && !opening ? ['-- radix:no-transaction'] : []), ...parts].join('\n\n')}\n`
}
