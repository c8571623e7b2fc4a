import { blanked, spansOf, statementsOf } from '../places.js'

/** Tells a verify script that only reads from one that may write. A rollback does not put a sequence back. */

const READING_STATEMENT = /^(begin|start|commit|rollback|end|abort|set|reset|show|select|with|values|table|do)$/
const WRITING_WORD =
  /\b(insert|update|delete|merge|truncate|create|alter|drop|grant|revoke|comment\s+on|copy|call|execute|refresh|reindex|cluster|import|notify)\b/i
const PRINTING_COMMAND = /^\\(set|unset|echo|qecho|warn|timing|pset|x|t|a)\b[^`\\]*$/

/** Keywords and types that stand before a parenthesis, and PostgreSQL's own functions that are usual in a test. */
const READING_CALL = new RegExp(
  `^(pg_catalog\\.)?(${`
    all and any array as assert between by case cast distinct else elsif except exists filter from having if in intersect
    is join lateral like not on or over perform row select some then union using values when where
    bit char character decimal numeric time timestamp timestamptz varchar varying
    array_agg array_length array_to_string avg bool_and bool_or cardinality coalesce concat count current_\\w+ enum_range
    every format format_type greatest least length lower max min now nullif position string_agg substring sum trim unnest upper
    has_\\w+_privilege pg_has_role pg_get_\\w+ pg_typeof pg_\\w+_is_visible to_reg\\w+ (obj|col)_description`
    .trim()
    .replace(/\s+/g, '|')})$`,
  'i',
)

export function mayWrite(script: string): boolean {
  const commands = spansOf(script).filter(({ place }) => place === 'meta-command')
  if (commands.some(({ start, end }) => !PRINTING_COMMAND.test(script.slice(start, end)))) return true
  return statementsOf(script).some(({ words: [first = ''], text }) => {
    const isBlock = first === 'do'
    if (!READING_STATEMENT.test(first) || (isBlock && !/\$\w*\$/.test(text))) return true
    const open = isBlock ? text.replace(/\$\w*\$/g, ' ') : text
    const code = blanked(open, ['comment', 'string']).replace(/"[^"]*"/g, '_')
    const calls = [...code.matchAll(/([\p{L}_][\p{L}\d_$.]*)\s*\(/gu)]
    return (
      WRITING_WORD.test(code) ||
      (!isBlock && /\binto\b/i.test(code)) ||
      calls.some(([, name = '']) => !READING_CALL.test(name))
    )
  })
}
