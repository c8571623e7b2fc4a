import fc from 'fast-check'
import { expect, test } from 'vitest'
import { lintScript } from '../../src/scripts/lint.js'
import { NewObjects } from '../../src/scripts/new-objects.js'
import { loadParser } from '../../src/scripts/parser.js'
import { filled, unmappable } from '../../src/scripts/placeholders.js'
import { splitScript } from '../../src/scripts/splitter.js'
import { newDatabase } from '../support/database.js'
import { SEED } from '../support/names.js'
import { analyse, chunksOf, fileOf, split } from '../support/scripts.js'

const LISTED = '-- radix:placeholders x y\n'

/** The SQL that is sent, or the reasons for which none is. */
async function fill(sql, x, y = 'y') {
  const result = { sql: [], refused: [] }
  for await (const written of splitScript(chunksOf(LISTED + sql), 'a.sql')) {
    const { statement, misfits } = filled(written, new Map(Object.entries({ x, y })))
    result.sql.push(statement.text)
    result.refused.push(...misfits.map(({ reason }) => reason))
  }
  return result.refused.length > 0 ? { refused: result.refused.join('; ') } : { sql: result.sql.join('; ') }
}

test.each([
  ['create table ${x}.T_${y} ()', 'Auth', 'create table Auth.T_y ()'],
  ['create table T_${x} ()', 'My App', 'create table "t_My App" ()'],
  ['create table ${x}users ()', '', 'create table users ()'],
  ['create table ${x}user ()', '', 'create table "user" ()'],
  ['create schema ${x}', 'Order', 'create schema "order"'],
  ['create table ${x}_t ()', '1', 'create table "1_t" ()'],
  ['table ${x}.t', '12', 'table "12".t'],
  ['grant usage on schema s to ${x}', 'first.last', 'grant usage on schema s to "first.last"'],
  ['select 1-${x}', '-5', 'select 1- -5'],
  ['select 0.${x}, 1${x}', '25', 'select 0.25, 125'],
  ["select a[1:'${x}']", 'y', "select a[1: 'y']"],
  ['select ${x}', 'true', 'select true'],
  ['select 1::${x}', 'bigint', 'select 1::bigint'],
  ["select ${x}'\\'", 'e', "select e '\\'"],
  ['select /* ${x} */ ${z}, $$${x}$$', '$', 'select /* ${x} */ ${z}, $radix1$$$radix1$'],
  ['do $$ begin -- ${x}\n drop table ${x}; end $$', 'a b', 'do $$ begin -- ${x}\n drop table "a b"; end $$'],
  ["do $$ begin execute 'drop table ${x}.t'; end $$", 'a', "do $$ begin execute 'drop table a.t'; end $$"],
  ['do $$ x = "${x}" $$ language plpython3u', 'a_1', 'do $$ x = "a_1" $$ language plpython3u'],
])('%s takes %j', async (sql, value, expected) => {
  expect(await fill(sql, value)).toEqual({ sql: expected })
})

test.each([
  ['select 1 - ${x} - 2', '', 'cannot be empty'],
  ['create table "${x}" ()', '', 'cannot be empty'],
  ['create table ${x}users ()', 'auth.', 'reads as several'],
  ['set search_path to ${x}', 'app, public', 'reads as several'],
  ['select ${x}', "'text'", 'has quotes around it'],
  ['create table t_${x} ()', 'é'.repeat(31), '63 bytes'],
  ["select '${x}'", 'a\0b', 'cannot store'],
  ["do $$ begin execute 'drop table ${x}'; end $$", 'a; drop table b', 'EXECUTE'],
  ["do $$ begin execute 'select 1 -${x}'; end $$", '-1', 'EXECUTE'],
  ["do $$ declare s text := '${x}'; begin execute s; end $$", 'drop table b', 'EXECUTE'],
  ["do $$ begin execute format('drop table %s', '${x}'); end $$", 'a, b', 'EXECUTE'],
  ["do $$ begin execute format('select ''%I''', '${x}'); end $$", "'", 'EXECUTE'],
  ["do $$ begin execute format('do %L', 'begin ${x}; end'); end $$", 'a b', 'EXECUTE'],
  ["do $$ begin execute 'do $a$ perform ' || quote_literal('${x}') || ' $a$'; end $$", '$a$', 'EXECUTE'],
  ["copy t from program 'cat ${x}'", 'a; b', 'shell'],
  ["select dblink_exec('c', 'drop table ${x}')", 'a, b', 'reads as an SQL command'],
  ['create function f() returns int as $$ "${x}" $$ language plperl', '"', 'another language'],
])('%s refuses %j', async (sql, value, reason) => {
  expect((await fill(sql, value)).refused).toContain(reason)
})

test('the places that no value can take are named with their lines', async () => {
  const lines = [
    'create table ${x}.t (v text); -- ${x}',
    '${x} create table u ();',
    "select E'\\${x}', E'\\\\${x}';",
    'do $$ begin',
    '  ${y};',
    'end $$;',
    '\\set a b',
    'copy t from stdin;',
    "it's ${z}",
    '${x}',
    '\\.',
    'select $${x};',
    'set standard_conforming_strings = ${x};',
  ]
  expect(unmappable(lines.join('\n'), ['x', 'y'])).toEqual(
    [
      [2, /^\$\{x\} .* stands for a command/],
      [3, /escape sequence/],
      [5, /^\$\{y\} .* stands for a command/],
      [10, /rows of a COPY/],
      [12, /dollar sign/],
      [13, /where strings end/],
    ].map(([line, reason]) => ({ line, reason: expect.stringMatching(reason) })),
  )
})

test.each([
  [`${LISTED}copy t from stdin;\na\n\${x}\n\\.\n`, 'unmappable-placeholder', 4],
  [`${LISTED}select 1;\n\${x};`, 'unmappable-placeholder', 3],
  ['-- radix:placeholders z\nselect 1', 'undeclared-parameter', 1],
  ['-- radix:placeholders\nselect 1', 'bad-directive', 1],
  [`select 1;\n${LISTED}select '\${x}'`, 'bad-directive', 2],
  [`select 1; ${LISTED}select '\${x}'`, 'bad-directive', 1],
])('analysis refuses %j', async (sql, code, line) => {
  await expect(analyse(sql, ['x', 'y'])).rejects.toMatchObject({ code, details: { line } })
})

test('analysis reads names with their placeholders, and only in a script that lists them', async () => {
  const sql = 'create index concurrently i_${x} on ${x}.t (a);\nalter table "${x}".t alter a type varchar(${y})'
  expect(await analyse(LISTED + sql, ['x', 'y'])).toMatchObject({
    parameters: ['x', 'y'],
    placeholders: ['x', 'y'],
    outside: [{ statement: 0, kind: 'create-index', relation: '"${x}"."t"', index: 'i_${x}' }],
    restart: [expect.stringContaining('${x}.t')],
  })
  expect((await analyse("select '${x}'", ['x'])).placeholders).toBeUndefined()
})

test('lint finds a syntax error beside a placeholder, and none that a value would mend', async () => {
  const sql = `${LISTED}create table \${x}.t (a varchar(\${y}));
    create table u (a int references t on delete \${x});
    create \${x} table v ();
    create table \${x}.w (a int,, b int)`
  const context = { parse: await loadParser(), created: new NewObjects(), parameters: ['x', 'y'] }
  expect((await lintScript(fileOf(sql), context)).findings).toMatchObject([{ rule: 'syntax', line: 5 }])
})

test('a placeholder is part of a word, wherever a chunk ends', async () => {
  const sql = '-- radix:placeholders end\ncreate function f() returns int begin atomic select ${end}; end; select 2'
  for (const size of [1, 2, 7, Infinity]) expect(await split(sql, size)).toHaveLength(2)
})

const PIECES = [
  ...['"', "'", '\\', '$', '$$', '$a$', '$b$', '$radix1$', ';', '--', '/*', '*/', '\n', '\r', ' ', '!', '%', '&', ':'],
  ...["'); drop table kept; --", '"; drop table kept; --', '${y}', ":'y'", '\\x27', '\\0027', 'é', '😀', '.', ','],
  ...['a', 'E', 'u', '0', '-5', 'select', 'end', 'null'],
]
const hostile = fc.oneof(
  { weight: 5, arbitrary: fc.array(fc.constantFrom(...PIECES), { maxLength: 5 }).map((parts) => parts.join('')) },
  fc.string({ unit: 'binary', maxLength: 6 }),
)

const stores = (expression) => `insert into kept values (${expression})`
const column = (name) => stores(`(select json_object_keys(to_json(r)) from (select 1 as ${name}) r)`)
const same = (value) => value
/** SQL that stores a value, what it stores, and whether it has to take every value. */
const PLACES = [
  [stores("'${x}'"), same, true],
  [stores("text'\\a''${x}${x}\\'"), (x) => `\\a'${x}${x}\\`, true],
  [stores("'a' -- ${x}'\n '${x}'"), (x) => `a${x}`, true],
  [stores("N'${x}|'"), (x) => `${x}|`, true],
  [stores("E'\\\\${x}\\'\\x41${x}'"), (x) => `\\${x}'A${x}`, true],
  [stores("U&'\\0041${x}'"), (x) => `A${x}`, true],
  [stores("U&'!0041${x}' uescape '!'"), (x) => `A${x}`, true],
  [stores('$$${x}$$'), same, true],
  [stores('$a$$b${x}a$ $a$'), (x) => `$b${x}a$ `, true],
  [stores("format('%s${x}', 1)"), (x) => `1${x}`, true],
  [
    `do $e$ begin raise exception '% \${x}', 1; exception when raise_exception then ${stores('sqlerrm')}; end $e$`,
    (x) => `1 ${x}`,
    true,
  ],
  [column('"${x}"'), same],
  [column('U&"\\0041${x}"'), (x) => `A${x}`],
  [column('T_${x}'), (x) => `t_${/^[\p{L}\p{M}\p{N}_]*$/u.test(x) ? x.replace(/[A-Z]/g, (c) => c.toLowerCase()) : x}`],
  ["do $e$ begin execute format('insert into kept values (%L)', '${x}'); end $e$", same, true],
  ["do $e$ begin execute 'insert into kept values ($1)' using '${x}'; end $e$", same, true],
  ["do $e$ begin execute 'insert into kept values (''${x}'')'; end $e$", same],
]

/** Quotes a body as its author would have, around its placeholders. */
const QUOTES = [
  (body) => `'${body.replaceAll("'", "''")}'`,
  (body) => `E'${body.replace(/['\\]/g, '\\$&').replaceAll('\n', '\\n')}'`,
  (body, depth) => `$b${'b'.repeat(depth)}x$${body} $b${'b'.repeat(depth)}x$`,
  (body) => (body.includes('$$') ? QUOTES[0](body) : `$$${body} $$`),
]
const BODIES = [
  (sql, quote) => `do ${quote(`begin ${sql}; end`)}`,
  (sql, quote) => `do language plpgsql ${quote(`begin if true then ${sql}; end if; end`)}`,
  (sql, quote, depth) => `create procedure p${depth}() as ${quote(sql)} language sql; call p${depth}()`,
  (sql, quote, depth) =>
    `create or replace procedure p${depth}() language 'plpgsql' as ${quote(`begin ${sql}; end`)}; call p${depth}()`,
]

test('at any depth, the server stores a hostile value as it is, or it is refused beforehand', async () => {
  const client = await (await newDatabase()).session('create table kept (v text); set check_function_bodies = off')
  const nesting = fc.array(fc.tuple(fc.constantFrom(...BODIES), fc.constantFrom(...QUOTES)), { maxLength: 3 })
  const property = fc.asyncProperty(fc.constantFrom(...PLACES), nesting, hostile, async (place, levels, value) => {
    const [innermost, stored, takesAll] = place
    // A body in SQL is analysed whole, so it cannot call what it creates.
    const script = levels.reduce(
      (sql, [body, quote], depth) =>
        (depth > 0 && body === BODIES[2] ? BODIES[0] : body)(sql, (text) => quote(text, depth), depth),
      innermost,
    )
    const { sql, refused } = await fill(script, value)
    if (refused) return !takesAll || value.includes('\0')
    const results = await client.query(`begin; ${sql}; table kept`).finally(() => client.query('rollback'))
    expect(results.at(-1).rows).toEqual([{ v: stored(value) }])
    return true
  })
  await fc.assert(property, { seed: SEED, numRuns: 1000 })
})
