import type { Session } from '../database/connection/session.js'
import type { Reading, Snapshot } from '../model/snapshot.js'
import { withGeneratedBodies } from './generated-bodies.js'
import { movesBetween, relocated, type Destination } from './relocation.js'
import { reread } from './rereading.js'
import type { Survey } from './snapshot.js'

/** Two snapshots that differ only where the database has drifted. */
export interface Fitted {
  expected: Snapshot
  actual: Snapshot
}

/** What a rehearsal's snapshot would have been in this database: in its schema, and under its `readings`. */
export async function fit(
  session: Session,
  snapshot: Snapshot,
  found: Survey,
  site: Destination & { readings: readonly Reading[] },
): Promise<Fitted> {
  const moved = relocated(snapshot, found.snapshot, site)
  const withBodies = await withGeneratedBodies(session, moved, found.snapshot, movesBetween(snapshot.placement, site))
  const expected = await reread(session, withBodies, found.snapshot, [...site.readings, found.reading])
  // A role's own schema is nothing to the product. Whatever is in it still shows.
  const ofRoles = found.roleSchemas.map((name) => `schema ${name}`).filter((key) => !(key in expected.objects))
  const objects = Object.entries(found.snapshot.objects).filter(([key]) => !ofRoles.includes(key))
  return { expected, actual: { ...found.snapshot, objects: Object.fromEntries(objects) } }
}
