import { isColumn, isRelation, isRoutine, kindOf, objectName } from '../../schema/keys.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { identifier, literal, qualified } from '../../scripts/quoting.js'

/**
 * For an object that has come without a definition: one that holds its name, and rests on the same objects of the product.
 * `uses` are only looked up, and `object` is only quoted.
 */
export function standIn(twin: Blueprint, object: string, given: readonly string[]): string[] {
  const uses = given.filter((key) => twin.has(key))
  const [kind, columns] = [kindOf(object), uses.filter(isColumn)]
  const [schema = '', ...rest] = objectName(object).replace(/\(.*/s, '').split('.')
  const table = twin.get(columns[0]).of ?? uses.find(isRelation) ?? ''
  const [name, own] = [qualified(schema, rest.join('.')), identifier(rest.at(-1) ?? '')]
  const list = columns
    .filter((key) => twin.get(key).of === table)
    .map((key) => twin.spelled(key))
    .join(', ')
  const home = twin.has(`schema ${schema}`) ? [] : [`CREATE SCHEMA ${identifier(schema)}`]
  if (kind === 'index') return table ? [`CREATE INDEX ${own} ON ${twin.spelled(table)} (${list || '(1)'})`] : []
  if (kind === 'column') return table ? [`ALTER TABLE ${twin.spelled(table)} ADD COLUMN ${own} text`] : []
  if (kind === 'constraint')
    return table ? [`ALTER TABLE ${twin.spelled(table)} ADD CONSTRAINT ${own} CHECK (true)`] : []
  if (kind === 'sequence') return [...home, `CREATE SEQUENCE ${name}`]
  if (kind === 'table') {
    // A foreign key, unlike a view, leaves a column free to change its type.
    const keys = uses
      .filter((key) => kindOf(key) === 'index')
      .flatMap((index) => {
        const { of = '', definition = '' } = twin.get(index)
        const parts = columns.filter((key) => twin.get(key).of === of && definition.includes(twin.nameOf(key)))
        return parts.length > 0 ? { of, parts } : []
      })
    const members = keys.flatMap(({ of, parts }, at) => [
      ...parts.map((key, own) => `c${at}_${own} ${twin.get(key).type ?? ''}`),
      `FOREIGN KEY (${parts.map((_, own) => `c${at}_${own}`).join(', ')}) REFERENCES ${twin.spelled(of)} (${parts.map((key) => twin.spelled(key)).join(', ')})`,
    ])
    const typed = uses.filter((key) => kindOf(key) === 'type').map((key, at) => `t${at} ${twin.spelled(key)}`)
    return [...home, `CREATE TABLE ${name} (${[...members, ...typed].join(', ')})`]
  }
  const values = uses.flatMap((key) => {
    if (isColumn(key)) return `(SELECT ${twin.spelled(key)} FROM ${twin.spelled(twin.get(key).of ?? '')}) IS NULL`
    if (isRelation(key)) return /view/.test(kind) ? `EXISTS (SELECT FROM ${twin.spelled(key)})` : []
    if (isRoutine(key)) return `${literal(twin.spelled(key) + key.slice(key.indexOf('(')))}::regprocedure IS NULL`
    return kindOf(key) === 'type' ? `NULL::${twin.spelled(key)} IS NULL` : []
  })
  const query = values.map((value, at) => `${value} AS c${at}`).join(', ')
  return /view/.test(kind) || values.length > 0 ? [...home, `CREATE VIEW ${name} AS SELECT ${query}`] : []
}
