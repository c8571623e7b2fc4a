import type { Snapshot } from '../model/snapshot.js'
import { Description } from '../schema/description.js'
import { isRoutine } from '../schema/keys.js'
import { findObjects } from '../schema/lookup.js'

function entryOf(schema: Description, key: string) {
  const { layer = null, script = null, release = null, changedBy = [], unseen = null } = schema.about(key)
  const of = schema.snapshot.objects[key]?.of ?? null
  const links = { uses: schema.uses(key), usedBy: schema.usedBy(key) }
  return { object: key, layer, definition: schema.definition(key), script, release, changedBy, of, ...links, unseen }
}

export type SchemaEntry = ReturnType<typeof entryOf>

/** The objects that a name means, each followed by its parts. Without a name, all. */
export async function showObjects(snapshot: Snapshot, name: string | undefined, where: string) {
  const schema = new Description(snapshot)
  const named = name === undefined ? schema.partsOf() : await findObjects(snapshot, name, where)
  const keys = new Set(named.flatMap((key) => [key, ...schema.partsOf(key)]))
  return { named, objects: [...keys].map((key) => entryOf(schema, key)) }
}

/** What a change to the named objects may break, and the routines of which that cannot be told. */
export async function showUsers(snapshot: Snapshot, name: string, where: string) {
  const schema = new Description(snapshot)
  const named = await findObjects(snapshot, name, where)
  const users = new Map(named.flatMap((key) => schema.dependents(key)).map(({ key, through }) => [key, through]))
  const unseen = Object.keys(snapshot.objects).flatMap((key) => {
    const reason = isRoutine(key) && !named.includes(key) ? schema.about(key).unseen : undefined
    return reason === undefined ? [] : { object: key, layer: schema.about(key).layer ?? null, reason }
  })
  return { named, objects: [...users].map(([key, through]) => ({ ...entryOf(schema, key), through })), unseen }
}
