import { literal } from '../../scripts/quoting.js'
import { rolesIn } from '../grants.js'
import { isColumn, kindOf } from '../keys.js'
import type { Action, Pair, Wishes } from './action.js'
import type { Approach } from './approach.js'
import { isTable } from './blueprint.js'
import { keepsDefault } from './rewording.js'
import { alterColumn, catchUpSql, sequenceFor } from './tables.js'

/** The server refuses a limit that leaves a sequence behind it. */
function intoRangeSql({ from, goal }: Pair, key: string): string[] {
  const [old, now] = [from.get(key), goal.get(key)]
  const [limit, sign] = now.increment?.startsWith('-') ? [now.maximum, '>'] : [now.minimum, '<']
  const isInside = limit && BigInt(limit) > BigInt(old.minimum ?? limit) && BigInt(limit) < BigInt(old.maximum ?? limit)
  const name = from.spelled(key)
  return isInside
    ? [`SELECT setval(${literal(name)}::regclass, ${limit}, false) FROM ${name} WHERE last_value ${sign} ${limit}`]
    : []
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
  for (const object of from.keys.filter((key) => kindOf(key) === 'sequence' && goal.has(key)))
    before.push(...intoRangeSql(approach.pair, object).map((sql) => ({ object, sql })))
  for (const object of approach.moved) {
    const [table, { bound }] = [goal.spelled(object), goal.get(object)]
    const wasPartition = from.get(object).bound !== undefined
    // A new parent comes last.
    const kept = from.parentsOf(object).filter((parent) => goal.parentsOf(object).includes(parent))
    const isInOrder = kept.every((parent, at) => goal.parentsOf(object)[at] === parent)
    const stays = (parent: string) => !wasPartition && !bound && isInOrder && kept.includes(parent)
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
    const sequence = sequenceFor(goal, object)
    if (approach.isNew(object)) continue
    if (from.get(object).generated && !goal.get(object).generated)
      before.push({
        object,
        sql: `${alterColumn(goal, object)} DROP EXPRESSION`,
      })
    const { default: value, generated } = goal.get(object)
    if (approach.retyped.includes(object) && value !== undefined && !generated && !keepsDefault(approach, object))
      after.push({
        object,
        sql: `${alterColumn(goal, object)} SET DEFAULT ${value}`,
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
