import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { ROOT } from '../support/names.js'
import { vendor } from '../support/site.js'

const FIXTURES = path.join(ROOT, 'test', 'fixtures', 'sql')
const CASES = JSON.parse(fs.readFileSync(path.join(FIXTURES, 'cases.json'), 'utf8'))
const bytesOf = (file) => fs.readFileSync(path.join(FIXTURES, file))

/** Applies scripts from the working tree to a new database. */
async function applied(...scripts) {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  site.scripts(Object.fromEntries(scripts.map((sql, index) => [`${index + 1}.sql`, sql])))
  return { site, db, result: await site.upgrade(db, '--working') }
}

test.each(CASES.filter((entry) => entry.query))(
  '$file gives its result, and leaks nothing to the next script',
  async ({ file, query, expect: expected }) => {
    const { db } = await applied(bytesOf(file), 'create table next as select current_user = session_user as same')
    expect([await db.value(query), await db.value('select same from public.next')]).toEqual([expected, true])
  },
)

test('every case runs on the embedded server too', async () => {
  const site = await vendor()
  const scripts = CASES.filter((entry) => entry.query).flatMap(({ file, query, expect: expected }) => [
    bytesOf(file),
    `do $check$ begin assert (${query}) = $x$${expected}$x$; end $check$; drop schema public cascade; create schema public`,
  ])
  site.scripts(Object.fromEntries(scripts.map((sql, index) => [`${index + 1}.sql`, sql])))
  expect((await site.ok('db', 'upgrade', '--working')).applied).toHaveLength(scripts.length)
})

test.each(CASES.filter((entry) => entry.refusal_names))(
  '$file is refused with its line before anything runs',
  async ({ file, refusal_names: named }) => {
    const [site, db] = await Promise.all([vendor(), newDatabase()])
    const { status, stderr } = await site
      .scripts({ [file]: bytesOf(file) })
      .run('db', 'upgrade', '--db', db.url, '--working')
    expect(stderr).toContain(`${file}, line 2`)
    expect(stderr).toContain(named)
    expect([status === 0, await db.has('t')]).toEqual([false, false])
  },
)

test('statements that PostgreSQL refuses in a transaction run without being marked', async () => {
  const [other, transaction] = [uniqueName('test'), uniqueName('tx')]
  const { db } = await applied(
    'create table t (v int); create table p (v int) partition by list (v); create table c partition of p for values in (1); create index p_v on p (v)',
    'create index concurrently on t (v); reindex table concurrently t; drop index concurrently t_v_idx; vacuum analyze t; discard all; reindex schema public',
    'reindex table p; insert into t values (1)',
    'alter table p detach partition c concurrently; cluster',
    `create database ${other}; drop database ${other}`,
    "create type mood as enum ('ok')",
    "alter type mood add value 'good'; create function good() returns mood language sql as $$ select 'good'::mood $$; select good()",
    ...(Number(await server().value('show max_prepared_transactions')) > 0
      ? [`begin; select 1; prepare transaction '${transaction}'; commit prepared '${transaction}'`]
      : []),
  )
  expect(
    await db.rows(
      "select (select count(*)::int from t) as rows, good()::text, (select relispartition from pg_class where relname = 'c')",
    ),
  ).toEqual([{ rows: 1, good: 'good', relispartition: false }])
})

test('DO blocks and procedures that commit run once, and use no sequence number twice', async () => {
  const { db } = await applied(
    'create table t (id serial, v text); create procedure inner_p() language plpgsql as $$ begin insert into t (v) values ($q$call$q$); commit; end $$; create procedure p() language plpgsql as $$ begin call inner_p(); end $$',
    "insert into t (v) values ('plain'); call p()",
    "do $$ declare r t; begin r.id := 1; insert into t (v) values ('do'); commit; end $$",
  )
  expect(await db.column('select id || v from t order by id')).toEqual(['1plain', '2call', '3do'])
})

test("a script's own transactions behave as in psql", async () => {
  const { db } = await applied(
    'create table t (v text); create table parent (id int primary key); create table child (id int references parent deferrable initially deferred); insert into parent values (1)',
    `begin isolation level serializable; insert into t values (current_setting('transaction_isolation')); savepoint s; insert into t values ('undone'); rollback to s; commit and chain;
     insert into t values (current_setting('transaction_isolation')); commit; begin; insert into t values ('undone'); rollback; begin read only; select 1; commit; commit;`,
    "set transaction isolation level repeatable read; insert into t values (current_setting('transaction_isolation'))",
    'insert into child values (1); alter table child add w int',
  )
  expect(await db.column('select v from t')).toEqual(['serializable', 'serializable', 'repeatable read'])
  expect(await db.column('select w from child')).toEqual([null])
})

test('roles, settings and temporary objects last through their script and no longer', async () => {
  const state =
    "current_user || ' ' || current_setting('search_path') || ' ' || (to_regclass('pg_temp.scratch') is not null)"
  const mess = `create temp table scratch (); prepare q as select 1; set search_path = ''; set session authorization pg_monitor; select pg_advisory_unlock_all(); insert into public.t select ${state};`
  const { db } = await applied(
    'create table t (v text); grant all on t to public',
    mess,
    `-- radix:no-transaction\n${mess} set role pg_read_all_stats; insert into public.t select current_user`,
    `insert into t select ${state.replace('current_user', '(current_user = session_user)')}`,
  )
  expect(await db.column('select v from t')).toEqual([
    'pg_monitor "" true',
    'pg_monitor "" true',
    'pg_read_all_stats',
    'true public false',
  ])
})

test('a default that a script gives the database holds for the next, as on a new connection', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site
    .scripts({
      '1.sql': `create schema app; alter database ${db.name} set search_path = app, public`,
      '2.sql': 'create table t ()',
    })
    .upgrade(db, '--working')
  expect(await db.has('app.t')).toBe(true)
})

test('old dumps keep their encoding, and large COPY data arrives whole', async () => {
  const dump = Buffer.from(
    "SET client_encoding = 'LATIN1';\ncreate table t (v text);\ninsert into t values ('Z\xfc''rich;');",
    'latin1',
  )
  const rows = Array.from({ length: 400_000 }, (_, index) => `${index}\t🙂 Челябинск\n`).join('')
  const { db } = await applied(
    dump,
    `create table big (n int, v text);\ncopy big from stdin;\n${rows}\\.\ncopy big to stdout;`,
  )
  expect(await db.value('select v from t')).toBe("Zü'rich;")
  expect(await db.rows('select count(distinct n)::int, array_agg(distinct v) as texts from big')).toEqual([
    { count: 400_000, texts: ['🙂 Челябинск'] },
  ])
})

test('an error shows the file, the line, a caret, the SQLSTATE, the detail and the hint, and rolls the script back', async () => {
  const { site, db } = await applied(
    "create table t (email text); insert into t values ('a@example.com'), ('a@example.com')",
  )
  const failure = async (sql) =>
    (await site.scripts({ '2.sql': sql }).run('db', 'upgrade', '--db', db.url, '--working')).stderr
  const typo = await failure("create table u ();\n\nselect '🙂',\n  '🙂', emial from t")
  expect(typo).toContain(
    "2.sql failed in com.acme.core 0 → working, line 4 (42703)\n  4 |   '🙂', emial from t\n             ^\n",
  )
  expect(typo).toContain('Hint: Perhaps you meant')
  expect(await failure('select 1;\nalter table t add unique (email)')).toMatch(
    /line 2 \(23505\)[^]*Key \(email\)=\(a@example.com\) is duplicated[^]*rolled back/,
  )
  expect(await failure('select 1;\nselec 2')).toContain('line 2 (42601)')
  expect(await failure('select 1;\ncreate table n (v int);\ncopy n from stdin;\n1\nx\n\\.')).toMatch(
    /line 3 \(22P02\)[^]*COPY n, line 2/,
  )
  expect(await db.has('u')).toBe(false)
  expect(
    await db.column("select report->'error'->>'sqlstate' from radix.upgrade_log where outcome = 'failed' order by id"),
  ).toEqual(['42703', '23505', '42601', '22P02'])
})

test("the server's notices reach the terminal, the log file and the ledger, which is append-only", async () => {
  const { site, db, result } = await applied("do $$ begin raise warning 'mind the gap'; end $$")
  for (const text of [result.stderr, site.read(result.logFile), await site.text('db', 'log', '--db', db.url)])
    expect(text).toContain('WARNING: mind the gap')
  await expect(db.rows('delete from radix.upgrade_log')).rejects.toThrow('append-only')
})
