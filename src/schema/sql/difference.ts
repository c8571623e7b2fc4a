import { messageOf } from '../../model/errors.js'
import { isRoutine, kindOf } from '../keys.js'
import type { Action, Pair, Wishes } from './action.js'
import { Approach } from './approach.js'
import { knowsBody } from './creations.js'
import { finishingActions } from './finishing.js'
import { inPlace } from './in-place.js'
import { libraryActions } from './library.js'
import { lockFriendly } from './online.js'
import { withoutNameChanges } from './renames.js'
import { reworded } from './rewording.js'
import { risksOf, type Risk } from './risks.js'

export interface Drafted {
  actions: Action[]
  risks: Risk[]
  /** Why there are no statements for the difference. */
  obstacle?: string
}

/** The SQL for a difference. It is a draft until it has been run. */
export function sqlFor(pair: Pair, wishes: Wishes & { isLockFriendly?: boolean }): Drafted {
  const { goal } = pair
  const { from, actions: renames } = withoutNameChanges(pair)
  const approach = new Approach({ from, goal })
  let planned: Action[]
  try {
    planned = reworded(libraryActions(approach, wishes), approach, wishes)
  } catch (error) {
    return { actions: [], risks: risksOf(approach, wishes), obstacle: messageOf(error) }
  }
  const dropped = planned.flatMap(({ object, sql }) => (sql.includes(' DROP COLUMN ') ? object : []))
  const risks = risksOf(approach, { ...wishes, dropped })
  const written = planned.flatMap(({ object, sql }) =>
    isRoutine(object) && kindOf(object) !== 'aggregate' && sql.startsWith('CREATE') ? object : [],
  )
  const unknown = written.find((key) => !knowsBody(goal, key))
  if (unknown !== undefined) return { actions: [], risks, obstacle: `The body of ${unknown} is not known.` }
  const { before, after } = inPlace(approach, wishes)
  const actions = [...renames, ...before, ...planned, ...after, ...finishingActions(approach, wishes)]
  // The server has no record of what a body needs, so that may come later.
  if (written.length > 0 && planned.length > 1)
    actions.unshift({ object: '', sql: 'SET check_function_bodies = off', alone: 'before' })
  return { actions: wishes.isLockFriendly ? lockFriendly(actions, approach) : actions, risks }
}
