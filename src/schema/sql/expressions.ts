import { nameParts } from '../../scripts/body-names.js'
import { isColumn, shortName } from '../keys.js'
import { withNotes, type Action, type Wishes } from './action.js'
import type { Approach } from './approach.js'
import type { Blueprint } from './blueprint.js'

/** Where the statements stand that hold a person's expressions. The library does not know what those read. */

interface Stated {
  column: string
  value: string
  reads: (side: Blueprint, key: string) => boolean
}

/** A fill comes after all that it reads, with whatever rests on its column or would fire on its table. */
function afterItsNeeds(actions: readonly Action[], { column, reads }: Stated, goal: Blueprint): Action[] {
  const start = actions.findIndex(({ object, sql }) => object === column && sql.startsWith('UPDATE'))
  const end = actions.findLastIndex(({ object }) => object !== column && goal.has(object) && reads(goal, object)) + 1
  if (start < 0 || end <= start) return [...actions]
  const follows = ({ object }: Action) =>
    object === column ||
    goal.uses(object).includes(column) ||
    (/^(trigger|rule) /.test(object) && goal.get(object).of === goal.get(column).of)
  const between = actions.slice(start, end)
  return [
    ...actions.slice(0, start),
    ...between.filter((action) => !follows(action)),
    ...between.filter(follows),
    ...actions.slice(end),
  ]
}

/** What the expressions read is dropped only after them, and so is all that it needs. */
function withSourcesKept(
  actions: readonly Action[],
  stated: readonly Stated[],
  { pair: { from, goal } }: Approach,
): Action[] {
  const isRead = (key: string) => !goal.has(key) && stated.some(({ reads }) => reads(from, key))
  const end = actions.findLastIndex(({ sql }) => stated.some(({ value }) => sql.includes(value))) + 1
  const needed = new Set<string>()
  const [early, postponed]: [Action[], Action[]] = [[], []]
  for (const action of actions.slice(0, end)) {
    const { drops = [] } = action
    const waits = drops.some((key) => needed.has(key) || isRead(key))
    for (const key of waits ? drops : [])
      for (const own of [...from.uses(key), `schema ${from.schemaOf(key) ?? ''}`]) if (!goal.has(own)) needed.add(own)
    ;(waits ? postponed : early).push(action)
  }
  return [...early, ...postponed, ...actions.slice(end)]
}

/** Of two conversions, either may come first, or both at once. */
function withDoubts(action: Action, stated: readonly Stated[], { pair: { goal }, retyped }: Approach): Action {
  const own = action.sql.includes(' USING ') ? stated.find(({ column }) => column === action.object) : undefined
  const other = retyped.find((key) => key !== own?.column && own?.reads(goal, key))
  if (other === undefined) return action
  const mark = `radix:review This reads ${shortName(other)}, which is converted too. See whether it gets the old values or the new.`
  return withNotes(action, [mark])
}

export function aroundExpressions(actions: Action[], approach: Approach, { using }: Wishes): Action[] {
  const { goal } = approach.pair
  const stated = [...(using ?? [])].map(([column, value]): Stated => {
    const names = nameParts(value)
    const reads = (side: Blueprint, key: string) =>
      !/^(index|constraint|trigger|rule|policy) /.test(key) &&
      names.includes(side.nameOf(key)) &&
      (!isColumn(key) ||
        side.get(key).of === goal.get(column).of ||
        names.includes(side.nameOf(side.get(key).of ?? '')))
    return { column, value, reads }
  })
  // One fill may read another, so each has as many turns as there are.
  const ordered = stated.flatMap(() => stated).reduce((all, own) => afterItsNeeds(all, own, goal), actions)
  return withSourcesKept(ordered, stated, approach).map((action) => withDoubts(action, stated, approach))
}
