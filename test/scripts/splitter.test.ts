import fc from 'fast-check'
import { loadModule, parseSync } from 'libpg-query'
import { expect, test } from 'vitest'
import { SEED } from '../support/names.js'
import { split } from '../support/scripts.js'

const noise = fc
  .array(
    fc.constantFrom(
      ';',
      "'",
      '"',
      '\\',
      '$$',
      '$a$',
      '--',
      '/*',
      '*/',
      '\n',
      ' ',
      '(',
      ')',
      'end',
      'begin atomic',
      'ü',
      '🙂',
      ":'v'",
      '\\.',
    ),
    { maxLength: 6 },
  )
  .map((parts) => parts.join(''))
const gap = fc.oneof(
  fc.constantFrom(' ', '\n', '\t'),
  noise.map((text) => ` -- ${text.replaceAll('\n', ' ')}\n`),
  noise.map((text) => ` /* ${text.replace(/[/*]/g, '')} /* ; */ ; */ `),
)
const value = fc.oneof(
  noise.map((text) => `'${text.replaceAll("'", "''")}'`),
  noise.map((text) => `E'${text.replace(/['\\]/g, '\\$&')}'`),
  noise.map((text) => `e'a'\n '${text.replace(/['\\]/g, '\\$&')}'`),
  noise.map((text) => `$tag$${text} $tag$`),
  noise.map((text) => `"x${text.replaceAll('"', '""')}"`),
  fc.constantFrom(
    'a$b$',
    'size',
    '$1',
    "date'2020-01-01'",
    "U&'d\\0061t'",
    'case when true then 1 end',
    't.end',
    '(array[1])[1:2]::text',
    "x'1F'",
  ),
)
const select = fc.tuple(gap, value, gap, value).map(([a, b, c, d]) => `select${a}${b}${c}, ${d}`)
const statement = fc.oneof(
  select,
  fc.tuple(select, select).map(([a, b]) => `create rule r as on insert to t do also (${a}; ${b})`),
  fc
    .tuple(gap, select, select)
    .map(
      ([a, b, c]) => `create or replace function f() returns int language sql begin${a}atomic ${b}; ${c} as end; end`,
    ),
  fc.constantFrom(
    'begin',
    'end',
    'create table atomic (begin int)',
    'create function begin() returns int return 1',
    'select 1 as case',
  ),
)
const script = fc
  .tuple(fc.array(fc.tuple(gap, statement, gap, fc.constantFrom(';', ';;')), { maxLength: 5 }), fc.option(statement))
  .map(([parts, last]) => parts.flat().join('') + (last ?? ''))

test("the splitter finds the statements that PostgreSQL's parser finds, however the text is cut into chunks", async () => {
  await loadModule()
  const shapes = (sql) =>
    (sql.trim() === '' ? [] : parseSync(sql).stmts).map(({ stmt }) =>
      JSON.stringify(stmt, (key, item) => (/location$|^stmt_len$|_(start|end)$/.test(key) ? undefined : item)),
    )
  const property = fc.asyncProperty(script, fc.integer({ min: 1, max: 200 }), async (sql, chunkSize) => {
    expect((await split(sql, chunkSize)).map(({ text }) => shapes(text))).toEqual(shapes(sql).map((shape) => [shape]))
  })
  await fc.assert(property, { seed: SEED, numRuns: 1500 })
})

test('COPY rows run to their end mark, and lines are still counted after them', async () => {
  const sql =
    "-- rows\ncopy t from stdin; select 1;\no'clock;\n\\\\.x\n\\.\ncopy (select 1 from stdin) to stdout;\nCOPY t FROM STDIN;\n\\.\ncopy t from stdin;\nlast"
  for (const size of [1, 3, Infinity]) {
    expect(await split(sql, size)).toEqual([
      { text: 'copy t from stdin', line: 2, rows: "o'clock;\n\\\\.x\n" },
      { text: 'select 1', line: 5 },
      { text: 'copy (select 1 from stdin) to stdout', line: 6 },
      { text: 'COPY t FROM STDIN', line: 7, rows: '' },
      { text: 'copy t from stdin', line: 9, rows: 'last' },
    ])
  }
})

test('a backslash escapes a quote only while standard_conforming_strings is off', async () => {
  const texts = (await split("set standard_conforming_strings = off; select 'a\\';b'; reset all; select 'c\\';")).map(
    ({ text }) => text,
  )
  expect(texts.filter((text) => text.startsWith('select'))).toEqual(["select 'a\\';b'", "select 'c\\'"])
})

test.each([
  ['select 1;\n\\connect other', 'a.sql, line 2: \\connect is a psql meta-command'],
  ['select 1 \\gset', '\\gset is a psql meta-command'],
  ["select 1;\nselect 'open", 'line 2: a string starts here'],
  ['/* a /* b */', 'a comment starts here'],
  ['select $x$ a $y$', 'a dollar-quoted string starts here'],
  ['select (1;\nselect 2;', 'a parenthesis starts here'],
])('%j is refused', async (sql, message) => {
  await expect(split(sql)).rejects.toThrow(message)
})
