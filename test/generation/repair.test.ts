import fs from 'node:fs'
import { expect, test } from 'vitest'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { fromPackage, onScratch, Site, vendor } from '../support/site.js'

/** As psql would: one statement at a time. */
async function runFile(db, text) {
  const session = await db.session()
  for (const sql of text.split(/;\n(?!\s*END)/)) await session.query(sql)
}

const SCHEMA = `create type mood as enum ('ok', 'sad'); create table a (id int primary key, name varchar(20) not null, m mood default 'ok', code int not null);
  create table b (z int, id serial, a_id int references a); create index b_a on b (a_id); create view v as select name from a;
  create function f(n int) returns int language sql as 'select n + 1'; comment on table a is 'Accounts'; insert into a values (1, 'x', 'ok', 1)`

async function installed(...flags) {
  const [site, db, desk] = [await vendor(), await newDatabase(), new Site()]
  await site.release({ '1.sql': SCHEMA }, onScratch())
  await site.customer()
  const source = fromPackage(await site.kit(undefined, onScratch()))
  await desk.upgrade({ url: db.url + flags.join('') }, source)
  const repair = async (...args) => {
    const { result, code } = await desk.fails(4, 'db', 'check', '--db', db.url, '--sql', '--out', 'repair.sql', ...args)
    return { ...result.repair, code, text: desk.read('repair.sql') }
  }
  return { db, desk, source, repair }
}

test("from the ledger alone, a repair removes the drift, spares what is the site's, and keeps data in comments", async () => {
  const { db, desk, repair } = await installed('?schema=bank')
  const reader = uniqueName('reader')
  await server().rows(`create role ${reader}`)
  await db.rows(`set search_path = bank; drop table b; create or replace function f(n int) returns int language sql as 'select 0'; comment on table a is null;
    grant select on a, v to public, ${reader}; alter table a add extra mood, drop code, alter m drop default; update a set extra = 'sad';
    create table notes (t text); create view report as select * from v; create index by_hand on a (name)`)
  const { text, ...outcome } = await repair('--ignore', 'report')
  expect(outcome).toMatchObject({
    code: 'drift',
    proved: true,
    withheld: ['column bank.a.extra', 'table bank.notes', 'column bank.a.code'],
  })
  expect(text).not.toContain('report')
  await runFile(db, text)
  expect(await db.rows('select extra, code, bank.f(1) from bank.a')).toEqual([{ extra: 'sad', code: null, f: 2 }])
  expect(
    await db.column(
      "select attname from pg_attribute where attrelid = 'bank.b'::regclass and attnum > 0 order by attnum",
    ),
  ).toEqual(['z', 'id', 'a_id'])
  expect(await db.value(`select has_table_privilege('${reader}', 'bank.v', 'select')`)).toBe(true)

  await db.rows('update bank.a set code = 1')
  await runFile(db, text.slice(text.indexOf('-- BEGIN')).replace(/^-- ?/gm, ''))
  fs.rmSync(desk.path('repair.sql'))
  expect(
    await desk.ok('db', 'check', '--db', db.url, '--ignore', 'report', '--sql', '--out', 'repair.sql'),
  ).toMatchObject({ repair: null })
  expect(fs.existsSync(desk.path('repair.sql'))).toBe(false)
})

test('what cannot be repaired without touching an ignored object remains, and marks the file', async () => {
  const { db, source, repair } = await installed()
  await db.rows('drop view v; create view v as select 1 as other; create view report as table v; drop index b_a')
  const { code, remaining, text } = await repair(source, '--ignore', 'report', onScratch())
  expect([code, remaining.map(({ object }) => object)]).toEqual(['unproved', expect.arrayContaining(['view public.v'])])
  expect(text).toMatch(/^-- radix:unfinished[^]*CREATE INDEX CONCURRENTLY b_a/)
})

test('what was renamed by hand is not made anew beside itself, and a sequence that comes back goes on after the rows', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.release(
    {
      '1.sql': `create table p (id int primary key, v text); create table ev (at int) partition by range (at); create table ev1 partition of ev default;
        create sequence no; create table o (id int primary key default nextval('no'))`,
    },
    onScratch(),
  )
  await site.upgrade(db)
  await db.rows(
    'alter table p rename to p_old; alter table ev add extra text; insert into o select from generate_series(1, 3); drop sequence no cascade',
  )
  const { result } = await site.fails(4, 'db', 'check', '--db', db.url, '--sql', '--out', 'repair.sql', onScratch())
  expect(result.repair).toMatchObject({
    proved: true,
    withheld: expect.arrayContaining(['table public.p', 'table public.p_old']),
  })
  expect(site.read('repair.sql')).toMatch(/sequence public.no comes back without[^]*rename it instead/)
  await runFile(db, site.read('repair.sql'))
  expect([await db.has('p'), await db.value('insert into o default values returning id')]).toEqual([false, 4])
})

test("under an owner who is no superuser, a repair is proved beside a DBA's objects, and drops no value", async () => {
  const [site, db, owner] = [await vendor(), await newDatabase(), uniqueName('owner')]
  await db.rows(`create role ${owner} login; alter database ${db.name} owner to ${owner}`)
  await site.release(
    {
      '1.sql': 'create table a (name text); create table b (id int); create table c (); create view v as select 1 as n',
    },
    onScratch(),
  )
  await site.upgrade({ url: db.url.replace(/\/\/[^@]*@/, `//${owner}@`) })
  await db.rows(`alter table a rename name to whole; alter table b rename to b_old; create table tracked (note text); alter table c add note text, inherit tracked;
    drop view v; create table v (n int); create materialized view snap as table a; create function mine() returns int return 1`)
  const { result } = await site.fails(
    4,
    'db',
    'check',
    '--db',
    db.url,
    '--sql',
    '--out',
    'repair.sql',
    '--ignore',
    'tracked',
  )
  expect(result.repair.proved).toBe(true)
  const live = site
    .read('repair.sql')
    .split('\n')
    .filter((line) => /^(ALTER|CREATE|DROP)/.test(line))
  expect(live).toEqual(['ALTER TABLE public.c NO INHERIT public.tracked;', 'DROP FUNCTION public.mine();'])
})

test('what scripts have done, or have yet to do, is no drift to repair', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.release({ '1.sql': 'create table t (v int)' }, onScratch())
  await site.upgrade(db)
  await db.rows('insert into t values (null)')
  await site.release({ '2.sql': 'create table u ()', '3.sql': 'alter table t alter v set not null' }, onScratch())
  const repair = (...args) => site.fails(3, 'db', 'check', '--db', db.url, '--sql', '--out', 'repair.sql', ...args)
  expect(await repair()).toMatchObject({ code: 'not-drift', message: expect.stringContaining('is at 1.0') })
  expect((await repair('--working', onScratch())).message).toContain('has not run all scripts')
  await site.fails(1, 'db', 'upgrade', '--db', db.url, '--yes')
  expect(await repair()).toMatchObject({ code: 'not-drift', message: expect.stringContaining('unfinished') })
  expect(fs.existsSync(site.path('repair.sql'))).toBe(false)
})
