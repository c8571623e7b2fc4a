import { reachable } from '../../model/collections.js'
import type { Attributes, Difference, Snapshot } from '../../model/snapshot.js'
import { parseGrants } from '../grants.js'
import { isColumn, isRelation, isRoutine, kindOf, objectName } from '../keys.js'
import { withGrants } from '../site-roles.js'
import { isDetail } from '../stored.js'
import { Approach } from './approach.js'
import { isView, type Blueprint } from './blueprint.js'
import { knowsBody } from './creations.js'
import { goalFor } from './goal.js'
import { renameCandidates } from './renames.js'
import { risksOf } from './risks.js'

/** A database that differs from its expected schema. */
export interface Drift {
  database: string
  installer: string
  differences: Difference[]
  /** All that it has. */
  actual: Blueprint
  /** That, less what is the site's own. */
  compared: Snapshot
  expected: Blueprint
  isIgnored: (key: string) => boolean
  /** Of the tables that lack a required column, those that have rows. */
  filled: readonly string[]
}

export interface RepairGoals {
  /** Without the drift. */
  whole: Blueprint
  /** As near to that as it gets without losing a value. */
  safe: Blueprint
  differing: string[]
  /** What lies between the two. */
  withheld: string[]
  /** The differences that radix has no SQL for. */
  beyond: Difference[]
}

/** The expected schema with what the site has a right to: its own grants, and whatever an older snapshot does not hold. */
function wantedOf({ actual, compared, expected }: Drift): Blueprint {
  const wanted = expected.keys.map((key): [string, Attributes] => {
    const [own, found] = [expected.get(key), actual.get(key)]
    if (expected.snapshot.isComplete) {
      const sites = [...parseGrants(found.grants)].filter(
        ([role]) => !parseGrants(compared.objects[key]?.grants).has(role),
      )
      return [key, withGrants(own, new Map([...sites, ...parseGrants(own.grants)]))]
    }
    const form = kindOf(key) === 'type' && (own.values === undefined ? own.type && 'domain' : 'enum')
    const details = Object.entries(found).filter(
      ([name]) => isDetail(name) && !(name === 'to' && own.roles !== found.roles),
    )
    return [key, { ...Object.fromEntries(details), ...own, ...(form && { form }) }]
  })
  return expected.with(Object.fromEntries(wanted), {
    bodies: new Map([...(actual.known.bodies ?? []), ...(expected.known.bodies ?? [])]),
  })
}

export function repairGoals(drift: Drift): RepairGoals {
  const { actual, differences, isIgnored } = drift
  const wanted = wantedOf(drift)
  const goalOf = (keys: readonly string[]) => goalFor(actual, wanted, keys)
  const withParts = (key: string) => [key, ...actual.partsOf(key), ...wanted.partsOf(key)]
  const isUnknown = (key: string) =>
    Object.values(wanted.get(key)).some((text) => text.startsWith('sealed:')) ||
    (wanted.has(key) && isRoutine(key) && kindOf(key) !== 'aggregate' && !knowsBody(wanted, key))
  const unknown = reachable(
    differences.flatMap(({ object }) => (withParts(object).some(isUnknown) ? object : [])),
    (key) => (actual.has(key) ? [] : [...wanted.partsOf(key), ...wanted.usedBy(key)]),
  )
  const ignored = actual.keys.filter(isIgnored)
  // A view's columns change only with the view.
  const unitOf = (key: string) =>
    [actual.get(key).of, wanted.get(key).of].find((of = '') => isColumn(key) && isView(of)) ?? key
  const harmsIgnored = (key: string) => {
    const unit = unitOf(key)
    if (ignored.length === 0 || !actual.has(unit)) return false
    const goal = goalOf(differences.flatMap(({ object }) => (unitOf(object) === unit ? object : [])))
    const { remade } = new Approach({ from: actual, goal })
    const isInside = (own: string) => !goal.has(key) && key === `schema ${actual.schemaOf(own) ?? ''}`
    return ignored.some(
      (own) => remade.has(own) || !goal.has(own) || isInside(own) || actual.uses(own).some((used) => !goal.has(used)),
    )
  }
  const beyond = differences.filter(({ object }) => unknown.has(object) || harmsIgnored(object))
  const differing = differences.filter((found) => !beyond.includes(found)).map(({ object }) => object)
  const whole = goalOf(differing)

  const approach = new Approach({ from: actual, goal: whole })
  const risks = risksOf(approach)
  const needs = (key: string) => [
    ...actual.uses(key),
    ...actual.partsOf(key),
    ...(actual.schemaOf(key) ? [`schema ${actual.schemaOf(key) ?? ''}`] : []),
  ]
  const isShaken = (key: string) => !whole.has(key) || approach.remade.has(key)
  const kept = reachable(
    [
      ...risks.flatMap(({ kind, at }) => (kind === 'loss' || kind === 'conversion' ? at : [])),
      // Its tables may no longer have the rows that it holds.
      ...actual.keys.filter((key) => kindOf(key) === 'materialized view' && !whole.has(key)),
    ],
    (key) => [...needs(key), ...(isColumn(key) ? [actual.sequenceOf(key) ?? []].flat() : [])].filter(isShaken),
  )
  // What may only have been renamed must not be made anew beside itself, with invented values.
  const renamed = [...renameCandidates({ from: actual, goal: whole })].flatMap(([key, others]) =>
    others.filter((other) => wanted.has(other) && wanted.get(other).type === actual.get(key).type),
  )
  for (const key of reachable(renamed, (own) => [...wanted.partsOf(own), ...wanted.usedBy(own)])) kept.add(key)
  // A table that stays for now keeps its name from a view.
  const taken = [...kept].filter((key) => isRelation(key) && actual.has(key)).map(objectName)
  const barred = differing.filter((key) => isRelation(key) && taken.includes(objectName(key)))
  for (const key of reachable(barred, (own) =>
    actual.has(own) ? [] : [...wanted.partsOf(own), ...wanted.usedBy(own)],
  ))
    kept.add(key)
  for (const key of differing.filter(isColumn))
    if ([actual, wanted].some((side) => kept.has(side.sourceOf(key) ?? ''))) kept.add(key)
  const safe = goalOf(
    differing.filter(
      (key) => !kept.has(key) && !(kept.has(wanted.get(key).of ?? '') && isShaken(wanted.get(key).of ?? '')),
    ),
  )
  const unfilled = risks.flatMap(({ kind, object }) =>
    kind === 'required' && !kept.has(object) && drift.filled.includes(whole.get(object).of ?? '') ? object : [],
  )
  const optional = unfilled.map((key): [string, Attributes] => {
    const { notNull, ...rest } = safe.get(key)
    return [key, rest]
  })
  return {
    whole,
    safe: safe.with({ ...safe.objects, ...Object.fromEntries(optional) }),
    differing,
    withheld: [...differing.filter((key) => kept.has(key)), ...unfilled],
    beyond,
  }
}
