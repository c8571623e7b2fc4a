import { expect, test } from 'vitest'
import { gapsOf, order, read, sqitchPlan, texts } from '../support/foreign.js'

test('Diesel: its two date formats interleave, and run_in_transaction is kept', async () => {
  const history = await read({
    '20170901000000_b/up.sql': 'select 2',
    '2017-08-31-230457_a/up.sql': '',
    '2017-08-31-230457_a/down.sql': '',
    '2018-01-01-000000-0000_c/up.sql': 'select 3',
    '2018-01-01-000000-0000_c/metadata.toml': 'run_in_transaction = false',
  })
  expect(order(history)).toEqual([
    '2017-08-31-230457_a/up.sql + down',
    '20170901000000_b/up.sql',
    '2018-01-01-000000-0000_c/up.sql',
  ])
  expect(texts(history)[2]).toBe('-- radix:no-transaction\nselect 3')
  expect(history.warnings).toEqual([expect.stringContaining('is empty')])
})

test.each([
  [
    'prisma',
    ['20240102_b/migration.sql', '0_init/migration.sql', '20240102_b/down.sql', 'migration_lock.toml'],
    ['0_init/migration.sql', '20240102_b/migration.sql + down'],
  ],
  [
    'golang-migrate',
    ['10_b.up.sql', '0002_1.7.0_a.up.sql', '0002_1.7.0_a.down.sql', 'archive/3_old.up.sql'],
    ['0002_1.7.0_a.up.sql + down', '10_b.up.sql'],
  ],
  [
    'golang-migrate',
    ['1_a.up.sql', '1_a.postgres.up.sql', '1_a.mysql.up.sql', '2_b.up.sql', '3_c.sqlite3.up.sql'],
    ['1_a.postgres.up.sql', '2_b.up.sql'],
  ],
  [
    'plain',
    ['10-c.sql', '1.2_b.sql', '1_a.sql', '1_a.down.sql', '1.10_b.sql', 'seed.sql', 'seeds/2_x.sql'],
    ['1_a.sql + down', '1.2_b.sql', '1.10_b.sql', '10-c.sql'],
  ],
  ['plain', ['001.do.a.sql', '001.undo.a.sql', '002.do.b.sql'], ['001.do.a.sql + down', '002.do.b.sql']],
  ['plain', ['migrations/1_a.sql', 'README.md'], ['1_a.sql']],
  [
    'folders',
    ['10/01_b.up.sql', '2/01_a.up.sql', '2/01_a.down.sql', '0/02_b.up.sql', '0/01_a.up.sql', 'old/1_x.up.sql'],
    ['0/01_a.up.sql', '0/02_b.up.sql', '2/01_a.up.sql + down', '10/01_b.up.sql'],
  ],
  ['folders', ['v1.10/a.sql', 'v1.9/2.sql', 'v1.9/10.sql'], ['v1.9/2.sql', 'v1.9/10.sql', 'v1.10/a.sql']],
])('%s is detected and ordered', async (tool, files, expected) => {
  const history = await read(files)
  expect([history.tool, order(history)]).toEqual([tool, expected])
})

test('a folder with several folders of scripts is refused with their names', async () => {
  await expect(read(['migrations/1_a.sql', 'seeds/1_b.sql'])).rejects.toThrow('subfolders migrations, seeds')
})

test('sqlx is known by its marks, and its checksum is that of the file', async () => {
  const history = await read({ '1_a.sql': 'abc', '2_b.up.sql': '-- no-transaction\nx', '2_b.down.sql': 'y' })
  expect([history.tool, order(history)]).toEqual(['sqlx', ['1_a.sql', '2_b.up.sql + down']])
  expect(history.migrations[0].origin.checksum).toMatch(/^cb00753f45a35e8b/)
  expect(texts(history)[1]).toMatch(/^-- radix:no-transaction\n/)
})

test('dbmate: files sort as text, and each section is a script', async () => {
  const { migrations } = await read({
    '2_b.sql': '-- migrate:up\nUP;\n-- migrate:down\n',
    '10_a.sql':
      '-- migrate:up\r\nA;\r\n-- migrate:down\r\nB;\r\n-- migrate:up transaction:false\r\nC;\r\n-- migrate:down\r\nD;',
  })
  expect(migrations.map(({ origin, up, down }) => [origin.version, up, down])).toEqual([
    ['10', 'A;\n', 'B;\n'],
    ['10', '-- radix:no-transaction\nC;\n', 'D;'],
    ['2', 'UP;\n', undefined],
  ])
})

test('goose: marks, statements without a semicolon, ENVSUB and code', async () => {
  const history = await read({
    '1_a.sql':
      '-- +goose NO TRANSACTION\n-- +goose Up\n-- +goose StatementBegin\nselect 1 -- x\n-- +goose StatementEnd\n-- +goose Down\nDOWN;',
    '2_b.go': 'package migrations',
    '3_c.sql': 'select 1',
    '4_d.sql':
      "-- +goose Up\n-- +goose ENVSUB ON\ngrant a to ${WHO:-app}, $OTHER;\n-- +goose ENVSUB OFF\nselect '$NOT';",
  })
  expect(texts(history)[0]).toMatch(/^-- radix:no-transaction\n[^]*select 1; -- x/)
  expect(texts(history)[1]).toMatch(/^-- radix:placeholders WHO OTHER\n[^]*to \$\{WHO\}, \$\{OTHER\};[^]*'\$NOT'/)
  expect(history.variables.map(({ value }) => value)).toEqual(['app', undefined])
  expect(history.skipped).toEqual([
    { file: '2_b.go', reason: expect.stringContaining('code') },
    { file: '3_c.sql', reason: 'it has no "up" section' },
  ])
})

const journal = (...entries) => JSON.stringify({ dialect: 'postgresql', entries }, null, 2)

test('Drizzle: the journal decides, and a breakpoint ends a statement', async () => {
  const history = await read({
    'meta/_journal.json': journal({ tag: '0001_z', when: 5 }, { tag: '0001_a', when: 7 }),
    '0001_z.sql': 'select 1--> statement-breakpoint select 2',
    '0001_a.sql': 'select 3',
    '0002_stray.sql': 'select 4',
  })
  expect(history.migrations.map(({ origin }) => origin.version)).toEqual(['5', '7'])
  expect(texts(history)).toEqual(['select 1;--> statement-breakpoint\n select 2', 'select 3'])
  expect(history.skipped).toEqual([{ file: '0002_stray.sql', reason: 'the journal does not list it' }])
})

test('Sqitch: the plan decides, with reworked changes, verify scripts, includes and variables', async () => {
  const history = await read({
    'sqitch.conf': '[core]\n  top_dir = db\n[deploy "variables"]\n  who = "a b" # A role\n',
    'db/sqitch.plan': sqitchPlan('app', 'z', 'f [z]', '@v1', 'f [f@v1]'),
    'db/deploy/z.sql':
      '\\set ON_ERROR_STOP on\n\\set n 3\n\\ir ../lib/x.sql\ngrant a to :"who"; select :n, a[1:2], b[i:j], \'x:y\'::text;',
    'db/lib/x.sql': 'create schema :place',
    'db/revert/z.sql': 'select 0;',
    'db/verify/z.sql': 'begin; select 1; rollback;',
    'db/deploy/f@v1.sql': 'select 1;',
    'db/deploy/f.sql': 'select 2;\n\\gset',
    'db/verify/f.sql': '-- Verify\nBEGIN;\n-- XXX\nROLLBACK;',
    'db/deploy/unplanned.sql': 'select 3;',
  })
  expect(order(history)).toEqual([
    'db/deploy/z.sql + down',
    'db/verify/z.sql + down',
    'db/deploy/f@v1.sql',
    'db/deploy/f.sql',
  ])
  expect(history.migrations.map(({ origin }) => origin.version)).toEqual(['z', 'z', 'f', 'f#2'])
  expect(texts(history)[0].replace(/^-- \\.*\n/gm, '')).toBe(
    '-- radix:placeholders place\ncreate schema ${place};\ngrant a to :"who"; select 3, a[1:2], b[i:j], \'x:y\'::text;',
  )
  expect(history.variables.map(({ name, value }) => [name, value])).toEqual([
    ['place', undefined],
    ['who', 'a b'],
  ])
  expect(gapsOf(history)).toEqual(['db/deploy/f.sql:2'])
})

test.each([
  ["begin; select 1/count(*), has_table_privilege('t', 'insert') from t; -- delete\nrollback;", '', true],
  [
    '\\set ON_ERROR_STOP on\ndo $$ declare n int; begin select count(*) into n from t; assert (n > 0); end $$;',
    '',
    true,
  ],
  ['begin; insert into t values (:n); rollback;', '', false],
  ["select nextval('s')", '', false],
  ['select app."make"(1)', '', false],
  ['do $$ begin update t set v = 1; end $$', '', false],
  ["select 'drop table t' \\gexec", '', false],
  ['insert into t values (1)', 'verify = true', true],
  ['select 1', 'verify = false', false],
])('Sqitch: the verify script %j, with %j, is taken: %s', async (sql, setting, isTaken) => {
  const files = { 'sqitch.plan': sqitchPlan('p', 'a'), 'deploy/a.sql': 'select 1', 'verify/a.sql': sql }
  const { migrations, skipped, gaps, variables } = await read({ ...files, 'sqitch.conf': `[deploy]\n${setting}` })
  expect([migrations.length, skipped.length, gaps, variables]).toEqual(isTaken ? [2, 0, [], []] : [1, 1, [], []])
})

const DUMP_HEADER = `SET statement_timeout = 0; SET client_encoding = 'UTF8'; SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false); SET check_function_bodies = false; SET xmloption = content;
SET client_min_messages = warning; SET row_security = off; SET default_tablespace = ''; SET default_with_oids = false;
SET default_table_access_method = heap; SET search_path = public, pg_catalog; SET SESSION AUTHORIZATION DEFAULT;`

test.each([
  ['select 1;\nset search_path=app,public;', 'select 2', [3]],
  ["SET ROLE owner;\nSET TIME ZONE 'UTC'; reset all;", 'select 2', [2]],
  ["select set_config('app.x', '1', false);\nset session authorization app;", 'select 2', [2, 3]],
  ["do $$ begin execute format('set role %I', 'a'); end $$;", 'select 2', [2]],
  ['set role a;\nreset role;\nset role a;', 'select 2; reset role', [4]],
  [`${DUMP_HEADER}\nSET search_path = app, pg_catalog;`, 'select 2', [6]],
  [DUMP_HEADER, 'select 2', []],
  ["set local role a; select set_config('app.x', '1', true); set constraints all deferred;", 'select 2', []],
  ['set role a; set search_path to app; reset role; set search_path to default;', 'select 2', []],
  ['set search_path = app;', 'begin; set search_path = app; select 2; commit', []],
  ['do $$ begin update t set role = 1; end $$; alter role a set search_path = app; -- set role a', 'select 2', []],
  ['select 1', 'set role a; select 2', []],
])('a setting that reaches the next migration is named: %j, then %j', async (first, second, lines) => {
  const history = await read({ '1_a.sql': `-- migrate:up\n${first}`, '2_b.sql': `-- migrate:up\n${second}` })
  expect(gapsOf(history)).toEqual(lines.map((line) => `1_a.sql:${line}`))
})

test('a setting that the old tool itself ends is not named', async () => {
  const sql = 'set role a; set search_path = app;\nset session_replication_role = replica;'
  expect(gapsOf(await read({ 'V1__a.sql': sql, 'V2__b.sql': 'select 2' }))).toEqual(['V1__a.sql:2'])
  const plan = sqitchPlan('p', 'a', 'b')
  expect(gapsOf(await read({ 'sqitch.plan': plan, 'deploy/a.sql': sql, 'deploy/b.sql': 'select 2' }))).toEqual([])
})

test("Drizzle's one transaction carries a local setting to the next migration", async () => {
  const entries = journal({ tag: 'a', when: 1 }, { tag: 'b', when: 2 })
  const history = await read({ 'meta/_journal.json': entries, 'a.sql': 'set local role a', 'b.sql': 'select 2' })
  expect(gapsOf(history)).toEqual(['a.sql:1'])
})

test('Sqitch: a required project in the folder comes first', async () => {
  const history = await read({
    'sqitch.plan': sqitchPlan('top', 'users [base:users]'),
    'deploy/users.sql': 'select 2',
    'base/sqitch.plan': sqitchPlan('base', 'users'),
    'base/deploy/users.sql': 'select 1',
  })
  expect(order(history)).toEqual(['base/deploy/users.sql', 'deploy/users.sql'])
})

test('template variables become placeholders, and what only looks like one stays', async () => {
  const history = await read({
    '1_a.up.sql': `create table {{ index .Options "Namespace" }}.t (v int[] default '{{1,2},{3,4}}');
do $$ begin perform '{{index .Options "Namespace"}}.t'::regclass; end $$;`,
    '2_b.up.sql': "insert into mail values ('Hello {{.Name}}');\n{{ if .Big }}select 1;",
  })
  expect(texts(history)).toEqual([
    "-- radix:placeholders Namespace\ncreate table ${Namespace}.t (v int[] default '{{1,2},{3,4}}');\ndo $$ begin perform '${Namespace}.t'::regclass; end $$;",
    "insert into mail values ('Hello {{.Name}}');\n{{ if .Big }}select 1;",
  ])
  expect(gapsOf(history)).toEqual(['2_b.up.sql:2'])
  expect(history.warnings).toEqual([expect.stringContaining('2_b.up.sql, line 1: {{.Name}}')])
})

test.each([
  ['meta/_journal.json', 3, '{\n"entries": [\n}'],
  ['meta/_journal.json', 4, journal({ tag: 'missing', when: 1 })],
  ['meta/_journal.json', 4, journal({ tag: '../out', when: 1 })],
  ['meta/_journal.json', 1, '{"dialect": "mysql", "entries": []}'],
  ['sqitch.plan', 3, '%project=a\n\nusers yesterday'],
  ['sqitch.plan', 3, sqitchPlan('a', 'missing')],
  ['sqitch.plan', 4, sqitchPlan('a', 'twice', 'twice')],
  ['sqitch.conf', 2, '[core]\n[engine "pg'],
  ['flyway.conf', 2, '# Settings\nflyway.table'],
  ['flyway.conf', 1, 'flyway.placeholderReplacement=maybe'],
  ['flyway.toml', 2, '[flyway]\ntable = = 1'],
  ['application.yml', 3, 'spring:\n  flyway: 1\n  flyway: 2'],
  ['V1__a.sql.conf', 1, 'executeInTransactoin=false'],
])('a malformed %s is named with line %i', async (file, line, text) => {
  await expect(read({ 'V1__a.sql': 'select 1', [file]: text })).rejects.toThrow(new RegExp(`${file}.* line ${line}\\b`))
})
