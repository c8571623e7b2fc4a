import { expect, test } from 'vitest'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { vendor } from '../support/site.js'

async function prepared(first) {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.scripts({ '1.sql': first }).upgrade(db, '--working')
  const next = (sql) => site.scripts({ '2.sql': sql }).run('db', 'upgrade', '--db', db.url, '--working')
  return { site, db, next }
}

const STAGING = `create schema staging; create table batch (id int primary key); insert into batch values (1), (2);
  create table payment (batch int, note text); insert into payment values (1), (2);
  create table staging.payment (batch int references public.batch deferrable initially deferred, note text); insert into staging.payment values (1);
  create table parted (v int) partition by list (v); create type mood as enum ('ok');
  create function to_staging() returns void language plpgsql as $$ begin perform set_config('search_path', 'staging', true); end $$;
  create table stamped (at timestamptz default now());
  create procedure commits() language plpgsql as $$ begin commit; end $$`

test('a table with deferred checks is altered within the one transaction, and they are deferred again', async () => {
  const { db, next } = await prepared(STAGING)
  const done = await next(`set local search_path = staging; update payment set batch = 2; alter table payment add w int;
    delete from payment; insert into payment values (3); insert into public.batch values (3);
    alter table payment add x int; copy payment (batch) from stdin;\n1\n\\.\n`)
  expect(done.status, done.stderr).toBe(0)
  expect([await db.column('select batch from payment'), await db.column('select batch from staging.payment')]).toEqual([
    [1, 2],
    [3, 1],
  ])
})

test('a script stops whole where statement by statement could mean something else', async () => {
  const { db, next } = await prepared(`${STAGING};
    create function later() returns trigger language plpgsql as $$ begin return null; end $$;
    create constraint trigger later after update on batch deferrable initially deferred for each row execute function later()`)
  const cases = {
    'set local search_path = staging; reindex table public.parted; delete from payment':
      /line 1 may rely on the transaction/,
    "select set_config('search_path', 'staging', true), set_config('app.x', 'y', false); reindex table public.parted; delete from payment":
      /line 1 may rely/,
    'select to_staging();\nreindex table public.parted; delete from payment': /line 1 may rely on the transaction/,
    'insert into stamped default values; reindex table parted;\ndelete from stamped where at < now()':
      /line 2 may rely/,
    "set local search_path = staging; alter type public.mood add value 'new'; delete from payment where 'new'::public.mood > 'ok'":
      /BEGIN and COMMIT/,
    'set local search_path = staging; call public.commits(); delete from payment': /BEGIN and COMMIT/,
    'set local search_path = staging; delete from payment; vacuum': /BEGIN and COMMIT/,
    'delete from payment; update batch set id = id; alter table batch add w int': /SET CONSTRAINTS ALL IMMEDIATE/,
  }
  for (const [sql, advice] of Object.entries(cases)) {
    const { status, stderr } = await next(sql)
    expect([sql, status, await db.value('select count(*)::int from payment')]).toEqual([sql, 1, 2])
    expect(stderr).toMatch(advice)
  }
  expect((await next("set local lock_timeout = '5s'; delete from stamped; reindex table parted")).status).toBe(0)
})

const forDatabase = (change) => `do $$ begin execute format('alter database %I ${change}', current_database()); end $$`
const SETTINGS = {
  '1.sql': `create schema app; create function move() returns void language plpgsql as $f$ begin execute format('alter database %I set search_path = app', current_database()); end $f$; select move()`,
  '2.sql':
    'set transaction isolation level serializable; create table a (); set search_path = public; reset search_path; create table b ()',
  '3.sql': forDatabase('reset search_path'),
  '4.sql': 'create table c ()',
}
const PLACES =
  "select string_agg(schemaname || '.' || tablename, ' ' order by tablename) from pg_tables where tablename in ('a', 'b', 'c')"

test("a database's settings reach the next script in a jump, as they do in a run of its own", async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.scripts(SETTINGS).upgrade(db, '--working')
  expect(await db.value(PLACES)).toBe('app.a app.b public.c')
})

test('and where the role may have only one connection', async () => {
  const [site, role] = [await vendor(), uniqueName('role')]
  await server().rows(`create role ${role} login connection limit 1`)
  const db = await newDatabase(undefined, `owner ${role}`)
  await site.scripts(SETTINGS).upgrade({ url: Object.assign(new URL(db.url), { username: role }).href }, '--working')
  expect(await db.value(PLACES)).toBe('app.a app.b public.c')
})

test('and in a rehearsal that starts from a cached state', async () => {
  const site = await vendor()
  await site.release({ '1.sql': SETTINGS['1.sql'] }, '1.0')
  await site.release({ ...SETTINGS, '5.sql': `do $$ begin assert (${PLACES}) = 'app.a app.b public.c'; end $$` }, '1.1')
  expect((await site.ok('release', 'list')).releases).toHaveLength(2)
})

test('the idle timeouts of a server do not end a run that waits for a lock', async () => {
  const { site, db } = await prepared('create table t (v int)')
  const reader = await db.session('begin; select from t')
  await server().rows(
    `alter database ${db.name} set idle_session_timeout = '300ms'; alter database ${db.name} set idle_in_transaction_session_timeout = '300ms'`,
  )
  site.scripts({ '2.sql': 'reset all', '3.sql': '-- radix:no-transaction\nreset all; alter table t add w int' })
  const run = site.run('db', 'upgrade', '--db', db.url, '--working', '--lock-timeout', '1')
  await expect.poll(run.said, { timeout: 60_000 }).toContain('Retry 1')
  await reader.query('rollback')
  expect((await run).status).toBe(0)
})

test.each(['LATIN1', 'WIN1251', 'SQL_ASCII'])(
  'a %s database is upgraded, and its failures are logged',
  async (encoding) => {
    const [site, db] = await Promise.all([
      vendor(),
      newDatabase(undefined, `encoding '${encoding}' locale 'C' template template0`),
    ])
    const name = '1_счёт_é.sql'
    site.scripts({
      [name]: `create table t (v text -- one value — no more\n); insert into t values (convert_from('\\xe9', '${encoding === 'SQL_ASCII' ? 'LATIN1' : encoding}'));
      do $$ begin raise notice 'rows: % %', (select count(*) from t), (select v from t); end $$; select * from t`,
    })
    await site.upgrade(db, '--working')
    expect((await site.upgrade(db, '--working')).changed).toBe(false)
    site.scripts({ '2.sql': 'select 1;\nselect v::int from t /* … */' })
    expect(await site.fails(1, 'db', 'upgrade', '--db', db.url, '--working')).toMatchObject({
      line: 2,
      sqlstate: '22P02',
    })
    const { entries } = await site.ok('db', 'log', '--db', db.url)
    expect(entries.flatMap(({ script, outcome }) => (script ? `${script} ${outcome}` : []))).toEqual([
      `${name} applied`,
      `${name} notices`,
      '2.sql failed',
    ])
  },
)
