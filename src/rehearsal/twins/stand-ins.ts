import { isColumn, isRelation, isRoutine, kindOf, objectName } from '../../schema/keys.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { identifier, literal, qualified } from '../../scripts/quoting.js'

/** For an object that has come without a definition: one that holds its name, and rests on the same objects of the product. */

const listed = (twin: Blueprint, columns: readonly string[]) => columns.map((key) => twin.spelled(key)).join(', ')

/** A foreign key shows by the index that it uses. */
function references(twin: Blueprint, uses: readonly string[]): { of: string; parts: string[] }[] {
  return uses
    .filter((key) => kindOf(key) === 'index')
    .flatMap((index) => {
      const { of = '', definition = '' } = twin.get(index)
      const words = definition.replace(/.* USING /s, '').split(/[^\p{L}\p{N}_$]+/u)
      const parts = uses.filter((key) => isColumn(key) && twin.get(key).of === of && words.includes(twin.nameOf(key)))
      return parts.length > 0 ? { of, parts } : []
    })
}

/** Expressions that depend on each of them. The columns of `own` are at hand. */
function mentions(twin: Blueprint, uses: readonly string[], own?: string): string[] {
  return uses.flatMap((key) => {
    const { of = '' } = twin.get(key)
    if (isColumn(key))
      return `${of === own ? twin.spelled(key) : `(SELECT ${twin.spelled(key)} FROM ${twin.spelled(of)})`} IS NULL`
    if (isRelation(key)) return key === own ? [] : `EXISTS (SELECT FROM ${twin.spelled(key)})`
    if (isRoutine(key)) return `${literal(twin.spelled(key) + key.slice(key.indexOf('(')))}::regprocedure IS NULL`
    return kindOf(key) === 'type' ? `NULL::${twin.spelled(key)} IS NULL` : []
  })
}

/** Of one of the product's tables, with which it goes. */
function part(twin: Blueprint, kind: string, name: string, table: string, uses: readonly string[]): string[] {
  const [on, columns] = [twin.spelled(table), uses.filter((key) => isColumn(key) && twin.get(key).of === table)]
  if (kind === 'index') return [`CREATE INDEX ${name} ON ${on} (${listed(twin, columns) || '(1)'})`]
  if (kind === 'column')
    return [
      `ALTER TABLE ${on} ADD COLUMN ${name} ${uses.flatMap((key) => (kindOf(key) === 'type' ? twin.spelled(key) : []))[0] ?? 'text'}`,
    ]
  if (kind === 'policy')
    return [`CREATE POLICY ${name} ON ${on} USING (${['true', ...mentions(twin, uses, table)].join(' OR ')})`]
  if (kind === 'trigger') {
    const routine = uses.filter(isRoutine).map((key) => twin.spelled(key))[0] ?? 'suppress_redundant_updates_trigger'
    const event = columns.length > 0 ? `UPDATE OF ${listed(twin, columns)}` : 'UPDATE'
    return [`CREATE TRIGGER ${name} BEFORE ${event} ON ${on} FOR EACH ROW WHEN (false) EXECUTE FUNCTION ${routine}()`]
  }
  const [key] = references(twin, uses)
  const own =
    key && columns.length > key.parts.length ? columns.filter((column) => !key.parts.includes(column)) : columns
  const definition = key
    ? `FOREIGN KEY (${listed(twin, own)}) REFERENCES ${twin.spelled(key.of)} (${listed(twin, key.parts)}) NOT VALID`
    : `CHECK (${['true', ...mentions(twin, columns, table)].join(' OR ')})`
  return [`ALTER TABLE ${on} ADD CONSTRAINT ${name} ${definition}`]
}

function members(twin: Blueprint, uses: readonly string[]): string[] {
  const keys = references(twin, uses).flatMap(({ of, parts }, at) => [
    ...parts.map((key, own) => `c${at}_${own} ${twin.get(key).type ?? ''}`),
    `FOREIGN KEY (${parts.map((_, own) => `c${at}_${own}`).join(', ')}) REFERENCES ${twin.spelled(of)} (${listed(twin, parts)})`,
  ])
  const types = uses.filter((key) => kindOf(key) === 'type' || isRelation(key))
  return [...keys, ...types.map((key, at) => `t${at} ${twin.spelled(key)}`)]
}

/** `given` are only looked up, and `object` is only quoted. */
export function standIn(twin: Blueprint, object: string, given: readonly string[]): string[] {
  const [kind, uses] = [kindOf(object), given.filter((key) => twin.has(key))]
  const [schema = '', ...rest] = objectName(object).replace(/\(.*/s, '').split('.')
  if (/^(index|column|constraint|trigger|policy)$/.test(kind)) {
    const tables = uses.flatMap((key) => (isColumn(key) ? (twin.get(key).of ?? []) : isRelation(key) ? key : []))
    const table = tables.find((key) => kind === 'index' || objectName(object).startsWith(`${objectName(key)}.`))
    return table === undefined ? [] : part(twin, kind, identifier(rest.at(-1) ?? ''), table, uses)
  }
  const name = qualified(schema, rest.join('.'))
  const home = twin.has(`schema ${schema}`) ? [] : [`CREATE SCHEMA ${identifier(schema)}`]
  if (kind === 'sequence') return [...home, `CREATE SEQUENCE ${name}`]
  if (kind === 'table') return [...home, `CREATE TABLE ${name} (${members(twin, uses).join(', ')})`]
  const values = mentions(twin, uses).map((value, at) => `${value} AS c${at}`)
  return /view/.test(kind) || (isRoutine(object) && values.length > 0)
    ? [...home, `CREATE VIEW ${name} AS SELECT ${values.join(', ')}`]
    : []
}
