import { groupBy, reachable } from '../../model/collections.js'
import { nameParts } from '../../scripts/body-names.js'
import { isRoutine, kindOf } from '../keys.js'
import type { Pair } from './action.js'
import type { Blueprint } from './blueprint.js'

/** The server lets a function be replaced under an index, a stored column or a check, which then go on with its old results. */

const calledIn = (body = '') => nameParts((body.match(/("[^"]*"|[\p{L}\p{N}_$]+)(?=\s*\()/gu) ?? []).join(' '))

function holdsResults(from: Blueprint, key: string): boolean {
  const { generated, definition = '' } = from.get(key)
  return kindOf(key) === 'index' || generated === 'stored' || definition.startsWith('CHECK')
}

/** By the key of each such object: a routine that it calls, directly or not, and that is to get another body. */
export function outdatedResults({ from, goal }: Pair): Map<string, string> {
  const routines = from.keys.filter(isRoutine)
  const isRedefined = (key: string) =>
    goal.has(key) && ['bodyChecksum', 'query', 'strict'].some((name) => from.get(key)[name] !== goal.get(key)[name])
  const redefined = routines.filter(isRedefined)
  if (redefined.length === 0) return new Map()
  const named = groupBy(routines, (key) => from.nameOf(key))
  const calls = (key: string) => [
    ...from.uses(key).filter((used) => isRoutine(used) || kindOf(used) === 'operator'),
    ...calledIn(from.known.bodies?.get(from.get(key).bodyChecksum ?? '')).flatMap((name) => named.get(name) ?? []),
  ]
  return new Map(
    from.keys.flatMap((key) => {
      const called = goal.has(key) && holdsResults(from, key) ? reachable([key], calls) : undefined
      const routine = redefined.find((own) => called?.has(own))
      return routine === undefined ? [] : [[from.constraintOf(key) ?? key, routine] as const]
    }),
  )
}
