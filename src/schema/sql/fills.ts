import { reachable } from '../../model/collections.js'
import { nameParts } from '../../scripts/body-names.js'
import { isColumn, kindOf, shortName } from '../keys.js'
import { words, type Action, type Pair } from './action.js'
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

/** What would act on an UPDATE of a column, or hide rows from it. */
export function watchersOf({ from, goal }: Pair, column: string): string[] {
  const { of: table = '' } = goal.get(column)
  const heirs = reachable([table], (key) => from.usedBy(key).filter((user) => from.parentsOf(user).includes(key)))
  const fires = (key: string) => {
    const { definition, query, enabled = 'yes', disabled } = from.get(key)
    const [event, list] = /\bUPDATE (?:OF (.*?) )?(?:ON|OR|TO)\b/.exec(definition ?? query ?? '') ?? []
    const isListed = list === undefined || nameParts(list).includes(goal.nameOf(column))
    return !disabled && /^(yes|always)$/.test(enabled) && event !== undefined && isListed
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
  const { from, goal } = approach.pair
  const { object } = action
  const { of = '', notNull } = goal.get(object)
  const [table, column] = [goal.spelled(of), goal.spelled(object)]
  const own = (sql: string) => ({ object, sql })
  const [update, alter] = [`UPDATE ${table} SET ${column} = ${value}`, alterColumn(goal, object)]
  // A table cannot be altered while checks of its rows are pending.
  const defers = [from, goal].some((side) =>
    side.partsOf(of).some((key) => side.get(key).definition?.includes('INITIALLY DEFERRED')),
  )
  const checks = defers ? [own('SET CONSTRAINTS ALL IMMEDIATE')] : []
  if (!approach.isNew(object)) return [own(`${update} WHERE ${column} IS NULL`), ...checks, action]
  if (fillsByDefault(goal, object, value)) {
    const definition = words(column, typeSql(goal, object), notNull && 'NOT NULL', 'DEFAULT', value)
    return [{ ...action, sql: `ALTER TABLE ${table} ADD COLUMN ${definition}` }, own(`${alter} DROP DEFAULT`)]
  }
  return [
    { ...action, sql: action.sql.replace(/ NOT NULL(?=$| DEFAULT)/, '') },
    own(update),
    ...checks,
    ...(notNull ? [own(`${alter} SET NOT NULL`)] : []),
  ]
}
