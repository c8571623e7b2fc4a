import { expect, test } from 'vitest'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { generate } from '../support/generation.js'
import { CORE } from '../support/names.js'
import { onScratch, vendor } from '../support/site.js'

const texts = ({ marks }) => marks.map(({ text }) => text)
const using = (...expressions) => expressions.flatMap((text) => ['--using', text])

/** A database with rows, and the generated scripts for it. `runs` takes it through one of them as psql would. */
async function changed({ from, rows, to }, ...flags) {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await db.rows(`${from}; ${rows}`)
  const result = await site.scripts({ '1.sql': from }).ok(generate(site, to, ...flags))
  const session = await db.session()
  const runs = async (file) => {
    for (const sql of site.read(file).split(/;\n/)) await session.query(sql)
  }
  await runs(result.upgrade)
  return { db, result, back: () => runs(result.downgrade) }
}

test('a stated expression fills from what is dropped, fills the gaps of a required column, and converts an enum', async () => {
  const { db, result } = await changed(
    {
      from: "create type mood as enum ('ok', 'sad'); create table old (id int, city text); create table t (id int, whole text, st text, m mood)",
      rows: "insert into t values (1, 'A B', null, 'sad'), (2, 'C D', 'set', 'ok'); insert into old values (1, 'Bern')",
      to: "create type mood as enum ('ok'); create table t (id int, first text, city text, st text not null, m mood)",
    },
    ['t.whole', 'old', 'mood.sad'].flatMap((name) => ['--drop', name]),
    using(
      "t.first=split_part(whole, ' ', 1)",
      't.city=(select city from old where old.id = t.id)',
      "t.st='new'",
      "t.m='ok'::mood",
    ),
  )
  expect(await db.rows('table t order by id')).toEqual([
    { id: 1, first: 'A', city: 'Bern', st: 'new', m: 'ok' },
    { id: 2, first: 'C', city: null, st: 'set', m: 'ok' },
  ])
  expect(result.marks.map(({ file }) => file)).not.toContain(result.upgrade)
  expect(texts(result).join()).toMatch(/moves the data of (?=.*t\.whole)(?=.*old)/)
})

test('a fill that would fire a trigger is marked, and a constant fires none in either direction', async () => {
  const watched = `create function touch() returns trigger language plpgsql as 'begin new.seen = new.seen + 1; return new; end';
    create trigger touch before update on t for each row execute function touch()`
  const { db, result, back } = await changed(
    {
      from: `create table t (seen int, gone text not null); ${watched}`,
      rows: "insert into t values (0, 'x')",
      to: `create table t (seen int, fixed int not null, reckoned int); ${watched}`,
    },
    ['--drop', 't.gone'],
    using('t.fixed=7', 't.reckoned=seen + 5'),
  )
  expect(texts(result)).toEqual([expect.stringContaining('subject to trigger t.touch')])
  expect(await db.rows('table t')).toEqual([{ seen: 1, fixed: 7, reckoned: 5 }])
  await back()
  expect(await db.rows('table t')).toEqual([{ seen: 1, gone: '' }])
})

test('a fill waits for all that it reads, and settles its deferred checks', async () => {
  const schema = (body, columns) => `create function slug(t text) returns text language sql as 'select ${body}';
    create table team (id int primary key); create table t (name text, ${columns} references team deferrable initially deferred)`
  const { db } = await changed(
    {
      from: schema('t', 'team int'),
      rows: "insert into team values (7); insert into t values ('pen')",
      to: schema('upper(t)', 'a text, b text, team int not null'),
    },
    using("t.a=b || '!'", 't.b=slug(name)', 't.team=7'),
  )
  expect(await db.rows('table t')).toEqual([{ name: 'pen', a: 'PEN!', b: 'PEN', team: 7 }])
})

test('a conversion that reads another is marked, as is a fill of a column that a trigger names, and attributes go by name', async () => {
  const watched =
    'create trigger g before update of mail on t for each row execute function suppress_redundant_updates_trigger()'
  const { db, result } = await changed(
    {
      from: `create type place as (street varchar(9), city text); create table t (price numeric, tax numeric, mail text, at place); ${watched}`,
      rows: "insert into t values (1, 1, null, ('Main', 'Oslo'))",
      to: `create type place as (city text, street text); create table t (price int, tax int, mail text not null, at place, n int); ${watched}`,
    },
    using('t.tax=tax * price', 't.price=price * 100', "t.mail='none'", 't.n=length(mail)'),
  )
  const ofUpgrade = result.marks.filter(({ file }) => file === result.upgrade).map(({ text }) => text.slice(0, 20))
  expect(ofUpgrade.sort()).toEqual(['This UPDATE is subje', 'This reads t.price, ', 't.at goes from publi'])
  expect(await db.value('select (at).city from t')).toBe('Oslo')
})

test('what holds the results of a replaced function is made anew', async () => {
  const schema = (body) => `create function inner_one(t text) returns text language sql immutable as 'select ${body}';
    create function norm(t text) returns text language plpgsql immutable as 'begin return public.inner_one(t); end';
    create table t (a text, kept text generated always as (norm(a)) stored); create unique index on t (norm(a))`
  const { db, back } = await changed({ from: schema('t'), rows: "insert into t values ('A')", to: schema('lower(t)') })
  expect(await db.value('select kept from t')).toBe('a')
  await expect(db.rows("insert into t values ('a')")).rejects.toMatchObject({ code: '23505' })
  await back()
  expect(await db.value('select kept from t')).toBe('A')
})

test('values stay where a type is replaced, an expression goes, or a composite becomes required', async () => {
  const { db, result, back } = await changed(
    {
      from: `create domain code as varchar(3); create table t (c code, a int, twice int generated always as (a * 2) stored);
        create sequence no;
        create type place as (a int, b int); create table spot (at place)`,
      rows: "insert into t values ('abc', 21); insert into spot values ((1, null))",
      to: `create domain code as text; create table t (c code, twice int);
        create sequence no minvalue 100 start 100;
        create type place as (a int, b int); create table spot (at place not null)`,
    },
    ['--drop', 't.a'],
  )
  expect(result.marks).toEqual([])
  expect(await db.rows("select c, twice, nextval('no') from t")).toEqual([{ c: 'abc', twice: 42, nextval: '100' }])
  await back()
  expect(await db.value('select c from t')).toBe('abc')
})

test('an heir keeps the column that its parent loses, and is marked where it loses one itself', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  const from =
    'create table p (id int, x text); create table stays () inherits (p); create table leaves () inherits (p)'
  await db.rows(`${from}; insert into stays values (1, 'kept')`)
  const to = 'create table p (id int); create table stays (x text) inherits (p); create table leaves (id int)'
  const { result } = await site.scripts({ '1.sql': from }).fails(4, generate(site, to, '--drop', 'p.x'))
  expect(texts(result)).toEqual([expect.stringContaining('loses the data of leaves.x')])
  // No ALTER makes the columns purely inherited again.
  expect(result.remaining).toContainEqual(expect.objectContaining({ expected: 'from its parent alone' }))
  expect(site.read(result.downgrade)).toMatch(/^-- radix:unfinished/)
  await db.rows(site.read(result.upgrade))
  expect(await db.value('select x from stays')).toBe('kept')
})

test('a downgrade is marked however the upgrade reaches the rows', async () => {
  const site = await vendor()
  const scripts = [
    "do $$ declare q text := 'update ' || 'price set v = v * 100'; begin execute q; end $$",
    'create view pv as table price; update pv set v = v * 100; drop view pv',
    'create table w (x int); create trigger g after insert on w for each row execute function scale(); insert into w values (1)',
    'alter table price alter v type numeric using v::int',
    'create table p (v numeric); alter table price inherit p; update p set v = v * 100; alter table price no inherit p',
    'alter table price add cents int; update price set cents = v * 100; alter table price drop v',
    'create temp table passing (v int); insert into passing values (1); alter table price alter cents type numeric(12, 2) using cents::numeric, drop fax',
  ]
  await site.release({
    '0.sql':
      "create table price (v numeric, fax text); create function scale() returns trigger language plpgsql as 'begin update price set v = v * 100; return new; end'",
  })
  site.scripts(Object.fromEntries(scripts.map((text, at) => [`${at + 1}.sql`, text])))
  const { downgrades } = await site.ok('script', 'downgrade', CORE, onScratch())
  expect(downgrades.map(({ marks }) => marks.length)).toEqual([1, 1, 1, 1, 1, 1, 0])
})

test("an upgrade names the site's grants that went with a view that it made anew", async () => {
  const [site, db, role] = [await vendor(), await newDatabase(), uniqueName('reporting')]
  await server().rows(`create role ${role}`)
  await site.release({ '1.sql': 'create table t (a int); create view v as table t' }, onScratch())
  await site.upgrade(db)
  await db.rows(`grant select on v, t to ${role}`)
  const anew = 'drop view v; create view v as table t'
  await site.release({ '2.sql': anew }, onScratch())
  const { stderr } = await site.upgrade(db)
  expect(stderr).toContain(`view public.v: ${role}=SELECT`)
  expect(stderr).not.toContain('table public.t')

  await db.rows(`grant select on v to ${role}; insert into t values (null)`)
  await site.release({ '3.sql': anew, '4.sql': 'alter table t alter a set not null' }, onScratch())
  expect((await site.fails(1, 'db', 'upgrade', '--db', db.url, '--yes')).output).toContain(
    `view public.v: ${role}=SELECT`,
  )
})
