import type { LayerVersion } from '../model/layer.js'
import { localName, provisionsOf, setupOf } from '../model/needs.js'
import type { Attributes, Objects, Snapshot } from '../model/snapshot.js'
import { nameWithoutSignature } from './keys.js'
import { outline } from './stored.js'

/** Objects that set-up SQL made in a rehearsal are a DBA's at a customer, who may make them in another way. */

const PROVIDED = { provided: 'yes' }

export function isProvided(attributes: Attributes | undefined): boolean {
  return attributes?.provided !== undefined
}

function isIn(key: string, schema: string): boolean {
  return !/^(schema|extension) /.test(key) && nameWithoutSignature(key).startsWith(`${schema}.`)
}

function named(objects: Objects, kind: 'schema' | 'extension'): string[] {
  return Object.keys(objects).flatMap((key) =>
    key.startsWith(`${kind} `) && isProvided(objects[key]) ? key.slice(kind.length + 1) : [],
  )
}

/** Marks what is still as the set-up SQL left it. What a script has changed, by more than a grant or a comment, is the product's. */
export function markProvided(snapshot: Snapshot, afterSetup: Objects): Snapshot {
  if (Object.keys(afterSetup).length === 0) return snapshot
  const [then, now] = [outline({ ...snapshot, objects: afterSetup }).objects, outline(snapshot).objects]
  const objects = Object.entries(snapshot.objects).map(([key, attributes]) => {
    const isAsMade =
      key !== 'schema public' && JSON.stringify(then[key] ?? afterSetup[key]) === JSON.stringify(now[key] ?? attributes)
    return [key, isAsMade ? { ...attributes, ...PROVIDED } : attributes] as const
  })
  return { ...snapshot, objects: Object.fromEntries(objects) }
}

/** Adds the schemas that a site's parameters name, which the rehearsal knew by other names. */
export function withSiteSchemas(
  snapshot: Snapshot,
  layers: readonly LayerVersion[],
  values: ReadonlyMap<string, string>,
): Snapshot {
  const own = provisionsOf(layers).schemas.flatMap((name) => {
    const local = localName(name, values) ?? name
    return local === name ? [] : [[`schema ${local}`, PROVIDED] as const]
  })
  return own.length === 0 ? snapshot : { ...snapshot, objects: { ...Object.fromEntries(own), ...snapshot.objects } }
}

/** The schemas that a DBA provides and in which the product has nothing, so that all in them is the DBA's. */
function dbaSchemas(objects: Objects): string[] {
  const products = Object.keys(objects).filter((key) => !isProvided(objects[key]))
  const isOwn = (key: string) => objects[key]?.of === undefined
  return named(objects, 'schema').filter((schema) => !products.some((key) => isOwn(key) && isIn(key, schema)))
}

/** Two snapshots with only what is the product's, ready to be compared. */
export function withoutProvided(expected: Snapshot, actual: Snapshot): [Snapshot, Snapshot] {
  const [ours, theirs] = [expected.objects, actual.objects]
  const provided = [ours, theirs].flatMap((objects) => Object.entries(objects).filter(([, it]) => isProvided(it)))
  if (provided.length === 0) return [expected, actual]
  const wholes = new Set(provided.map(([key, { of }]) => of ?? key))
  const schemas = dbaSchemas(ours)
  const isDbas = (key: string) => {
    // An extension can be made in one way only, so its absence is no matter of taste.
    if (key in ours) return isProvided(ours[key]) && (key in theirs || !key.startsWith('extension '))
    const { of = key } = theirs[key] ?? {}
    return (
      wholes.has(of) ||
      schemas.some((schema) => isIn(key, schema)) ||
      provided.some(
        ([other]) =>
          other.endsWith(')') && key.endsWith(')') && nameWithoutSignature(other) === nameWithoutSignature(key),
      )
    )
  }

  const cleaned = (snapshot: Snapshot): Snapshot => {
    const objects = Object.entries(snapshot.objects).flatMap(([key, { provided: mark, ...attributes }]) =>
      isDbas(key) ? [] : [[key, attributes] as const],
    )
    return { ...snapshot, objects: Object.fromEntries(objects) }
  }
  return [cleaned(expected), cleaned(actual)]
}

/**
 * Whether an object is one that these layers ask of a DBA. It takes a snapshot's key, or a name with its schema.
 * Without the expected schema, only what the text of the set-up SQL shows is known.
 */
export function providedFor(
  layers: readonly LayerVersion[],
  values: ReadonlyMap<string, string>,
  expected?: Snapshot,
): (object: string) => boolean {
  const files = setupOf(layers)
  if (files.length === 0) return () => false
  const objects = expected?.objects ?? {}
  const local = (names: string[]) => names.flatMap((name) => localName(name, values) ?? [])
  const { schemas, extensions } = provisionsOf(layers)
  const marked = Object.keys(objects).filter((key) => isProvided(objects[key]))
  const keys = new Set([
    ...marked,
    ...local(schemas).map((name) => `schema ${name}`),
    ...local(extensions).map((name) => `extension ${name}`),
  ])
  const names = [
    ...marked.map(nameWithoutSignature).filter((name) => name.includes('.')),
    ...local(files.flatMap((file) => file.objects ?? [])),
  ]
  const whole = dbaSchemas(objects)
  return (given) => {
    const object = /^[a-z -]+ /.test(given) ? given : `object ${given}`
    if (keys.has(object) || whole.some((schema) => isIn(object, schema))) return true
    const name = nameWithoutSignature(object)
    const spellings = [name, name.slice(name.indexOf('.') + 1)]
    const isSerial = (table: string) => spellings.some((one) => one.startsWith(`${table}_`) && one.endsWith('_seq'))
    return names.some((made) => spellings.includes(made) || isSerial(made))
  }
}
