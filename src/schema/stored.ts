import { parseDocument } from '../machine/json.js'
import { storedSnapshotSchema, type Objects, type Snapshot, type StoredSnapshot } from '../model/snapshot.js'
import { kindOf } from './keys.js'

/**
 * The first release knew fewer kinds and attributes, and takes any other in `objects` for drift. So those are stored
 * apart, in `details`, which it passes over. These two lists never change.
 */
const FIRST_KINDS = new Set(
  `schema, extension, table, view, materialized view, foreign table, sequence, type, column, constraint, index, trigger, rule,
  policy, function, procedure, aggregate`.split(/,\s+/),
)
const FIRST_ATTRIBUTES = new Set(
  `of schema unlogged rowSecurity forceRowSecurity partitionBy bound parents options query type increment minimum maximum
  cycle notNull default identity generated collation definition invalid enabled disabled command restrictive roles using
  check arguments returns language volatility strict securityDefiner settings bodyChecksum values provided`.split(
    /\s+/,
  ),
)

export const isDetail = (attribute: string) => !FIRST_ATTRIBUTES.has(attribute)

function split(all: Objects): { objects: Objects; details: Objects } {
  const [objects, details]: [Objects, Objects] = [{}, {}]
  for (const [key, attributes] of Object.entries(all)) {
    if (!FIRST_KINDS.has(kindOf(key))) {
      details[key] = attributes
      continue
    }
    const own: Objects[string] = (objects[key] = {})
    for (const [name, text] of Object.entries(attributes))
      (FIRST_ATTRIBUTES.has(name) ? own : (details[key] ??= {}))[name] = text
  }
  return { objects, details }
}

/** What the first release would have seen of a schema. */
export function outline({ isComplete, ...snapshot }: Snapshot): Snapshot {
  return isComplete ? { ...snapshot, objects: split(snapshot.objects).objects } : snapshot
}

export function toStored({ isComplete, objects, about, ...head }: Snapshot): StoredSnapshot {
  return { ...head, ...(isComplete ? split(objects) : { objects }), ...(about && { about }) }
}

export function fromStored({ details, ...snapshot }: StoredSnapshot): Snapshot {
  if (!details) return snapshot
  const objects = { ...snapshot.objects }
  for (const [key, attributes] of Object.entries(details)) objects[key] = { ...objects[key], ...attributes }
  return { ...snapshot, isComplete: true, objects }
}

/** One object a line: compact, and still readable in a diff. The first line holds all that is not about one object. */
export function snapshotText(snapshot: Snapshot): string {
  const { objects, details, about, ...head } = toStored(snapshot)
  const sections = Object.entries({ objects, details, about }).flatMap(([name, entries]) => {
    const lines = Object.entries(entries ?? {}).map(([key, value]) => `${JSON.stringify(key)}:${JSON.stringify(value)}`)
    return entries ? `"${name}":{\n${lines.join(',\n')}\n}` : []
  })
  return `${JSON.stringify(head).slice(0, -1)},${sections.join(',')}}\n`
}

export function parseSnapshot(text: Buffer, name: string): Snapshot {
  return fromStored(parseDocument(storedSnapshotSchema, text, name))
}

/** As much of `about` as it takes to write a repair, for a ledger. */
export function buildingNotes({ about = {} }: Snapshot): Snapshot['about'] {
  const notes = Object.entries(about).flatMap(([key, { position, text }]) =>
    (position ?? text) === undefined ? [] : [[key, { position, text }] as const],
  )
  return notes.length > 0 ? Object.fromEntries(notes) : undefined
}
