import type { Snapshot } from '../model/snapshot.js'
import type { Catalog } from '../project/catalog.js'
import { bothPlaces, releasePath } from '../project/records.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { hasSecrets } from '../schema/concealment.js'
import { parseSnapshot, snapshotText } from '../schema/stored.js'
import { schemaKey, type Version } from '../scripts/version.js'

export function schemaPath(release: { number: string; archived?: boolean }, key: string): string {
  return `${releasePath(release)}/Schemas/${key}.json`
}

/** The text of the schema that a release's rehearsal recorded under a key. */
async function findSchemaText(catalog: Catalog, release: string, key: string): Promise<Buffer | undefined> {
  for (const { folder } of await bothPlaces(catalog, `Releases/${release}/Schemas`)) {
    const entry = await folder.entry(`${key}.json`)
    if (entry) return catalog.objects.read(entry.id)
  }
  return undefined
}

export async function findSchema(catalog: Catalog, release: string, version: Version): Promise<Snapshot | undefined> {
  const text = await findSchemaText(catalog, release, schemaKey(version))
  return text && parseSnapshot(text, `The schema of release ${release}`)
}

/** Its first line holds all but the objects. */
function mayHoldSecrets(text: Buffer): boolean {
  const head = JSON.parse(`${text.toString('utf8', 0, text.indexOf('\n'))}}}`) as Snapshot
  return hasSecrets(head) && !head.standIns
}

/** The recorded schema of a version, or else the one that a rehearsal gives now. */
export async function schemaFor(
  catalog: Catalog,
  release: string,
  version: Version,
  rehearser: Rehearser | undefined,
): Promise<{ key: string; text?: Buffer }> {
  const key = schemaKey(version)
  const recorded = await findSchemaText(catalog, release, key)
  return {
    key,
    text:
      (recorded && !mayHoldSecrets(recorded) ? recorded : undefined) ??
      (rehearser && Buffer.from(snapshotText(await rehearser.schemaOf(version)))),
  }
}
