import { identifier } from '../quoting.js'

/** What becomes of a value that stands outside any quotes. */

/** The words that PostgreSQL's grammar or PL/pgSQL's does not take for a name. */
const RESERVED = new Set(
  `all analyse analyze and any array as asc asymmetric authorization begin binary both by case cast check collate collation
  column concurrently constraint create cross current_catalog current_date current_role current_schema current_time
  current_timestamp current_user declare default deferrable desc distinct do else end except execute fetch for foreach
  foreign freeze from full grant group having if ilike in initially inner intersect into is isnull join lateral leading left
  like limit localtime localtimestamp loop natural not notnull offset on only or order outer overlaps placing primary
  references returning right select session_user similar some strict symmetric system_user table tablesample then to trailing
  union unique user using variadic verbose when where while window with`.split(/\s+/),
)
const CONSTANTS = ['true', 'false', 'null']
const LETTERS = /^[\p{L}\p{M}\p{N}_]*$/u
const NUMBER = /^[-+]?(\d+(\.\d+)?|\.\d+)(e[-+]?\d+)?$/i
/** `auth.users`, `auth.` or `app, public`. */
const SEVERAL_NAMES = /^(?=.*[.,])[\p{L}\p{N}_$"]*([.,] *[\p{L}\p{N}_$"]*)+$/u
const BEFORE_ROLE = ['role', 'user', 'group', 'authorization', 'to']
const LONGEST_NAME = 63

/** A part of a word: the script's own text, or a value. */
export interface Part {
  text: string
  isValue: boolean
}

export interface Surroundings {
  /** The text just before and after the word. */
  before: string
  after: string
  previousWord: string | undefined
}

function folded(word: string): string {
  return word.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())
}

/** Whether a value is harmless in any language and between any quotes. */
export function isPlain(value: string): boolean {
  return (LETTERS.test(value) && !RESERVED.has(folded(value))) || /^\d+\.\d+$/.test(value)
}

/** Whether PostgreSQL would cut a name short before its last value ends. */
export function losesValue(parts: readonly Part[]): boolean {
  const kept = parts.slice(0, parts.findLastIndex(({ isValue, text }) => isValue && text !== '') + 1)
  return Buffer.byteLength(kept.map(({ text }) => text).join('')) > LONGEST_NAME
}

export const TOO_LONG = `it is part of a name there, and PostgreSQL keeps only ${LONGEST_NAME} bytes of a name`
export const EMPTY = 'it is a whole name or number there, and cannot be empty'

/** One number, word or quoted name, or why there is none. */
export function bareWord(parts: readonly Part[], around: Surroundings): { sql: string } | { unfit: string } {
  const { before, after, previousWord = '' } = around
  const word = parts.map(({ text }) => text).join('')
  const values = parts.filter(({ isValue }) => isValue).map(({ text }) => text)
  const isQualified = /["\p{L}_][\p{L}\p{N}_$]*\.$/u.test(before) || /^\.["\p{L}_]/u.test(after)
  // A space keeps it from making a comment, another operator, a variable of psql or a kind of string with its neighbour.
  const apart = (sql: string) => {
    const joinsBefore = /(["'&]|(?<!:):)$/.test(before) || (/^[-+]/.test(sql) && /[-+*/<>=~!@#%^|`?]$/.test(before))
    return { sql: `${joinsBefore ? ' ' : ''}${sql}${/^["'&]/.test(after) ? ' ' : ''}` }
  }
  if (word === '') return { unfit: EMPTY }
  if (NUMBER.test(word) && !isQualified) return apart(word)
  if (losesValue(parts)) return { unfit: TOO_LONG }
  if (values.every((value) => LETTERS.test(value))) {
    const isKeyword =
      RESERVED.has(folded(word)) || (CONSTANTS.includes(folded(word)) && (isQualified || parts.length > 1))
    return apart(isKeyword || /^[\d$]/.test(word) ? identifier(folded(word)) : word)
  }
  // Pasted in, these would work, and mean something else than the one name that they would be here.
  const mayHaveDots = BEFORE_ROLE.includes(previousWord) && !word.includes(',')
  if (!mayHaveDots && values.some((value) => SEVERAL_NAMES.test(value) && !NUMBER.test(value)))
    return { unfit: 'it is one name there, and the value reads as several, with a dot or a comma between them' }
  if (values.some((value) => /^(["']).*\1$/s.test(value)))
    return { unfit: 'it is a name or a number there, which radix quotes itself, and the value has quotes around it' }
  return apart(
    identifier(parts.map(({ text, isValue }) => (isValue && !LETTERS.test(text) ? text : folded(text))).join('')),
  )
}
