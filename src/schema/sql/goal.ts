import type { Attributes, Objects } from '../../model/snapshot.js'
import { sameness } from '../compare.js'
import { Blueprint, isView } from './blueprint.js'

export function hasOtherColumns(view: string, a: Blueprint, b: Blueprint): boolean {
  return isView(view) && a.has(view) && a.columnsOf(view).toSorted().join() !== b.columnsOf(view).toSorted().join()
}

/**
 * The schema that `from` becomes if the `differing` objects are made as they are `wanted`. radix's own comparison thereby
 * decides what differs, and nothing is written for another server's way of printing, or for what is not to be touched.
 */
export function goalFor(from: Blueprint, wanted: Blueprint, differing: readonly string[]): Blueprint {
  const objects: Objects = { ...from.objects }
  const uses = new Map(from.keys.map((key) => [key, from.uses(key)]))
  const worded = (old: Attributes, { provided, dated, ...attributes }: Attributes): Attributes => {
    const own = Object.entries(attributes).map(([name, text]): [string, string] => [
      name,
      sameness(name, text, old[name], false) === 'same' ? (old[name] ?? text) : text,
    ])
    return Object.fromEntries(own)
  }
  for (const key of differing) {
    const isWhole = !from.has(key) || !wanted.has(key)
    for (const own of isWhole ? [key, ...from.partsOf(key), ...wanted.partsOf(key)] : [key]) {
      if (wanted.has(own)) objects[own] = worded(from.get(own), wanted.get(own))
      else Reflect.deleteProperty(objects, own)
      uses.set(own, wanted.uses(own))
    }
  }
  // The comparison leaves the names of a view's columns to the columns.
  for (const key of wanted.keys.filter((own) => hasOtherColumns(own, from, wanted)))
    if ([...from.columnsOf(key), ...wanted.columnsOf(key)].some((column) => differing.includes(column))) {
      objects[key] = { ...objects[key], query: wanted.get(key).query ?? '' }
      uses.set(key, wanted.uses(key))
    }
  const both = <V>(a: ReadonlyMap<string, V> | undefined, b: ReadonlyMap<string, V> | undefined) => {
    const all = new Map(a)
    b?.forEach((value, key) => all.set(key, value))
    return all
  }
  // What stays as it is may rest on a key that now has another name.
  for (const [key, used] of uses)
    if (used.some((own) => !(own in objects)) && wanted.has(key)) uses.set(key, wanted.uses(key))
  return new Blueprint(
    { ...from.snapshot, server: wanted.snapshot.server, isComplete: wanted.snapshot.isComplete, objects },
    {
      uses,
      bodies: both(from.known.bodies, wanted.known.bodies),
      positions: both(from.known.positions, wanted.known.positions),
      inherited: both(from.known.inherited, wanted.known.inherited),
    },
  )
}
