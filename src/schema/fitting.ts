import type { Session } from '../database/connection/session.js'
import type { Reading, Snapshot } from '../model/snapshot.js'
import type { Comparison } from './compare.js'
import { withGeneratedBodies } from './generated-bodies.js'
import { movesBetween, relocated, type Destination } from './relocation.js'
import { reread } from './rereading.js'
import { withSiteValues, type SiteValues } from './site-values.js'
import type { Survey } from './snapshot.js'

/** Two snapshots that differ only where the database has drifted. */
export interface Fitted {
  expected: Snapshot
  actual: Snapshot
  /** As `expected`, before it took over anything in which the site's values of placeholders may stand. */
  vendors: Snapshot
  notCompared: Comparison['notCompared']
}

/** What a rehearsal's snapshot would have been in this database: in its schema, under its `readings`, and with its `values`. */
export async function fit(
  session: Session,
  snapshot: Snapshot,
  found: Survey,
  site: Destination & { readings: readonly Reading[]; values?: SiteValues; drifted?: ReadonlySet<string> },
): Promise<Fitted> {
  const moved = relocated(snapshot, found.snapshot, site)
  const withBodies = await withGeneratedBodies(session, moved, found.snapshot, movesBetween(snapshot.placement, site))
  const vendors = await reread(session, withBodies, found.snapshot, [...site.readings, found.reading])
  const { snapshot: expected, notCompared } = withSiteValues(vendors, found.snapshot, site.values ?? [], site.drifted)
  // A role's own schema is nothing to the product. Whatever is in it still shows.
  const ofRoles = found.roleSchemas.map((name) => `schema ${name}`).filter((key) => !(key in expected.objects))
  const objects = Object.entries(found.snapshot.objects).filter(([key]) => !ofRoles.includes(key))
  return { expected, vendors, notCompared, actual: { ...found.snapshot, objects: Object.fromEntries(objects) } }
}
