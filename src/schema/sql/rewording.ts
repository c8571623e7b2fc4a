import { rolesIn } from '../grants.js'
import { isColumn, kindOf } from '../keys.js'
import { words, type Action, type Wishes } from './action.js'
import type { Approach } from './approach.js'
import { isTable } from './blueprint.js'
import { baseType, conversionSql } from './conversions.js'
import { catchUpSql, sequenceFor, sequenceOptions, typeSql } from './tables.js'

/** Where the library's statement would be wrong, or not what a person writes. */

/** A default that is printed alike may still be cast to the old type. */
function keepsDefault({ pair: { from, goal } }: Approach, column: string): boolean {
  const value = from.get(column).default
  return value === goal.get(column).default && (value === undefined || value.startsWith('nextval('))
}

/** The new default is set later, when all that it needs is there. */
function retyping(action: Action, approach: Approach, { using }: Wishes): Action[] {
  const { from, goal } = approach.pair
  const { sql, object } = action
  const [old, now] = [from.get(object), goal.get(object)]
  const head = `ALTER TABLE ${goal.spelled(now.of ?? '')} ALTER COLUMN ${goal.spelled(object)}`
  const conversion =
    using?.get(object) ??
    conversionSql(goal.spelled(object), baseType(from, old.type ?? ''), baseType(goal, now.type ?? ''))
  const isPlain = kindOf(now.of ?? '') === 'table' && !old.generated
  if (sql.startsWith(`${head} TYPE `))
    return [
      { ...action, sql: words(head, 'TYPE', typeSql(goal, object), isPlain && conversion && `USING ${conversion}`) },
    ]
  if (sql === `${head} DROP DEFAULT` && (old.default === undefined || keepsDefault(approach, object))) return []
  return sql.startsWith(`${head} SET DEFAULT`) ? [] : [action]
}

/** A required column that is filled comes in three steps. */
function addition(action: Action, { pair: { goal } }: Approach, { using }: Wishes): Action[] {
  const { object } = action
  const { of = '', generated, notNull } = goal.get(object)
  const sql = generated === 'virtual' ? action.sql.replace(/ STORED( NOT NULL)?$/, ' VIRTUAL$1') : action.sql
  const value = using?.get(object)
  if (value === undefined) return [{ ...action, sql }]
  const [table, column] = [goal.spelled(of), goal.spelled(object)]
  return [
    { ...action, sql: sql.replace(/ NOT NULL(?=$| DEFAULT)/, '') },
    { object, sql: `UPDATE ${table} SET ${column} = ${value}` },
    ...(notNull ? [{ object, sql: `ALTER TABLE ${table} ALTER COLUMN ${column} SET NOT NULL` }] : []),
  ]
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

/** The library converts an enum's columns while their defaults still have the old type. */
function enumChange(action: Action, approach: Approach, { using }: Wishes): Action[] {
  const { from, goal } = approach.pair
  const { sql, object } = action
  if (sql.includes(' ADD VALUE ')) return [{ ...action, alone: 'before' }]
  const old = sql.replace('__pgdelta_replaced"', '_replaced"')
  const value = using?.get(object)
  if (!isColumn(object) || !goal.uses(object).some((used) => approach.isEnumRebuilt(used)))
    return [{ ...action, sql: old }]
  const isConversion = sql.includes(' TYPE ') && sql.includes(' USING ') && from.has(object)
  return [
    { ...action, sql: isConversion && value !== undefined ? sql.replace(/ USING .*/s, () => ` USING ${value}`) : sql },
  ]
}

function reword(action: Action, approach: Approach, wishes: Wishes): Action[] {
  const { object, makes = [], sql } = action
  if (makes.includes(object) && /^(CREATE|ALTER TABLE .* ADD COLUMN)/.test(sql))
    return creation(action, approach, wishes)
  const { from } = approach.pair
  const [, head] = /^(ALTER TABLE .*) ADD GENERATED /.exec(sql) ?? []
  if (head !== undefined && !from.get(object).notNull) return [{ object, sql: `${head} SET NOT NULL` }, action]
  if (approach.retyped.includes(object)) return retyping(action, approach, wishes)
  return /^(ALTER|DROP) TYPE |^ALTER TABLE .* USING /.test(sql) ? enumChange(action, approach, wishes) : [action]
}

export function reworded(actions: readonly Action[], approach: Approach, wishes: Wishes): Action[] {
  const all = actions.flatMap((action) => reword(action, approach, wishes))
  const seen = new Set<string>()
  return all.filter(({ sql }) => !(/ (DROP DEFAULT|SET NOT NULL)$/.test(sql) && seen.has(sql)) && seen.add(sql))
}

/** What the library would do by dropping a table or a column. */
export function inPlace(approach: Approach, { role }: Wishes): { before: Action[]; after: Action[] } {
  const { from, goal } = approach.pair
  const [before, after]: [Action[], Action[]] = [[], []]
  for (const object of from.keys)
    for (const table of approach.unpublished(object))
      before.push({ object, sql: `ALTER ${from.target(object)} DROP TABLE ${from.spelled(table)}` })
  // A user mapping holds credentials, so it can be dropped but not made.
  for (const object of from.keys.filter((key) => kindOf(key) === 'server'))
    for (const user of rolesIn(from.get(object).to).filter(
      (own) => approach.remade.has(object) || !rolesIn(goal.get(object).to).includes(own),
    ))
      before.push({ object, sql: `DROP USER MAPPING FOR ${role(user)} ${from.target(object)}` })
  for (const object of approach.moved) {
    const [table, { bound }] = [goal.spelled(object), goal.get(object)]
    const wasPartition = from.get(object).bound !== undefined
    const stays = (parent: string) =>
      !wasPartition && !bound && [from, goal].every((side) => side.parentsOf(object).includes(parent))
    for (const parent of from.parentsOf(object).filter((own) => !stays(own)))
      before.push({
        object,
        sql: wasPartition
          ? `ALTER TABLE ${from.spelled(parent)} DETACH PARTITION ${table}`
          : `ALTER TABLE ${table} NO INHERIT ${from.spelled(parent)}`,
      })
    for (const parent of goal.parentsOf(object).filter((own) => !stays(own)))
      after.push({
        object,
        sql: bound
          ? `ALTER TABLE ${goal.spelled(parent)} ATTACH PARTITION ${table} ${bound}`
          : `ALTER TABLE ${table} INHERIT ${goal.spelled(parent)}`,
      })
  }
  for (const object of goal.keys.filter(
    (key) => isColumn(key) && isTable(goal.get(key).of ?? '') && !goal.isInherited(key),
  )) {
    const [table = '', sequence] = [goal.get(object).of, sequenceFor(goal, object)]
    if (approach.isNew(object)) continue
    if (from.get(object).generated && !goal.get(object).generated)
      before.push({
        object,
        sql: `ALTER TABLE ${goal.spelled(table)} ALTER COLUMN ${goal.spelled(object)} DROP EXPRESSION`,
      })
    const { default: value, generated } = goal.get(object)
    if (approach.retyped.includes(object) && value !== undefined && !generated && !keepsDefault(approach, object))
      after.push({
        object,
        sql: `ALTER TABLE ${goal.spelled(table)} ALTER COLUMN ${goal.spelled(object)} SET DEFAULT ${value}`,
      })
    const isFresh =
      sequence !== undefined && (!from.has(sequence) || !from.get(object).identity !== !goal.get(object).identity)
    if (isFresh && /int|numeric/.test(goal.get(object).type ?? '') && !goal.get(sequence).increment?.startsWith('-')) {
      const sql = catchUpSql(approach.pair, object, sequence)
      if (sql.before !== undefined) before.push({ object, sql: sql.before })
      after.push({ object, sql: sql.after })
    }
  }
  return { before, after }
}
