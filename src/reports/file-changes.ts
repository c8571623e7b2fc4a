import { count } from '../model/wording.js'
import type { KitFile } from '../packages/layout.js'
import { changedLines, type ChangedLines } from './changed-lines.js'
import { readContent, UNKNOWN_ENCODING, type Content, type OpenFile } from './file-content.js'

interface Files {
  open: OpenFile
  files?: ReadonlyMap<string, KitFile>
}

const MOST = { files: 1000, lines: 50_000, characters: 200e6 }

export async function contentChange(before: Content, after: Content): Promise<ChangedLines> {
  if ('unread' in after) return { lines: [], notes: [`The file ${after.unread}.`] }
  if ('unread' in before) return { lines: [], notes: [`The earlier file ${before.unread}.`] }
  const { lines, notes } = await changedLines(before.text, after.text)
  if (before.encoding !== after.encoding) notes.push(`It went from ${before.encoding} to ${after.encoding}.`)
  if (before.lineEnds !== after.lineEnds) notes.push(`Line ends went from ${before.lineEnds} to ${after.lineEnds}.`)
  if (lines.length === 0) return { lines, notes: [...notes, 'The text is the same.'] }
  if ([before.encoding, after.encoding].includes(UNKNOWN_ENCODING))
    notes.push('Bytes of an unknown encoding are shown as \\xNN.')
  return { lines, notes }
}

export async function fileChanges(a: Files, b: Files, paths: readonly string[]) {
  const changes: (ChangedLines & { path: string })[] = []
  let [lines, characters] = [0, 0]
  // What a build copied from other people's packages must not crowd out the product's own files.
  const isForeign = (path: string) => Number(path.includes('/node_modules/'))
  for (const path of paths.toSorted((one, other) => isForeign(one) - isForeign(other))) {
    if (changes.length >= MOST.files || lines >= MOST.lines || characters >= MOST.characters) break
    const [old, now] = [a.files?.get(path), b.files?.get(path)]
    const mode =
      old && now && old.executable !== now.executable
        ? [`It is ${now.executable ? 'now' : 'no longer'} executable.`]
        : []
    if (old && old.id === now?.id) {
      changes.push({ path, lines: [], notes: mode })
      continue
    }
    const contents = await Promise.all([readContent(a.open, path), readContent(b.open, path)])
    const change = await contentChange(...contents)
    lines += change.lines.length
    for (const content of contents) characters += 'text' in content ? content.text.length : 0
    changes.push({ path, lines: change.lines, notes: [...change.notes, ...mode] })
  }
  const left = paths.length - changes.length
  return { changes, notes: left > 0 ? [`The changed lines of ${count(left, 'more file')} are left out.`] : [] }
}
