import { reachable } from '../../model/collections.js'
import { nameParts } from '../../scripts/body-names.js'
import { isColumn, kindOf, shortName } from '../keys.js'
import { words, type Action, type Pair, type Wishes } from './action.js'
import type { Approach } from './approach.js'
import { isTable, type Blueprint } from './blueprint.js'
import { alterColumn, typeSql } from './tables.js'

/** How the rows that are there get the values that a person has stated for a column. */

const CONSTANT = /^('(?:[^']|'')*'|-?[\d.]+|true|false|gen_random_uuid\(\))(::[\w ]+)?$/i

export function becomesRequired(approach: Approach, key: string): boolean {
  const { from, goal } = approach.pair
  const { of = '', notNull } = goal.get(key)
  return isColumn(key) && isTable(of) && Boolean(notNull) && !approach.isNew(key) && !from.get(key).notNull
}

/** A default for the moment fills a new column without a rewrite, and fires nothing. */
function fillsByDefault(goal: Blueprint, column: string, value: string): boolean {
  const { default: own, identity } = goal.get(column)
  return CONSTANT.test(value) && own === undefined && identity === undefined
}

export function fillsByUpdate(approach: Approach, column: string, value: string): boolean {
  return approach.isNew(column)
    ? !fillsByDefault(approach.pair.goal, column, value)
    : becomesRequired(approach, column) && !approach.retyped.includes(column)
}

/** What would act on an UPDATE of a table, or hide rows from it. */
export function watchersOf({ from, goal }: Pair, table: string): string[] {
  const heirs = reachable([table], (key) => from.usedBy(key).filter((user) => from.parentsOf(user).includes(key)))
  const fires = (key: string) => {
    const { definition, query, enabled = 'yes', disabled } = from.get(key)
    return !disabled && /^(yes|always)$/.test(enabled) && /\bUPDATE (ON|OR|TO)\b/.test(definition ?? query ?? '')
  }
  return [
    ...[...heirs]
      .flatMap((key) => from.partsOf(key))
      .filter((key) => /^(trigger|rule) /.test(key) && goal.has(key) && fires(key))
      .map((key) => `${kindOf(key)} ${shortName(key)}`),
    ...(from.get(table).forceRowSecurity ? ['forced row security'] : []),
  ]
}

/** In the place of the statement that adds the column, or that makes it required. */
export function filling(action: Action, approach: Approach, value: string): Action[] {
  const { goal } = approach.pair
  const { object } = action
  const { of = '', notNull } = goal.get(object)
  const [table, column] = [goal.spelled(of), goal.spelled(object)]
  const own = (sql: string) => ({ object, sql })
  const [update, alter] = [`UPDATE ${table} SET ${column} = ${value}`, alterColumn(goal, object)]
  if (!approach.isNew(object)) return [own(`${update} WHERE ${column} IS NULL`), action]
  if (fillsByDefault(goal, object, value)) {
    const definition = words(column, typeSql(goal, object), notNull && 'NOT NULL', 'DEFAULT', value)
    return [{ ...action, sql: `ALTER TABLE ${table} ADD COLUMN ${definition}` }, own(`${alter} DROP DEFAULT`)]
  }
  return [
    { ...action, sql: action.sql.replace(/ NOT NULL(?=$| DEFAULT)/, '') },
    own(update),
    ...(notNull ? [own(`${alter} SET NOT NULL`)] : []),
  ]
}

/** What the stated expressions read is dropped only after them, and so is all that it needs. */
export function withSourcesKept(actions: readonly Action[], { from, goal }: Pair, { using }: Wishes): Action[] {
  const stated = [...(using ?? [])]
  const isRead = (key: string) =>
    !goal.has(key) &&
    stated.some(([column, value]) => {
      const names = [...nameParts(value), goal.nameOf(goal.get(column).of ?? '')]
      return [key, from.get(key).of ?? key].every((own) => names.includes(from.nameOf(own)))
    })
  const end = actions.findLastIndex(({ sql }) => stated.some(([, value]) => sql.includes(value))) + 1
  const needed = new Set<string>()
  const [early, postponed]: [Action[], Action[]] = [[], []]
  for (const action of actions.slice(0, end)) {
    const { drops = [] } = action
    const waits = drops.some((key) => needed.has(key) || (!/^(index|constraint) /.test(key) && isRead(key)))
    for (const key of waits ? drops : [])
      for (const own of [...from.uses(key), `schema ${from.schemaOf(key) ?? ''}`]) if (!goal.has(own)) needed.add(own)
    ;(waits ? postponed : early).push(action)
  }
  return [...early, ...postponed, ...actions.slice(end)]
}
