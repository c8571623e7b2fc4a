import { isColumn, kindOf, shortName } from '../keys.js'
import { words, type Action, type Wishes } from './action.js'
import type { Approach } from './approach.js'
import { isTable, type Blueprint } from './blueprint.js'
import { baseType, conversionSql, typeKey } from './conversions.js'
import { aroundExpressions } from './expressions.js'
import { filling } from './fills.js'
import { alterColumn, sequenceOptions, typeSql } from './tables.js'

/** Where the library's statement would be wrong, or not what a person writes. */

/** A default that is printed alike may still be cast to the old type. */
export function keepsDefault({ pair: { from, goal } }: Approach, column: string): boolean {
  const value = from.get(column).default
  return value === goal.get(column).default && (value === undefined || value.startsWith('nextval('))
}

/** Such a value is converted by the names of its attributes, where a cast would go by their order. */
const isRow = (side: Blueprint, type = '') => !type.endsWith('[]') && side.columnsOf(typeKey(type)).length > 0

/** The new default is set later, when all that it needs is there. */
function retyping(action: Action, approach: Approach, { using }: Wishes): Action[] {
  const { from, goal } = approach.pair
  const { sql, object } = action
  const [old, now] = [from.get(object), goal.get(object)]
  const head = alterColumn(goal, object)
  const conversion =
    using?.get(object) ??
    (isRow(from, old.type) && isRow(goal, now.type)
      ? `jsonb_populate_record(NULL::${now.type ?? ''}, to_jsonb(${goal.spelled(object)}))`
      : undefined) ??
    conversionSql(goal.spelled(object), baseType(from, old.type ?? ''), baseType(goal, now.type ?? ''))
  const isPlain = kindOf(now.of ?? '') === 'table' && !old.generated
  if (sql.startsWith(`${head} TYPE `))
    return [
      { ...action, sql: words(head, 'TYPE', typeSql(goal, object), isPlain && conversion && `USING ${conversion}`) },
    ]
  if (sql === `${head} DROP DEFAULT` && (old.default === undefined || keepsDefault(approach, object))) return []
  return sql.startsWith(`${head} SET DEFAULT`) ? [] : [action]
}

function addition(action: Action, approach: Approach, { using }: Wishes): Action[] {
  const { object, sql } = action
  const value = using?.get(object)
  if (approach.pair.goal.get(object).generated === 'virtual')
    return [{ ...action, sql: sql.replace(/ STORED( NOT NULL)?$/, ' VIRTUAL$1') }]
  return value === undefined ? [action] : filling(action, approach, value)
}

function creation(action: Action, approach: Approach, wishes: Wishes): Action[] {
  const { goal } = approach.pair
  const { sql, object } = action
  const [kind, table] = [kindOf(object), approach.newTables.get(object)]
  const worded = (text: string) => [{ ...action, sql: text }]
  if (table) return [{ ...action, sql: table.sql, makes: [object, ...table.parts] }]
  if (isColumn(object) && isTable(goal.get(object).of ?? '')) return addition(action, approach, wishes)
  if (kind === 'function' || kind === 'procedure') return worded(sql.replace('CREATE OR REPLACE', 'CREATE'))
  if (kind === 'extension') return worded(`${sql.replace('EXTENSION', 'EXTENSION IF NOT EXISTS')} CASCADE`)
  if (kind !== 'sequence') return [action]
  const { type } = goal.get(object)
  return worded(
    words('CREATE', goal.target(object), type !== 'bigint' && `AS ${type ?? ''}`, sequenceOptions(goal.get(object))),
  )
}

function enumChange(action: Action, { pair: { goal } }: Approach, { using }: Wishes): Action[] {
  const { sql } = action
  if (sql.includes(' ADD VALUE ')) return [{ ...action, alone: 'before' }]
  const [, value] = [...(using ?? [])].find(([key]) => sql.startsWith(`${alterColumn(goal, key)} TYPE `)) ?? []
  const converted = value === undefined ? sql : sql.replace(/ USING .*/s, () => ` USING ${value}`)
  return [{ ...action, sql: converted.replace('__pgdelta_replaced"', '_replaced"') }]
}

function reword(action: Action, approach: Approach, wishes: Wishes): Action[] {
  const { object, makes = [], drops = [], sql } = action
  const { from, goal } = approach.pair
  const isTyped = [from, goal].every((side) => side.get(from.get(object).of ?? goal.get(object).of).ofType)
  // The columns of a typed table follow its type.
  if (isColumn(object) && isTyped && / (ADD|DROP) COLUMN | TYPE /.test(sql)) return []
  const staysInHeir = (column: string) =>
    from.isInherited(column) &&
    goal.has(column) &&
    !goal.has(from.sourceOf(column) ?? '') &&
    !approach.moved.has(from.get(column).of ?? '')
  if (sql.includes(' ADD COLUMN ') && staysInHeir(object)) return []
  if (sql.includes(' DROP COLUMN ') && from.keys.some((key) => staysInHeir(key) && from.sourceOf(key) === object))
    return [{ ...action, sql: sql.replace('TABLE', 'TABLE ONLY') }]
  const routine = drops.includes(object) ? approach.outdated.get(object) : undefined
  if (routine !== undefined)
    return [{ ...action, notes: [`It is made anew, since it rests on the old results of ${shortName(routine)}.`] }]
  if (makes.includes(object) && /^(CREATE|ALTER TABLE .* ADD COLUMN)/.test(sql))
    return creation(action, approach, wishes)
  const [, head] = /^(ALTER TABLE .*) ADD GENERATED /.exec(sql) ?? []
  if (head !== undefined && !from.get(object).notNull) return [{ object, sql: `${head} SET NOT NULL` }, action]
  if (approach.retyped.includes(object)) return retyping(action, approach, wishes)
  const value = sql.endsWith(' SET NOT NULL') ? wishes.using?.get(object) : undefined
  if (value !== undefined && !approach.isNew(object)) return filling(action, approach, value)
  return /^(ALTER|DROP) TYPE |^ALTER TABLE .* USING /.test(sql) ? enumChange(action, approach, wishes) : [action]
}

export function reworded(actions: readonly Action[], approach: Approach, wishes: Wishes): Action[] {
  const all = actions.flatMap((action) => reword(action, approach, wishes))
  const seen = new Set<string>()
  const once = all.filter(({ sql }) => !(/ (DROP DEFAULT|SET NOT NULL)$/.test(sql) && seen.has(sql)) && seen.add(sql))
  return aroundExpressions(once, approach, wishes)
}
