import type { Session } from '../database/connection/session.js'
import { PUBLIC, schemasOf } from '../model/product-schema.js'
import type { Reading, Snapshot } from '../model/snapshot.js'
import type { Comparison } from './compare.js'
import { withExtensionHomes } from './extension-homes.js'
import { withGeneratedBodies } from './generated-bodies.js'
import { withoutAddedPartitions } from './partitions.js'
import { unquoted } from './qualified-names.js'
import { movesBetween, relocated, type Destination } from './relocation.js'
import { reread } from './rereading.js'
import { withoutSiteGrants, withSiteChoices, type SiteOwn } from './site-choices.js'
import { withSiteRoles } from './site-roles.js'
import { withSiteValues, type SiteValues } from './site-values.js'
import type { Survey } from './snapshot.js'

/** Two snapshots that differ only where the database has drifted. */
export interface Fitted {
  expected: Snapshot
  actual: Snapshot
  /** As `expected`, before it took over anything in which the site's values of placeholders may stand. */
  vendors: Snapshot
  notCompared: Comparison['notCompared']
  siteOwn: SiteOwn[]
}

export interface Site extends Destination {
  readings: readonly Reading[]
  /** Of placeholders. */
  values?: SiteValues
  /** Of all parameters, as far as they are known. */
  parameters?: ReadonlyMap<string, string>
  drifted?: ReadonlySet<string>
}

/** A role's own schema is nothing to the product, and neither is one that holds an extension. Whatever is in it still shows. */
function withoutSpareSchemas(expected: Snapshot, { snapshot, roleSchemas }: Survey): Snapshot {
  const ofExtensions = Object.values(snapshot.objects).flatMap(({ schema }) => (schema ? unquoted(schema) : []))
  const spare = [...roleSchemas, ...ofExtensions]
    .map((name) => `schema ${name}`)
    .filter((key) => !(key in expected.objects))
  if (spare.length === 0) return snapshot
  return {
    ...snapshot,
    objects: Object.fromEntries(Object.entries(snapshot.objects).filter(([key]) => !spare.includes(key))),
  }
}

/** What a rehearsal's snapshot would have been in this database: in its schema, under its `readings`, and with its values and roles. */
export async function fit(session: Session, snapshot: Snapshot, found: Survey, site: Site): Promise<Fitted> {
  const extensions = withExtensionHomes(relocated(snapshot, found.snapshot, site), found.snapshot)
  const moves = movesBetween(snapshot.placement, site)
  const withBodies = await withGeneratedBodies(session, extensions.snapshot, found.snapshot, moves)
  const reworded = await reread(session, withBodies, found.snapshot, [...site.readings, found.reading])
  const vendors = withSiteRoles(reworded, found.snapshot, { installer: found.installer, values: site.parameters })
  const { snapshot: valued, notCompared } = withSiteValues(vendors, found.snapshot, site.values ?? [], site.drifted)

  const homes = [PUBLIC, ...schemasOf(site)].map((name) => `schema ${name}`)
  const partitions = withoutAddedPartitions(valued, withoutSpareSchemas(valued, found))
  const { rest: actual, own: grants } = withoutSiteGrants(valued, partitions.rest, homes)
  const isOpen = valued.isComplete && !valued.unconfirmed
  return {
    expected: isOpen ? withSiteChoices(valued, actual, { homes, drifted: site.drifted }) : valued,
    actual,
    vendors,
    notCompared,
    siteOwn: [
      ...extensions.moved.map((object) => ({
        object,
        detail: `in the schema ${actual.objects[object]?.schema ?? ''}`,
      })),
      ...partitions.added.map((object) => ({ object, detail: 'a partition that no script has named' })),
      ...(valued.isComplete ? grants : []),
    ],
  }
}
