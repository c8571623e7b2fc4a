import { present } from '../model/collections.js'
import type { Attributes, Snapshot } from '../model/snapshot.js'
import { parseGrants, PUBLIC_ROLE } from './grants.js'
import { objectName } from './keys.js'

/** Partitions come and go while a product runs. Only one that a script has made under a fixed name has to be there. */

/** A snapshot without some partitions, their own partitions, and the parts of them all. */
function without(snapshot: Snapshot, partitions: readonly string[]): Snapshot {
  if (partitions.length === 0) return snapshot
  const { objects } = snapshot
  const gone = new Set(partitions)
  const isGone = (key: string): boolean =>
    objects[key]?.bound !== undefined && (gone.has(key) || isGone(`table ${objects[key].parents ?? ''}`))
  const kept = Object.entries(objects).filter(([key, { of = key }]) => !isGone(of))
  return { ...snapshot, objects: Object.fromEntries(kept) }
}

/** A partition that is `dated` was made for the day of a rehearsal, so its table has others wherever it is compared. */
export function withoutDatedPartitions(a: Snapshot, b: Snapshot): [Snapshot, Snapshot] {
  const datedIn = ({ objects }: Snapshot) => Object.keys(objects).filter((key) => objects[key]?.dated)
  const dated = [...datedIn(a), ...datedIn(b)]
  if (dated.length === 0) return [a, b]
  const parents = new Set(dated.map((key) => (a.objects[key] ?? b.objects[key])?.parents))
  const unmarked = (own: Snapshot, other: Snapshot) =>
    datedIn(own).length > 0
      ? []
      : Object.keys(own.objects).filter((key) => parents.has(own.objects[key]?.parents) && !(key in other.objects))
  return [without(a, [...dated, ...unmarked(a, b)]), without(b, [...dated, ...unmarked(b, a)])]
}

/** Whoever makes a partition may not switch off its table's triggers, or open it to everyone. */
function looserThan(table: Attributes, { triggersEnabled, grants }: Attributes): string[] {
  const everyones = (text: string | undefined) => parseGrants(text).get(PUBLIC_ROLE) ?? []
  const opened = everyones(grants).filter((privilege) => !everyones(table.grants).includes(privilege))
  return [
    triggersEnabled && `the triggers ${triggersEnabled}`,
    opened.length > 0 && `PUBLIC=${opened.join('+')}`,
  ].filter(present)
}

/** The partitions of the product's tables that no script has made, and the database without them. */
export function withoutAddedPartitions(expected: Snapshot, actual: Snapshot): { rest: Snapshot; added: string[] } {
  const added = Object.entries(actual.objects).flatMap(([key, { bound, parents = '' }]) =>
    bound !== undefined && !(key in expected.objects) && `table ${parents}` in expected.objects ? key : [],
  )
  const rest = without(actual, added)
  for (const key of expected.isComplete ? added : []) {
    const table = `table ${actual.objects[key]?.parents ?? ''}`
    const { partitions, ...parent } = rest.objects[table] ?? {}
    const faults = looserThan(parent, actual.objects[key] ?? {}).map((fault) => `${objectName(key)} has ${fault}`)
    if (faults.length > 0) rest.objects[table] = { ...parent, partitions: [partitions ?? [], faults].flat().join(', ') }
  }
  return { rest, added }
}
