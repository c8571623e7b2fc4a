import path from 'node:path'
import { parseJson } from '../../machine/json.js'
import { countLines } from '../../machine/text.js'
import { sha256 } from '../../model/digest.js'
import { inOrder, partsOf } from './file-names.js'
import { terminated } from './places.js'
import { malformed, type Migration, type Reading } from './reading.js'

export const JOURNAL = 'meta/_journal.json'
const BREAKPOINT = '--> statement-breakpoint'

interface Entry {
  file: string
  stem: string
  when: number
}

const field = (object: unknown, name: string) =>
  typeof object === 'object' && object !== null ? (object as Record<string, unknown>)[name] : undefined

/** Where each object in the journal's list starts. */
function entryStarts(text: string): number[] {
  const starts: number[] = []
  let depth = 0
  for (const { 0: mark, index } of text.matchAll(/"(?:[^"\\]|\\.)*"|[[\]{}]/g)) {
    if (mark === '{' && depth === 2) starts.push(index)
    depth += '[{'.includes(mark) ? 1 : ']}'.includes(mark) ? -1 : 0
  }
  return starts
}

function journalEntries(reading: Reading): Entry[] {
  const text = reading.settings(JOURNAL)
  const journal = parseJson(reading.bytes(JOURNAL), JOURNAL, 'Correct the file. Nothing was imported.')
  const fault = (at: number, what: string) => malformed(JOURNAL, countLines(text, 0, Math.max(0, at)) + 1, what)
  const [dialect = 'postgresql', entries] = [field(journal, 'dialect'), field(journal, 'entries')]
  if (dialect !== 'postgresql' && dialect !== 'pg')
    throw fault(text.indexOf('"dialect"'), `the migrations are for ${JSON.stringify(dialect)}, and not for PostgreSQL`)
  if (!Array.isArray(entries)) throw fault(text.indexOf('"entries"'), 'it has no list of "entries"')
  const starts = entryStarts(text)
  const seen = new Set<string>()
  return entries.flatMap((entry: unknown, index) => {
    const [stem, when, at] = [field(entry, 'tag'), field(entry, 'when'), starts[index] ?? text.indexOf('"entries"')]
    if (typeof stem !== 'string' || typeof when !== 'number') throw fault(at, 'this entry needs a "tag" and a "when"')
    const file = path.posix.normalize(`${stem}.sql`)
    if (/^(\.\.)?\//.test(file)) throw fault(at, `${file} is outside the folder`)
    if (reading.isExcluded(file)) return []
    if (!reading.has(file)) throw fault(at, `it names ${file}, which is not there`)
    if (seen.has(file)) throw fault(at, `it names ${file} a second time`)
    seen.add(file)
    return { file, stem, when }
  })
}

/** Newer versions of Drizzle have no journal: each migration has a folder that starts with its time in UTC. */
function folderEntries(reading: Reading): Entry[] {
  return partsOf('drizzle', reading.files)
    .filter(({ role, stem }) => role === 'up' && /^\d{14}/.test(stem))
    .sort(inOrder('drizzle'))
    .map(({ file, stem }) => {
      const time = stem.replace(/^(....)(..)(..)(..)(..)(..).*/s, '$1-$2-$3T$4:$5:$6Z')
      return { file, stem, when: Date.parse(time) }
    })
}

export function readDrizzle(reading: Reading): Migration[] {
  const entries = reading.has(JOURNAL) ? journalEntries(reading) : folderEntries(reading)
  for (const file of reading.files) {
    if (/(^|\/|_)snapshot\.json$/.test(file)) reading.taken.add(file)
    else if (file.endsWith('.sql')) reading.skipped.set(file, 'the journal does not list it')
  }
  let newest = -Infinity
  return entries.map(({ file, stem, when }) => {
    if (when <= newest)
      reading.warnings.push(
        `${file} is dated before a migration that the journal lists earlier. Drizzle runs it on an empty database, and skips it on one that had the other already.`,
      )
    newest = Math.max(newest, when)
    const statements = reading.script(file).split(BREAKPOINT)
    // The first migration of an introspected database is one comment, with the marks inside it.
    const isCommentedOut = /^(\s*--.*\n)*\s*\/\*(?![^]*\*\/)/.test(statements[0] ?? '')
    const ended = statements.map((text, index) =>
      isCommentedOut || index === statements.length - 1 ? text : terminated(text),
    )
    return {
      ...{ kind: 'upgrade', stem, source: file, digest: reading.digest(file) },
      // Drizzle cuts at the mark, so what follows it on its line is no comment.
      up: ended.reduce((all, text) => all + BREAKPOINT + (/^[ \t]*(\n|$)/.test(text) ? '' : '\n') + text),
      origin: { tool: 'drizzle', version: String(when), checksum: sha256(reading.bytes(file)) },
    }
  })
}
