import { widens } from '../evidence/restart.js'
import { qualifiedNames } from '../qualified-names.js'
import type { Blueprint } from './blueprint.js'

/** What a change of a column's type means for its values. */

const NUMBERS = ['smallint', 'integer', 'bigint', 'numeric']
const FAMILIES = [
  /^(smallint|integer|bigint|numeric|real|double precision)\b/,
  /^(date|timestamp)\b/,
  /^time\b/,
  /^jsonb?\b/,
  /^(inet|cidr)\b/,
  /^bit\b/,
  /^interval\b/,
]
const STRINGS = /^(text|character|bpchar|name|(\S+\.)?citext)\b/
const UNBOUNDED = /^(text|character varying|(\S+\.)?citext)$/
/** Their text depends on the time zone, the locale or a style, and so on the site. */
const PRINTED_BY_SETTINGS = /^(bytea|date|timestamp|interval|money|tsrange|tstzrange)/

export const typeKey = (type: string) => `type ${[...qualifiedNames(type)].join().replace('\0', '.')}`

/** A domain's base type, and any other as it is. */
export function baseType(blueprint: Blueprint, type: string): string {
  const { form, type: base } = blueprint.get(typeKey(type))
  return form === 'domain' && base !== undefined && !type.endsWith('[]') ? baseType(blueprint, base) : type
}

/** Whether every value comes through as what it was. */
export function keepsValues(from: string, to: string): boolean {
  if (from.endsWith('[]') && to.endsWith('[]')) return keepsValues(from.slice(0, -2), to.slice(0, -2))
  if (from === to || widens(from, to) || (UNBOUNDED.test(to) && !PRINTED_BY_SETTINGS.test(from))) return true
  if (NUMBERS.includes(from) && NUMBERS.indexOf(to) > NUMBERS.indexOf(from)) return true
  const [[, digits, scale] = [], [, more, finer] = []] = [from, to].map(
    (type) => /^numeric\((\d+),(\d+)\)$/.exec(type) ?? [],
  )
  if (Number(finer) >= Number(scale) && Number(more) - Number(finer) >= Number(digits) - Number(scale)) return true
  const precision = (type: string) => Number(/\((\d)\)/.exec(type)?.[1] ?? 6)
  const isTime = from.startsWith('time') && from.replace(/\(\d\)/, '') === to.replace(/\(\d\)/, '')
  if (isTime) return precision(to) >= precision(from)
  return (from === 'real' && to === 'double precision') || (from === 'date' && /^timestamp.* without/.test(to))
}

/**
 * The likeliest USING, or none where the server converts by itself. That is the safer way: an explicit cast cuts a string
 * that is too long short, without an error.
 */
export function conversionSql(column: string, from: string, to: string): string | undefined {
  const isArray = to.endsWith('[]')
  if (
    from.endsWith('[]') === isArray &&
    (from === to || FAMILIES.some((family) => family.test(from) && family.test(to)))
  )
    return undefined
  if (STRINGS.test(to) && from.endsWith('[]') === isArray) return undefined
  if (isArray && !from.endsWith('[]'))
    return `CASE WHEN ${column} IS NOT NULL THEN ARRAY[${conversionSql(column, from, to.slice(0, -2)) ?? column}] END`
  if (STRINGS.test(to)) return undefined
  if (from === 'boolean' && NUMBERS.includes(to)) return `${column}::integer`
  if (to === 'boolean' && NUMBERS.includes(from)) return `${column} <> 0`
  if (/^jsonb?$/.test(to) && !STRINGS.test(from)) return `to_${to}(${column})`
  return `${column}${STRINGS.test(from) && !isArray ? '' : '::text'}::${to}`
}

const EMPTY: [type: RegExp, value: string][] = [
  [/\[\]$|^jsonb?$/, "'{}'"],
  [/^(smallint|integer|bigint|numeric|real|double precision|money|interval|oid)\b/, "'0'"],
  [/^boolean$/, 'false'],
  [/^(date|timestamp)\b/, "'epoch'"],
  [/^time\b/, "'00:00'"],
  [/^uuid$/, 'gen_random_uuid()'],
  [/^(inet|cidr)$/, "'0.0.0.0'"],
  [/range$/, "'empty'"],
]

/** What a required column gets in the rows that are there, once its own values are lost. */
export function emptyValue(blueprint: Blueprint, type: string): string {
  const base = baseType(blueprint, type)
  const first = /^E?'(?:[^']|'')*'/.exec(blueprint.get(typeKey(base)).values ?? '')?.[0]
  return EMPTY.find(([pattern]) => pattern.test(base))?.[1] ?? first ?? "''"
}
