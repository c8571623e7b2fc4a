import { groupBy } from '../model/collections.js'
import type { Customer, Release } from '../model/documents.js'
import { filterNotes, type Notes } from '../model/notes.js'
import { compareReleases } from '../model/release-number.js'
import type { Catalog } from '../project/catalog.js'
import { listReceivedKits, receivedPath } from '../project/received-records.js'
import { findRelease, type ReleaseRecord } from '../project/records.js'
import { readReleaseNotes } from '../releases/notes/store.js'

/** The releases on a release's line that the previous one does not have, oldest first. An installation spans only its own. */
async function spannedReleases(
  catalog: Catalog,
  target: ReleaseRecord,
  previous: ReleaseRecord | undefined,
): Promise<ReleaseRecord[]> {
  if (!previous) return [target]
  const before = (release: Release) => (release.previous === null ? undefined : findRelease(catalog, release.previous))
  const spanned: ReleaseRecord[] = []
  // Numbers rise along every line, so stepping back on the higher side finds where the two lines meet.
  for (
    let ours: ReleaseRecord | undefined = target, theirs: ReleaseRecord | undefined = previous;
    ours && ours.number !== theirs?.number;
  ) {
    if (theirs && compareReleases(theirs.number, ours.number) > 0) theirs = await before(theirs)
    else {
      spanned.unshift(ours)
      ours = await before(ours)
    }
  }
  return spanned
}

/** The notes that came with the vendor's kits, for the vendor releases that an update spans. */
async function vendorNotes(catalog: Catalog, target: Release, previous: Release | undefined): Promise<Notes[]> {
  if (!target.layers.some(({ vendor }) => vendor)) return []
  const releaseIn = (release: Release | undefined, uri: string) =>
    release?.layers.find((layer) => layer.uri === uri)?.release
  const isSpanned = ({ layer, release }: Notes) => {
    const [from, to] = [releaseIn(previous, layer), releaseIn(target, layer) ?? '0']
    return from === undefined ? release === to : compareReleases(from, release) < 0 && compareReleases(release, to) <= 0
  }
  const documents = await Promise.all(
    (await listReceivedKits(catalog)).map((kit) =>
      catalog.document<{ notes: Notes[] }>(`${receivedPath(kit)}/notes.json`),
    ),
  )
  return [
    ...new Map(
      documents
        .flatMap((document) => document?.notes.filter(isSpanned) ?? [])
        .map((notes) => [`${notes.layer} ${notes.release} ${notes.language}`, notes]),
    ).values(),
  ]
}

/** Everything that the notes say between two releases, for any customer. */
export async function notesBetween(
  catalog: Catalog,
  target: ReleaseRecord,
  previous: ReleaseRecord | undefined,
): Promise<Notes[]> {
  const own = await Promise.all(
    (await spannedReleases(catalog, target, previous)).map((release) => readReleaseNotes(catalog, release)),
  )
  return [...(await vendorNotes(catalog, target, previous)), ...own.flat()]
}

/** What one customer reads of them. Where a translation is missing they get the original, and `untranslated` says so. */
export function notesFor(
  all: readonly Notes[],
  customer: Customer,
  layers: Release['layers'],
): { notes: Notes[]; untranslated: string[] } {
  const result = { notes: [] as Notes[], untranslated: [] as string[] }
  for (const versions of groupBy(all, ({ layer, release }) => `${layer} ${release}`).values()) {
    const layer = layers.find(({ uri }) => uri === versions[0]?.layer)
    const original = versions.find(({ language }) => language === layer?.languages[0]) ?? versions[0]
    if (!layer || !original) continue
    const visible = (notes: Notes) => ({ ...notes, entries: filterNotes(notes.entries, customer) })
    const wanted = customer.languages.length > 0 ? customer.languages : [original.language]
    const missing = wanted.filter((language) => !versions.some((notes) => notes.language === language))
    if (visible(original).entries.length > 0)
      result.untranslated.push(...missing.map((language) => `${layer.uri} ${original.release} (${language})`))
    const given = versions.filter(
      (notes) => wanted.includes(notes.language) || (notes === original && missing.length > 0),
    )
    result.notes.push(...given.map(visible).filter(({ entries }) => entries.length > 0))
  }
  return result
}
