import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { Bank, fix } from '../support/bank.js'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { CORE, TOP } from '../support/names.js'
import { onScratch, vendor } from '../support/site.js'

const isSquashed = ({ stderr }) => stderr.includes('in the place of')
const LOG =
  "select concat_ws(' ', layer, from_release, to_release, phase, script, checksum, outcome) from radix.upgrade_log where outcome <> 'notices' order by id"

test('a new database starts from the squash, with values of its own, and goes on like any other', async () => {
  const [example, reader] = [uniqueName('example'), uniqueName('reader')]
  await server().rows(`create role ${example}; create role ${reader}`)
  const site = await vendor({
    [CORE]: { parameters: { reader: { example }, bank: { example: 'Rehearsal' } } },
    [TOP]: [CORE],
  })
  await site
    .scripts({ '1.sql': "alter table kind add tag text; update kind set tag = 'top'; create table extra ()" }, TOP)
    .release({
      '1.sql': `create table kind (id int generated always as identity primary key, name text, since timestamptz); create table gone (v int);
      create table item (id uuid primary key default gen_random_uuid(), made timestamptz default now(), kind int references kind); create table link (item uuid references item);
      create table setting (name text, value text, until date default current_date + 30); grant select on kind to :"reader";
      create table audit (n int); create function note() returns trigger language plpgsql as 'begin insert into audit values (1); return new; end';
      create trigger note after insert on kind for each row execute function note()`,
      '2.sql': `insert into kind (name, since) values ('a', '2020-01-01'), ('b', '2020-01-01 00:00+00'), (E'it''s\\\\\\n', null); delete from kind where name = 'b';
      insert into item (kind) select id from kind; insert into link select id from item; insert into setting values ('bank', :'bank')`,
    })
  await site.release({
    '3.sql': 'drop table gone; alter table kind rename name to title',
    'downgrade/3.sql': 'create table gone (v int); alter table kind rename title to name',
  })
  const [old, fresh, other, core] = await Promise.all([1, 2, 3, 4].map(() => newDatabase()))
  for (const db of [old, fresh]) await db.rows(`alter database ${db.name} set timezone = 'Asia/Tokyo'`)
  const values = ['--param', `reader=${reader}`, '--param', 'bank=First']
  await site.upgrade(old, values)
  const { layers } = await site.ok('release', 'squash', '1.1', onScratch())
  expect(layers).toMatchObject([
    { uri: CORE, scripts: 3, kept: [expect.stringContaining('2.sql')] },
    { uri: TOP, scripts: 4 },
  ])

  await sleep(50)
  const started = await fresh.value('select now()')
  expect(isSquashed(await site.upgrade(fresh, values))).toBe(true)
  const facts = `select (select json_agg(k order by id) from kind k) as kinds, (select count(*) from audit) as audits, (select json_agg(s) from setting s) as settings,
    (select count(*) from link join item on id = item) as links, nextval('kind_id_seq'), has_table_privilege('${reader}', 'kind', 'select'), has_table_privilege('${example}', 'kind', 'select') as frozen`
  expect(await fresh.rows(facts)).toEqual(await old.rows(facts))
  expect(await fresh.column(LOG)).toEqual(await old.column(LOG))
  expect(await fresh.value('select min(made) from item')).toSatisfy((made) => made >= started)
  await site.upgrade(other, values)
  expect(await other.column('select id from item')).not.toContain(await fresh.value('select id from item'))
  expect(isSquashed(await site.upgrade(core, values, '--layer', CORE))).toBe(true)
  expect(await core.has('extra')).toBe(false)

  await site.ok('db', 'downgrade', '--db', fresh.url, '--release', '1.0', values)
  await site.release({ '4.sql': 'create table later ()' })
  expect((await site.upgrade(fresh, values)).applied.map(({ script }) => script)).toEqual(['3.sql', '4.sql'])
  const late = await newDatabase()
  expect([isSquashed(await site.upgrade(late, values)), await late.has('later')]).toEqual([true, true])
})

test('the scripts run one by one in another schema, on a server that refuses the squash, and after a fix', async () => {
  const site = await vendor()
  // So many that the squash goes to the server in two parts.
  const many = Array.from({ length: 60 }, (_, n) => `create table t${n} ();`).join('')
  await site.release({ '1.sql': `create schema if not exists side; create table t (v int); ${many}` })
  const bank = await Bank.of(site)
  await site.release({ '2.sql': 'alter table t add unique (v)' })
  await site.ok('release', 'squash', '1.1', onScratch())
  const [elsewhere, prepared, packaged] = await Promise.all([1, 2, 3].map(() => newDatabase()))
  expect(isSquashed(await site.upgrade({ url: `${elsewhere.url}?schema=app` }))).toBe(false)
  await prepared.rows('create schema side')
  expect((await site.upgrade(prepared)).stderr).toContain('does not take the squash')
  expect([await elsewhere.has('app.t'), await prepared.has('t')]).toEqual([true, true])

  const zip = await bank.kit()
  expect(isSquashed(await new Bank(site, bank.uri, packaged).takes(zip))).toBe(true)
  await bank.db.rows('insert into t values (1), (1)')
  const fixed = await fix(site, await bank.failsAt(zip), { script: 'create index mended on t (v)' })
  const after = new Bank(site, bank.uri, await newDatabase())
  expect([isSquashed(await after.takes(fixed.package)), await after.db.has('mended')]).toEqual([false, true])
})

test('what would be frozen is refused by its script and line, and nothing is recorded', async () => {
  const site = await vendor({ [CORE]: { parameters: { currency: { default: 'EUR' } } } })
  const statements = [
    "create table money (code text default :'currency')",
    "do $$ begin if exists (select from pg_roles where rolname = 'reporting') then grant select on t to reporting; end if; end $$",
    "insert into t select to_char(now(), 'YYYY')",
    'insert into u select random()::text',
    'insert into w select current_user',
    "insert into never select 'x' where now() > '2999-01-01'",
    'create function f() returns int set search_path from current return 1',
  ]
  await site.release({
    '1.sql': ['t', 'u', 'w', 'never'].map((name) => `create table ${name} (v text);`).join(''),
    '2.sql': statements.join(';\n'),
  })
  const before = site.state()
  const { statements: named } = await site.fails(3, 'release', 'squash', '1.0', onScratch())
  expect(named.map((text) => Number(/^2\.sql.*?line (\d+)/.exec(text)[1])).sort()).toEqual([1, 2, 3, 4, 5, 6, 7])
  expect(site.state()).toBe(before)
})

test('nor is a value frozen that comes by a sequence, a passing table, a default or a conversion', async () => {
  const role = { default: 'postgres' }
  const site = await vendor({ [CORE]: { parameters: { first: { default: '7' }, reader: role, writer: role } } })
  const statements = [
    "select setval('numbers', :'first')",
    "create temp table passing as select :'first'::text as v; insert into a select v from passing; drop table passing",
    'insert into by_function (id) select 1',
    'insert into by_domain (id) select 1',
    'insert into b select user',
    "insert into mail values (:'first'); alter table mail alter v type varchar using lower(v)",
    "do $$ begin if current_setting('app.refuse', true) = 'yes' then raise 'no'; end if; end $$",
    'grant select on a to :"reader"',
    "insert into c select to_tsvector('Häuser')",
    "insert into d select string_agg(n, '' order by n) from unnest(array['Z', 'Ö']) n",
    "create extension citext version '1.4'",
  ]
  await site.release({
    '1.sql': `${['a', 'b', 'c', 'd', 'mail'].map((name) => `create table ${name} (v text);`).join('')} create sequence numbers;
      create function actor() returns text language sql as 'select current_database()'; create domain who as text default current_user;`,
    '2.sql': `${statements.join(';\n')}`.replace(
      /^/,
      'create table by_function (id int, v text default actor()); create table by_domain (id int, v who);',
    ),
    '3.sql': 'grant insert on a to :"writer"',
  })
  const { statements: named } = await site.fails(3, 'release', 'squash', '1.0', onScratch())
  const lines = named.flatMap((text) => /^2\.sql.*?line (\d+)/.exec(text)?.[1] ?? []).map(Number)
  expect([...new Set(lines)].sort((a, b) => a - b)).toEqual([1, 2, 5, 6, 7, 8, 9, 10, 11])
  expect(named.filter((text) => text.includes('a default that differs'))).toHaveLength(1)
})

test("nor a default that has changed since, the year, a site's style of dates or order, or a schema's name", async () => {
  const site = await vendor({ [CORE]: { parameters: { app: { default: 'some_role' } } } })
  const statements = [
    "alter table licence alter ends set default now() + interval '30 days'",
    'insert into a select extract(year from made) from company',
    "do $$ declare t timestamptz := now(); begin execute format('create table y%s ()', extract(year from t)); end $$",
    "insert into b select '01/02/2024'::date - date '2024-01-01'",
    "insert into c select min(n) from unnest(array['Z', 'a']) n",
    'do $$ begin revoke create on schema public from public; end $$',
    'create schema authorization :"app"',
  ]
  await site.release({
    'setup/1.sql': 'create role :"app"',
    '1.sql': `${['a', 'b', 'c'].map((name) => `create table ${name} (v text);`).join('')} create table company (made timestamptz default now());
      insert into company default values; create table licence (ends timestamptz default now() + interval '10 years'); insert into licence default values`,
    '2.sql': statements.join(';\n'),
  })
  const { statements: named } = await site.fails(3, 'release', 'squash', '1.0')
  const lines = named.flatMap((text) => /2\.sql.*?line (\d+)/.exec(text)?.[1] ?? []).map(Number)
  expect([...new Set(lines)].sort()).toEqual([1, 2, 3, 4, 5, 6, 7])
})

test('a squash that names its owner is for that owner alone, and keeps a revoke that only old servers feel', async () => {
  const [site, usual, other, owner] = [
    await vendor({ [CORE]: { parameters: { home: { from: 'schema' } } } }),
    await newDatabase(),
    await newDatabase(),
    uniqueName('owner'),
  ]
  await server().rows(`create role ${owner} superuser login`)
  await site.release({
    '1.sql': `create table slot as select generate_series(timestamptz '2024-01-01', '2024-01-03', interval '1 hour') as at; grant select on slot to postgres;
      create schema side; revoke create on schema side, public from public;
      grant usage on schema :"home" to pg_monitor;
      create table plan (starts date, made timestamptz default now()); insert into plan default values; update plan set starts = '2021-01-01'::date`,
  })
  expect((await site.ok('release', 'squash', '1.0')).layers).toMatchObject([
    { rows: 50, kept: [expect.stringContaining('line 2'), expect.stringContaining('line 3')] },
  ])
  expect(isSquashed(await site.upgrade(usual))).toBe(true)
  expect(isSquashed(await site.upgrade({ url: other.url.replace(/\/\/[^@]*@/, `//${owner}@`) }))).toBe(false)
  expect(await other.value("select relacl::text from pg_class where relname = 'slot'")).toContain('postgres=r')
})
