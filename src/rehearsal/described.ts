import type { Snapshot } from '../model/snapshot.js'
import type { Source } from '../upgrades/source.js'
import type { Rehearser } from './rehearser.js'

/** A source's schema with whose each object is and what it uses. The first release did not record that, so it takes a rehearsal. */
export async function describedSchema(source: Source, rehearser: Rehearser | undefined): Promise<Snapshot | undefined> {
  const recorded = await source.schema(source)
  return recorded?.about || !rehearser ? recorded : rehearser.schemaOf(source)
}
