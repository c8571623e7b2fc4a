import { failed, usage } from '../../model/errors.js'
import { FORMAT } from '../../model/format.js'
import { findLayer } from '../../model/layer-graph.js'
import { parseLanguage } from '../../model/names.js'
import { sortNotes, type Note, type Notes, type NoteType } from '../../model/notes.js'
import { listOf } from '../../model/wording.js'
import type { Catalog, Change, Folder } from '../../project/catalog.js'
import { bothPlaces, readRelease, releasePath, requireDocument, type ReleaseRecord } from '../../project/records.js'
import { assertOwnLayer } from '../../project/scaffold.js'
import { compareReleases } from '../../model/release-number.js'
import { formatLine } from './text-form.js'

export interface NotesReference {
  release: string
  /** May be left out where the release has one own layer. */
  layer?: string
  /** The layer's first, unless given. */
  language?: string
}

/** One layer's notes in one language, and where they lie. */
export interface NotesPlace {
  notes: Notes
  path: string
}

async function notesIn(folder: Folder): Promise<Notes[]> {
  const all: Notes[] = []
  for (const layer of await folder.names('Notes')) {
    for (const name of await folder.names(`Notes/${layer}`)) {
      const { format, ...notes } = await requireDocument<Notes & { format: number }>(folder, `Notes/${layer}/${name}`)
      all.push(notes)
    }
  }
  return all
}

export async function readReleaseNotes(
  catalog: Catalog,
  release: Pick<ReleaseRecord, 'number' | 'archived'>,
): Promise<Notes[]> {
  return notesIn(await catalog.folder(releasePath(release)))
}

export async function locateNotes(catalog: Catalog, reference: NotesReference): Promise<NotesPlace> {
  const release = await readRelease(catalog, reference.release)
  const own = release.layers.filter(({ vendor }) => !vendor).map(({ uri }) => uri)
  const uri = reference.layer ?? (own.length === 1 ? own[0] : undefined)
  if (uri === undefined)
    throw usage(
      'missing-input',
      `Release ${release.number} has several layers.`,
      `Pass --layer with one of: ${listOf(own)}.`,
    )
  const layer = findLayer(release.layers, uri, `release ${release.number}`)
  assertOwnLayer(layer)
  const language = parseLanguage(reference.language ?? layer.languages[0] ?? 'en')
  const path = `${releasePath(release)}/Notes/${uri}/${language}.json`
  return {
    path,
    notes: {
      release: release.number,
      layer: uri,
      language,
      entries: (await catalog.document<Notes>(path))?.entries ?? [],
    },
  }
}

/** Stores the entries sorted by type and without repeats. */
export function writeNotes(change: Change, { path, notes }: NotesPlace, entries: readonly Note[]): Notes {
  const ambiguous = entries.find(({ issue, component }) => /[()]/.test(issue) || component.includes('. '))
  if (ambiguous)
    throw failed(
      'bad-note',
      `The entry "${ambiguous.text}" has a parenthesis in its issue, or ". " in its component.`,
      'Leave those out: they separate the parts of the text form.',
    )
  const written = {
    ...notes,
    entries: sortNotes([...new Map(entries.map((note) => [formatLine(note), note])).values()]),
  }
  if (written.entries.length === 0) change.remove(path)
  else change.put(path, { format: FORMAT, ...written })
  change.message = `Change the notes of release ${notes.release}`
  return written
}

export async function searchNotes(
  catalog: Catalog,
  query: { text: string; type?: NoteType; layer?: string; language?: string },
) {
  const words = query.text.toLowerCase().split(/\s+/)
  const all: Notes[] = []
  for (const { folder } of await bothPlaces(catalog, 'Releases'))
    all.push(...[...(await folder.summaries('notes', notesIn)).values()].flat())
  return all
    .filter(({ layer, language }) => (query.layer ?? layer) === layer && (query.language ?? language) === language)
    .sort((a, b) => compareReleases(b.release, a.release))
    .flatMap(({ entries, ...place }) => entries.map((note) => ({ ...place, ...note })))
    .filter(
      (note) =>
        (query.type ?? note.type) === note.type &&
        words.every((word) => `${note.issue} ${note.component} ${note.text}`.toLowerCase().includes(word)),
    )
}
