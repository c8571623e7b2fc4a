import { expect, test } from 'vitest'
import { changedLines } from '../../src/reports/changed-lines.js'
import { contentChange } from '../../src/reports/file-changes.js'
import { contentOf, readContent } from '../../src/reports/file-content.js'

const change = (before: Buffer | string, after: Buffer | string) =>
  contentChange(contentOf(Buffer.from(before)), contentOf(Buffer.from(after)))
const numbered = (word: string, length: number) => Array.from({ length }, (_, at) => `${word}${at}\n`).join('')

test('a changed line comes with three lines around it', async () => {
  expect(await changedLines(numbered('a', 20), numbered('a', 20).replace('a9', 'b'))).toEqual({
    lines: ['@@ -7,7 +7,7 @@', ' a6', ' a7', ' a8', '-a9', '+b', ' a10', ' a11', ' a12'],
    notes: [],
  })
})

test('other line ends or another encoding are said, and change no line', async () => {
  expect(await change('é\nb\n', Buffer.from('\ufeffé\r\nb\r\n', 'utf16le'))).toEqual({
    lines: [],
    notes: ['It went from UTF-8 to UTF-16LE.', 'Line ends went from LF to CRLF.', 'The text is the same.'],
  })
})

test('a binary file has no lines, and text in an unknown encoding has', async () => {
  expect(await change('a', Buffer.from([0x89, 0x50, 0, 0, 1]))).toEqual({ lines: [], notes: ['The file is binary.'] })
  const { lines } = await change(Buffer.from('café\n', 'latin1'), Buffer.from('cafè\n', 'latin1'))
  expect(lines).toEqual(['@@ -1,1 +1,1 @@', '-caf\\xe9', '+caf\\xe8'])
})

test('a long line is cut to where it changes', async () => {
  const line = (word: string) => `${'x'.repeat(5000)}${word}${'y'.repeat(5000)}\n`
  const { lines, notes } = await changedLines(line('old'), line('new'))
  expect(lines[2]).toBe(`+…${'x'.repeat(100)}new${'y'.repeat(297)}…`)
  expect(notes).toEqual(['Lines are cut to 400 characters.'])
})

test('a file that is rewritten is cut short, and an endless one is not read to its end', async () => {
  const { lines, notes } = await changedLines(`same\n${numbered('a', 3000)}`, `same\n${numbered('b', 3000)}`)
  expect([lines.length, lines[0], notes[1]]).toEqual([2000, '@@ -2,3000 +2,3000 @@', 'Left out: 4001 more lines.'])
  async function* endless() {
    while (true) yield Buffer.alloc(1e6)
  }
  expect(await readContent(endless, 'big')).toEqual({ unread: 'is larger than 8 MB' })
})
