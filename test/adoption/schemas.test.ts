import { beforeAll, expect, test } from 'vitest'
import { newDatabase, server, TestDatabase, uniqueName } from '../support/database.js'
import { CORE } from '../support/names.js'
import { onScratch, vendor } from '../support/site.js'

const FIRST = `
  create extension if not exists citext;
  create type mood as enum ('ok');
  create table public.shared (id serial primary key);
  create table account (id serial primary key, name citext, mood mood default 'ok', shared int references public.shared,
    label text default 'public.account', until timestamptz default '2030-01-01', born date default '01/02/2024',
    opens timetz default '09:00', grace interval default '-1 2:00', check (until > '0001-01-01'));
  create table event (at timestamptz) partition by range (at);
  create table event_2024 partition of event for values from ('2024-01-01') to ('2024-07-01 00:00+02');
  create view recent as select id from account where name = 'x' and until <@ '[2024-01-01,2025-01-01)'::tstzrange;
  create function tell(mood, citext) returns setof account language sql set search_path from current as 'table account';
  do $$ begin execute format('create function total() returns bigint language sql as %L', format('select count(*) from %I.account', current_schema())); end $$`
const SECOND = `-- radix:no-transaction
  set search_path = pg_catalog; reset search_path; create table after_reset ();
  reset all; create table after_reset_all (v int); discard all; create index concurrently on after_reset_all (v)`

let acme
beforeAll(async () => {
  acme = await vendor()
  await acme.release({ '1.sql': FIRST }, onScratch())
  await acme.release({ '2.sql': SECOND, 'checks/found.sql': 'select from account where id < 0' }, onScratch())
})

const at = (db, query) => ({ url: `${db.url}?${query}` })
const tables = (db) =>
  db.column(
    "select schemaname || '.' || tablename from pg_tables where tablename ~ '^(account|after|shared|t$|u$)' order by 1",
  )
const placed = (schema) =>
  [`${schema}.account`, `${schema}.after_reset`, `${schema}.after_reset_all`, 'public.shared'].sort()
const drift = async (db, ...args) =>
  (await acme.fails(4, 'db', 'check', '--db', db.url, ...args)).result.differences.map(({ object }) => object)

async function withRole(name = uniqueName('role')) {
  await server().rows(`do $$ begin create role ${name} login; exception when duplicate_object then null; end $$`)
  const db = await newDatabase(undefined, `owner ${name}`)
  return { name, db, own: new TestDatabase(Object.assign(new URL(db.url), { username: name }).href) }
}

test('a database keeps the schema that it was given once, and only real changes are drift', async () => {
  const db = await newDatabase()
  await db.rows('create extension citext')
  const first = await acme.upgrade(at(db, "schema=O'Brien%20Ltd"), '--release', '1.0')
  expect(first.differences).toEqual([])
  expect(first.stderr).toContain('because scripts say so: public.shared')
  expect(await db.value('select format from radix.installation')).toBe(3)

  const other = await acme.fails(3, 'db', 'upgrade', '--db', at(db, 'currentSchema=other').url, '--yes')
  expect(other).toMatchObject({ code: 'other-schema', schema: "O'Brien Ltd" })
  await db.rows(`alter database ${db.name} set search_path = other, public`)
  expect((await acme.fails(3, 'db', 'upgrade', '--db', db.url, '--yes')).code).toBe('other-schema')
  await db.rows(`alter database ${db.name} reset search_path; alter table "O'Brien Ltd".event set schema public`)

  const moved = ["table O'Brien Ltd.event", 'table public.event']
  expect(await drift(db)).toEqual(expect.arrayContaining(moved))
  expect((await acme.upgrade(db)).differences.map(({ object }) => object)).toEqual(expect.arrayContaining(moved))
  expect((await tables(db)).sort()).toEqual(placed("O'Brien Ltd"))
  await db.rows(`alter table public.event set schema "O'Brien Ltd"`)
  await acme.ok('db', 'check', '--db', db.url, '--release', '1.1')
})

test("a role's own schema changes nothing, and a search path that a DBA has stored says where the product lives", async () => {
  const { name, db, own } = await withRole()
  await db.rows(`create schema authorization ${name}`)
  expect((await acme.upgrade(own)).stderr).not.toContain('Warning')
  expect((await tables(db)).sort()).toEqual(placed('public'))
  await acme.ok('db', 'check', '--db', db.url)

  const second = await withRole(name)
  await second.db.rows(
    `create schema "user"; alter role ${name} in database ${second.db.name} set search_path = "user", public`,
  )
  const closed = await acme.fails(3, 'db', 'upgrade', '--db', second.own.url)
  expect(closed).toMatchObject({
    code: 'schema-closed',
    hint: expect.stringContaining('grant usage, create on schema "user"'),
  })
  await second.db.rows(`alter schema "user" owner to ${name}`)
  await acme.upgrade(second.own, '--release', '1.0')
  expect((await acme.upgrade(second.db)).differences).toEqual([])
  expect((await tables(second.db)).sort()).toEqual(placed('user'))
})

test('constants are read as the server reads them, and are no drift until somebody changes them', async () => {
  const db = await newDatabase()
  const settings = [
    "timezone = 'Asia/Kathmandu'",
    "datestyle = 'German, DMY'",
    'intervalstyle = sql_standard',
    'extra_float_digits = -15',
  ]
  await db.rows(settings.map((setting) => `alter database ${db.name} set ${setting}`).join(';'))
  await acme.upgrade(db, '--release', '1.0')
  await db.rows(`alter database ${db.name} reset all; insert into account default values`)
  expect(await db.value("select concat_ws(' ', until at time zone 'UTC', born, opens, grace) from account")).toBe(
    '2029-12-31 18:15:00 2024-02-01 09:00:00+05:45 -1 days -02:00:00',
  )
  expect((await acme.upgrade(db)).differences).toEqual([])
  await db.rows("alter table account alter until set default '2030-01-01 00:00+00'")
  expect(await drift(db)).toEqual(['column public.account.until'])

  await db.rows(
    `drop schema radix, public cascade; create schema public; ${settings.map((setting) => `alter database ${db.name} set ${setting}`).join(';')}`,
  )
  await db.rows(`create schema app; set search_path = app, public; ${FIRST}`)
  await db.rows("alter table app.event set schema public; alter table app.account alter born set default '2024-02-02'")
  const adopting = ['db', 'baseline', '--db', at(db, 'schema=app').url, '--release', '1.0']
  await acme.ok(adopting)
  expect(await drift(db, '--release', '1.0')).toEqual([
    'column app.account.born',
    'table app.event',
    'table app.event_2024',
    'table public.event',
  ])
})

test("the product's own setting reaches rehearsals and databases, whatever the scratch server's time zone", async () => {
  const [site, scratch, db, moved, shared] = await Promise.all([
    vendor(),
    newDatabase(),
    newDatabase(),
    newDatabase(),
    newDatabase(),
  ])
  expect((await site.fails(2, 'config', 'set', '--schema', 'radix')).code).toBe('bad-schema')
  await site.ok('config', 'set', '--schema', 'app')
  await site.release(
    {
      '1.sql':
        "create schema app; drop table if exists t; create table t (at timestamptz default '2030-01-01'); create table app.u ()",
      '2.sql':
        'do $$ begin execute format(\'alter database %I set search_path = "$user", public, extra\', current_database()); end $$',
      '3.sql':
        "create view v as select at from t; do $$ begin assert current_setting('search_path') ~ 'public, extra$'; end $$",
    },
    ['--scratch', at(scratch, 'options=-ctimezone=America/St_Johns&schema=elsewhere').url],
  )
  expect((await site.upgrade(db)).differences).toEqual([])
  expect(await tables(db)).toEqual(['app.t', 'app.u'])
  site.write({ 'project.json': { databases: { moved: { url: moved.url, schema: 'public' } } } })
  expect((await site.upgrade({ url: 'moved' })).differences).toEqual([])
  expect(await tables(moved)).toEqual(['app.u', 'public.t'])

  await shared.rows('create table t ()')
  expect((await site.fails(3, 'db', 'upgrade', '--db', shared.url, '--yes')).message).toMatch(
    /1\.sql, line 1, .* public\.t/,
  )
  expect(await shared.has('radix.installation')).toBe(false)
})

test('--reset goes on in the same schema', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.scripts({ '1.sql': 'create table t ()' }, CORE).upgrade(at(db, 'search_path=App'), '--working')
  await site.scripts({ '1.sql': 'create table u ()' }).upgrade(db, '--working', '--reset')
  expect(await tables(db)).toEqual(['app.u'])
})
