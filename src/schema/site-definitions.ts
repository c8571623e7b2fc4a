import { present, unique } from '../model/collections.js'
import type { Difference } from '../model/snapshot.js'
import { identifier } from '../scripts/quoting.js'
import { statementOf } from './definitions.js'
import { isColumn, isRoutine, kindOf } from './keys.js'
import { isView, type Blueprint } from './sql/blueprint.js'

/** A site's drift as statements, from which its vendor builds the twin. They hold no routine's body, comment or grant. */

const MODIFIERS = String.raw`\b(?:numeric|character varying|character|bit varying|bit|timestamp|time|interval|vector)\(\d+(?:,\d+)?\)`
const TOKENS = new RegExp(
  String.raw`"(?:[^"]|"")*"|${MODIFIERS}|(E?'(?:[^']|'')*')(::reg(?:class|type|config|proc))?|(?<![\p{L}\p{N}_$])(\d[\d.]*(?:e[-+]?\d+)?)`,
  'gu',
)

/** Every string becomes NULL, and every number 1. The server prints each with its type, so the statement still runs. */
export function withNeutralConstants(sql: string): string {
  let labels = 0
  const isEnum = /^CREATE TYPE .* AS ENUM/.test(sql)
  return sql
    .replace(/^(CREATE (?:CONSTRAINT )?TRIGGER .* EXECUTE FUNCTION [^(]*)\(.*\)$/s, '$1()')
    .replace(/^(CREATE (?:UNIQUE )?INDEX .*?) WITH \([^)]*\)/s, '$1')
    .replace(TOKENS, (token, text?: string, cast?: string, number?: string) => {
      if (text !== undefined && cast === undefined) return isEnum ? `'value ${++labels}'` : 'NULL'
      return number === undefined ? token : '1'
    })
}

function making(side: Blueprint, key: string): string[] {
  const { of = '', storage, options, bound, ...attributes } = side.get(key)
  const kind = kindOf(key)
  const own = (part: string) => ({ key: part, attributes: side.get(part), parts: [] })
  if (kind === 'column') return isView(of) ? [] : [`ALTER ${side.target(of)} ADD COLUMN ${statementOf(own(key))}`]
  if (kind === 'constraint')
    return attributes.definition?.startsWith('TRIGGER') ? [] : [`ALTER ${side.target(of)} ADD ${statementOf(own(key))}`]
  if (kind === 'schema' || kind === 'sequence') return [`CREATE ${side.target(key)}`]
  if (kind === 'extension')
    return [`CREATE EXTENSION ${side.spelled(key)} SCHEMA ${identifier(attributes.schema ?? 'public')}`]
  if (kind === 'index') return side.constraintOf(key) || attributes.attached ? [] : [attributes.definition ?? '']
  if (kind === 'policy') return [statementOf({ key, attributes: { ...attributes, of, to: 'PUBLIC' }, parts: [] })]
  if (kind === 'function' || kind === 'procedure')
    return [
      `CREATE ${kind.toUpperCase()} ${side.spelled(key)}(${attributes.arguments ?? ''})${attributes.returns ? ` RETURNS ${attributes.returns}` : ''}`,
    ]
  if (bound !== undefined || !/^(table|view|materialized view|type|trigger)$/.test(kind)) return []
  const inside = kind === 'type' ? side.partsOf(key) : kind === 'table' ? side.columnsOf(key) : []
  const others = side.partsOf(key).filter((part) => !inside.includes(part) && !isColumn(part))
  return [
    statementOf({ key, attributes: { ...attributes, of }, parts: inside.map(own) }),
    ...others.flatMap((part) => making(side, part)),
  ]
}

function dropping(side: Blueprint, key: string): string[] {
  const { of = '' } = side.get(key)
  const kind = kindOf(key)
  if (kind === 'column' || kind === 'constraint')
    return isView(of) ? [] : [`ALTER ${side.target(of)} DROP ${kind.toUpperCase()} ${side.spelled(key)}`]
  if (kind === 'index' && side.constraintOf(key)) return []
  return /^(table|view|materialized view|index|sequence|type|trigger|policy|function|procedure|schema|extension)$/.test(
    kind,
  )
    ? [`DROP ${side.target(key)}`]
    : []
}

function changing(expected: Blueprint, actual: Blueprint, key: string): string[] {
  const [old, now] = [expected.get(key), actual.get(key)]
  const differs = (...names: string[]) => names.some((name) => old[name] !== now[name])
  if (!isColumn(key))
    return !isRoutine(key) && differs('definition', 'query', 'using', 'check')
      ? [...dropping(expected, key), ...making(actual, key)]
      : []
  const changes = [
    differs('type') && `TYPE ${now.type ?? ''}`,
    differs('notNull') && `${now.notNull ? 'SET' : 'DROP'} NOT NULL`,
    differs('default') && (now.default === undefined ? 'DROP DEFAULT' : `SET DEFAULT ${now.default}`),
  ]
  const { of = '' } = now
  return isView(of)
    ? []
    : changes
        .filter(present)
        .map((change) => `ALTER ${actual.target(of)} ALTER COLUMN ${actual.spelled(key)} ${change}`)
}

/** The product's objects that an object of the site's rests on, with all its parts. */
export function productUses(expected: Blueprint, actual: Blueprint, key: string): string[] {
  const own = [key, ...actual.partsOf(key)].flatMap((part) => [
    ...actual.uses(part),
    actual.get(part).of ?? '',
    `table ${actual.get(part).type?.replace(/\[\]$|"/g, '') ?? ''}`,
  ])
  return unique(own).filter((used) => expected.has(used) && kindOf(used) !== 'schema')
}

export function siteDefinition(expected: Blueprint, actual: Blueprint, { object, ...sides }: Difference) {
  if (sides.expected === null)
    return { object, sql: making(actual, object), uses: productUses(expected, actual, object) }
  return { object, sql: sides.actual === null ? dropping(expected, object) : changing(expected, actual, object) }
}
