import { reachable } from '../../model/collections.js'
import { isColumn, kindOf } from '../keys.js'
import { asideName, type Pair } from './action.js'
import { Approach } from './approach.js'
import type { Rename } from './renames.js'
import { typeSql } from './tables.js'

const isType = (key: string) => /^(type|collation) /.test(key)

/**
 * A type that columns have cannot be dropped, and few changes can be made to it in place. Under another name it is simply
 * an old type beside a new one, and the columns are converted like any others.
 */
export function typesInTheWay(pair: Pair): Rename[] {
  const { from, goal } = pair
  const wholeOf = (key: string) => [from.get(key).of ?? key].find(isType) ?? key
  const changed = [from, goal].flatMap((side) =>
    side.keys.filter((key) => from.objects[key] !== goal.objects[key]).map((key) => side.get(key).of ?? key),
  )
  if (!changed.some((key) => isType(key) && from.has(key) && goal.has(key))) return []
  const approach = new Approach(pair)
  const usersOf = (key: string) => reachable([key], (own) => (isType(own) ? from.usedBy(own).map(wholeOf) : []))
  const cannotChange = (key: string) => {
    const users = [...usersOf(key)].filter((user) => user !== key)
    const isStored = users.some((user) => isColumn(user) && kindOf(from.get(user).of ?? '') === 'table')
    if (approach.isEnumRebuilt(key)) return users.some(isType)
    const [old, now] = [from.columnsOf(key), goal.columnsOf(key)]
    const kept = old.filter((attribute) => goal.has(attribute))
    // A value of a composite type is written by position.
    const isOutOfOrder =
      Math.max(old.length, now.length) > kept.length && kept.some((attribute, at) => now[at] !== attribute)
    if (isOutOfOrder && users.every((user) => kindOf(user) !== 'table')) return true
    if (!isStored) return false
    return (
      (kindOf(key) === 'collation' && approach.remade.has(key)) ||
      approach.differs(key, 'form') ||
      [key, ...kept].some((own) => typeSql(from, own) !== typeSql(goal, own))
    )
  }
  const isReplaceable = (key: string) => isType(key) && goal.has(key) && from.get(key).form !== 'range'
  const seeds = from.keys.filter((key) => isReplaceable(key) && cannotChange(key))
  return [...reachable(seeds, usersOf)].filter(isReplaceable).map((key) => ({ key, name: asideName(from.nameOf(key)) }))
}
