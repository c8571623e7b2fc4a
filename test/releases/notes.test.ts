import fc from 'fast-check'
import { expect, test } from 'vitest'
import { NOTE_TYPE_NAMES, sortNotes } from '../../src/model/notes.js'
import { formatNotes, NOTE_FORMATS, parseNotes } from '../../src/releases/notes/formats.js'
import { parseCommit } from '../../src/releases/notes/text-form.js'
import { SEED } from '../support/names.js'

const words = (...pieces) =>
  fc
    .array(
      fc.constantFrom('Fee', 'ü', '<b>', '&amp;', '"', '**', '\\', '#', '-', '1.', '[x]', '_', '007', ' ', ...pieces),
      { maxLength: 5 },
    )
    .map((parts) => parts.join('').replace(/ +/g, ' ').trim())
const note = fc.record({
  type: fc.constantFrom(...NOTE_TYPE_NAMES),
  issue: words(),
  component: words('(a)').filter((text) => !text.includes('. ')),
  text: words('(a)', '. ').filter(Boolean),
})

test.each(NOTE_FORMATS)('notes come back whole from %s, sorted by type', async (format) => {
  const property = fc.asyncProperty(fc.array(note, { maxLength: 4 }), async (entries) => {
    const text = formatNotes({ release: '1.0', layer: 'core', language: 'en', entries }, format)
    expect(await parseNotes(Buffer.from(text), 'notes', format)).toEqual({ entries: sortNotes(entries), unparsed: [] })
  })
  await fc.assert(property, { seed: SEED, numRuns: 500 })
})

test.each([
  ['text', '[+] One\n\nno mark\n[?] Two'],
  ['markdown', '## Bug fixes\n- One\nprose\n## Gossip'],
  ['xml', '<notes>\n<note type="fix">One</note>\n<remark>x</remark>\n<note type="odd">y</note></notes>'],
])('lines of %s that do not parse are reported by number', async (format, text) => {
  const { entries, unparsed } = await parseNotes(Buffer.from(text), 'notes', format)
  expect([entries.map((entry) => entry.text), unparsed.map(({ line }) => line)]).toEqual([['One'], [3, 4]])
})

test('XML is read in the encoding that it declares', async () => {
  const bytes = Buffer.from(
    '<?xml version="1.0" encoding="ISO-8859-1"?><notes><note type="fix">Geb\xfchr</note></notes>',
    'latin1',
  )
  expect((await parseNotes(bytes, 'notes.xml', 'xml')).entries[0].text).toBe('Gebühr')
})

test.each([
  ['[#] (PAY-1) Fees. Rounded once', [['fix', 'PAY-1', 'Fees', 'Rounded once']]],
  [
    'Two things\n\n[ii] Faster\n[-] Export. Gone\n[ ] a task',
    [
      ['internal-improvement', '', '', 'Faster'],
      ['deletion', '', 'Export', 'Gone'],
    ],
  ],
  ['feat(cards): add limits (PAY-2)', [['minor', 'PAY-2', 'cards', 'add limits']]],
  ['fix!: drop the old API\n\nRefs: #7', [['major', '#7', '', 'drop the old API']]],
  ['Tidy up', []],
])('the commit %j gives its entries', (message, entries) => {
  expect(parseCommit(message).map(({ type, issue, component, text }) => [type, issue, component, text])).toEqual(
    entries,
  )
})
