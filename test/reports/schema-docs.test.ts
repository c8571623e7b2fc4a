import { expect, test } from 'vitest'
import { definitionChanges } from '../../src/reports/definition-changes.js'
import { figuresOf } from '../../src/reports/docs/figures.js'
import { foreignKeysOf } from '../../src/reports/docs/foreign-keys.js'
import { schemaSections } from '../../src/reports/docs/schema-reference.js'

const snapshot = (objects: object, more = {}) => ({ format: 1, server: 17, parameters: {}, objects, ...more })
const made = (layer: string) => ({ layer, script: '1.sql', release: '1.0' })
const [PARCEL, ZONE] = ['table public.parcel', 'table public.Zone <b>']
const SHIPPING = snapshot(
  {
    [PARCEL]: { comment: "'One row''s shipment'" },
    'column public.parcel.arrival': { of: PARCEL, type: 'date', comment: "'<i>Local</i>'" },
    'column public.parcel.zone': { of: PARCEL, type: 'integer', notNull: 'yes' },
    'constraint public.parcel.k': { of: PARCEL, definition: 'FOREIGN KEY (zone) REFERENCES public."Zone <b>"(id)' },
    [ZONE]: {},
    'column public.Zone <b>.id': { of: ZONE, type: 'integer' },
  },
  {
    about: {
      [PARCEL]: made('com.a'),
      'column public.parcel.zone': { ...made('com.a'), position: 1 },
      'column public.parcel.arrival': { ...made('com.b'), position: 2 },
      'constraint public.parcel.k': { ...made('com.a'), uses: ['column public.Zone <b>.id'] },
    },
  },
)

test('a table is described in column order, with comments, layers and uses, and every link leads somewhere', async () => {
  const page = (await schemaSections(SHIPPING)).map(([, { text }]) => text).join('')
  const words = page
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ')
    .replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))
  expect(words).toContain("table public.parcel Made by com.a, 1.sql (1.0) · In the diagram One row's shipment")
  expect(words).toContain('zone integer not null arrival date <i>Local</i> com.b, 1.sql (1.0)')
  expect(words).toMatch(/Used by parcel .* Uses Zone <b> \(id\) .* zone → Zone <b>/)
  const targets = [...page.matchAll(/href="#([^"]*)"/g)].map(([, id]) => id)
  expect(targets.filter((id) => !page.includes(`id="${id}"`))).toEqual([])
  expect(foreignKeysOf(SHIPPING)).toEqual([{ from: PARCEL, to: ZONE, columns: 'zone' }])
})

test('a hundred tables are drawn in groups that belong together, without lines to their hub', () => {
  const table = (area: number, n: number) => `table public.a${area}_t${n}`
  const keys = Array.from({ length: 100 }, (_, at) => [Math.floor(at / 10), at % 10]).flatMap(([area, n]) =>
    ['table public.tenant', n === 0 ? table((area + 1) % 10, 5) : table(area, n >> 1)].map((to) => ({
      from: table(area, n),
      to,
      columns: 'id',
    })),
  )
  const [hubs, ...groups] = figuresOf(keys)
  expect(hubs.tables).toEqual(['table public.tenant'])
  expect(
    groups.map(({ tables, guests, lines }) => [
      new Set(tables.map((name) => name.split('_')[0])).size,
      tables.length,
      guests.length,
      lines.length,
    ]),
  ).toEqual(Array(10).fill([1, 10, 1, 10]))
})

test('where one side was recorded in outline, only what both know is shown as changed', async () => {
  const objects = (query: string, more = {}) => ({
    'view public.v': { query, ...more },
    'function public.f()': { bodyChecksum: query },
  })
  const before = snapshot(objects('SELECT 1'))
  const after = snapshot(objects('SELECT 2', { comment: "'Old'" }), { isComplete: true, about: {} })
  expect(await definitionChanges(before, after, Object.keys(before.objects))).toEqual([
    {
      object: 'view public.v',
      lines: ['@@ -1,2 +1,2 @@', ' CREATE VIEW public.v AS', '-SELECT 1;', '+SELECT 2;'],
      notes: [],
    },
    { object: 'function public.f()', lines: [], notes: [expect.stringContaining('without the bodies')] },
  ])
})
