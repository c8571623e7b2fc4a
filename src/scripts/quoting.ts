import type { Statement } from './splitter.js'

/** Reads the same whether standard_conforming_strings is on or off. */
export function literal(value: string | number | boolean | null | undefined): string {
  if (value === null || value === undefined) return 'null'
  if (typeof value !== 'string') return String(value)
  const quoted = `'${value.replaceAll('\0', '').replaceAll("'", "''")}'`
  return value.includes('\\') ? ` E${quoted.replaceAll('\\', '\\\\')}` : quoted
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

export function qualified(...parts: (string | undefined)[]): string {
  return parts.flatMap((part) => (part === undefined ? [] : identifier(part))).join('.')
}

/** A statement's text with `:'name'` and `:"name"` replaced, quoted, for the names that have a value. */
export function substitute(
  statement: Pick<Statement, 'text' | 'variables'>,
  values: ReadonlyMap<string, string>,
): string {
  let result = ''
  let at = 0
  for (const { start, end, name, as } of statement.variables) {
    const value = values.get(name)
    if (value === undefined) continue
    result += statement.text.slice(at, start) + (as === 'literal' ? literal(value) : identifier(value))
    at = end
  }
  return result + statement.text.slice(at)
}
