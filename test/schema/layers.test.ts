import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { CORE, TOP } from '../support/names.js'
import { certificateOf, fromPackage, onScratch, Site, vendor } from '../support/site.js'

const fee = (value, name = 'fee') =>
  `create or replace function ${name}() returns int language sql as 'select ${value}';`
const layered = () => vendor({ [CORE]: [], [TOP]: [CORE] })
const conflictsOf = async (site, ...args) => (await site.ok('layer', 'conflicts', onScratch(), ...args)).conflicts
const kinds = (conflicts) => Object.fromEntries(conflicts.map(({ object, kind }) => [object, kind]))

const BASE = `create table t (id int primary key, v int default 1, w int, x int); create table old (id int);
  create view shown as select 1 as n; ${fee(1)} ${fee(1, 'untouched')} ${fee(1, 'adopted')}
  create function note() returns trigger language plpgsql as 'begin new.x = 1; return new; end';
  create trigger note before insert on t for each row execute function note()`

test('an override is open from the day that its original changes, until it is settled or accepted', async () => {
  const site = await layered()
  const overrides = `${fee(50)} ${fee(7, 'adopted')} grant execute on function untouched to public; alter table t alter v set default 50;
    drop view shown; create view shown as select 50 as n; create or replace trigger note before update on t for each row execute function note();
    create view on_w as select w from t; create function on_old() returns bigint language sql as 'select count(*) from old'`
  await site.scripts({ '1.sql': overrides }, TOP).release({ '1.sql': BASE })
  expect(await conflictsOf(site)).toEqual([])

  site.scripts({
    '2.sql': `${fee(2)} ${fee(2, 'untouched')} ${fee(7, 'adopted')} alter table t alter v set default 2; drop view shown;
      drop trigger note on t; create trigger note after insert on t for each row execute function note();
      alter table t drop w cascade; alter table old rename to older`,
  })
  const conflicts = await conflictsOf(site)
  expect(kinds(conflicts)).toEqual({
    'function public.fee()': 'changed',
    'column public.t.v': 'changed',
    'trigger public.t.note': 'changed',
    'view public.shown': 'dropped',
    'view public.on_w': 'lost',
    'function public.on_old()': 'broken',
  })
  const of = (name) => conflicts.find(({ object }) => object.includes(name))
  expect(of('t.v')).toMatchObject({
    oldOriginal: 'DEFAULT 1',
    newOriginal: 'DEFAULT 2',
    ours: 'DEFAULT 50',
    layer: TOP,
  })
  expect([of('on_w').causes, of('on_old').causes]).toEqual([['column public.t.w'], ['table public.old']])
  site.commit()
  expect((await site.fails(3, 'release', 'create', onScratch())).message).toMatch(
    /fee[^]*select 1[^]*select 2[^]*select 50/,
  )

  await site.release({}, onScratch())
  site.scripts({ '2.sql': `${fee(51)} create view on_w as select 1 as w; drop function on_old` }, TOP)
  expect(
    Object.keys(kinds(await conflictsOf(site, '--resolve', 't.v', '--resolve', 'view public.shown'))),
  ).toHaveLength(3)
  expect(kinds(await conflictsOf(site))).toEqual({ 'trigger public.t.note': 'changed' })
  await site.release()
  site.scripts({ '3.sql': `${fee(3)} alter table t alter v set default 3` })
  expect((await conflictsOf(site)).filter(({ object }) => !object.startsWith('trigger'))).toMatchObject([
    { oldOriginal: expect.stringContaining('select 2'), ours: expect.stringContaining('select 51') },
  ])
})

test('an override that a post script puts back hides a new original, which is a conflict too', async () => {
  const site = await layered()
  await site.scripts({ 'post/fee.sql': fee(50) }, TOP).release({ 'post/fee.sql': fee(1) })
  await site.release()
  expect(await conflictsOf(site)).toEqual([])
  site.scripts({ 'post/fee.sql': fee(2) })
  expect(await conflictsOf(site)).toMatchObject([{ kind: 'changed', inForce: 'ours' }])
  site.scripts({ 'post/fee.sql': fee(51) }, TOP)
  expect(await conflictsOf(site)).toEqual([])
})

test("no grant hides that an override is lost, nor a policy's command or a rename, and an attribute loses none", async () => {
  const site = await layered()
  const names = ['revoked', 'moved', 'tuned']
  const policy = (command) => `drop policy if exists p on t; create policy p on t for ${command} using (true);`
  await site.scripts({ '1.sql': names.map((name) => fee(50, name)).join('') + policy('select') }, TOP).release({
    '1.sql': `create table t (); ${names.map((name) => fee(1, name)).join('')} ${policy('all')}`,
    'post/1.sql': 'revoke all on function revoked from public',
  })
  site.scripts({ '2.sql': 'revoke all on function revoked from public' }, TOP).scripts({
    '2.sql': `${fee(2, 'revoked')} ${policy('delete')} alter function moved rename to old; alter function tuned set work_mem = '1MB'`,
    '3.sql': fee(2, 'moved'),
  })
  expect(kinds(await conflictsOf(site))).toEqual({
    'function public.revoked()': 'changed',
    'function public.moved()': 'changed',
    'policy public.t.p': 'changed',
  })
})

test('a column is used through every form of statement, row variable and heir', async () => {
  const bodies = {
    upsert: "insert into t (id) values (1) on conflict (id) do update set mail = ''",
    merged: "merge into t using (select 1 as n) s on n = id when matched then update set mail = ''",
    joined: "perform from t join (select '' as mail) s using (mail)",
    variable: 'declare r t%rowtype; begin perform r.mail; end',
    returned: 'perform mail from all_of()',
  }
  const routine = (head, body) => `create function ${head} language plpgsql as $$ begin ${body}; end $$;`
  const site = (await vendor()).scripts({
    '1.sql': `create table t (id int primary key, mail text, words tsvector); create table heir () inherits (t); create view on_heir as select mail from heir;
      ${routine('all_of() returns setof t', 'return')} ${routine('argument(a t) returns text', 'return a.mail')}
      ${Object.entries(bodies)
        .map(([name, body]) => routine(`${name}() returns void`, body))
        .join('')}
      ${routine('batch() returns trigger', 'perform mail from fresh')}
      create trigger batch after insert on t referencing new table as fresh execute function batch();
      create trigger words before insert on t for each row execute function tsvector_update_trigger(words, 'pg_catalog.simple', mail)`,
  })
  const { objects } = await site.ok('schema', 'uses', 't.mail', '--working', onScratch())
  expect(objects.map(({ object }) => /(\w+)(\(.*)?$/.exec(object)[1]).sort()).toEqual(
    [...Object.keys(bodies), 'on_heir', 'argument', 'batch', 'batch', 'words'].sort(),
  )
})

test("a reseller learns of a vendor's change when the kit is loaded, and when it is brought in", async () => {
  const [acme, reseller] = [await vendor(), new Site()]
  await acme.release({ '1.sql': fee(1) })
  await acme.customer()
  await reseller.ok('init', '.')
  await reseller.ok('kit', 'load', await acme.kit(), '--trust', certificateOf())
  await reseller.ok('kit', 'develop', '1-1.0')
  await reseller
    .write({ [`layers/${TOP}/layer.json`]: { bases: [CORE] } })
    .scripts({ '1.sql': fee(50) }, TOP)
    .release()
  await acme.release({ '2.sql': fee(2) })
  await reseller.ok('kit', 'load', await acme.kit(), '--trust', certificateOf())
  const open = [{ object: 'function public.fee()', change: { layer: CORE, script: '2.sql' } }]
  expect(await conflictsOf(reseller)).toMatchObject(open)
  expect((await reseller.ok('kit', 'develop', '2-1.1', onScratch())).conflicts).toMatchObject(open)
})

test('a layer that leans on a sibling, or makes what a sibling makes, stops the release', async () => {
  const [CARDS, LOANS] = ['com.cards', 'com.loans']
  const site = await vendor({ [CORE]: [], [CARDS]: [CORE], [LOANS]: [CORE], [TOP]: [CARDS, LOANS] })
  const shared = 'create schema if not exists shared;'
  site
    .scripts({ '1.sql': `${shared} create table card (id int primary key); ${fee(1)}` }, CARDS)
    .scripts({ '1.sql': shared }, LOANS)
  await site.scripts({ '1.sql': 'select from card' }, TOP).release({}, onScratch())
  for (const [sql, rule, line] of [
    ['select 1;\ninsert into card values (1)', 'foreign-layer', 2],
    ["create function f() returns void language plpgsql as 'begin delete from card; end'", 'foreign-layer', 1],
    ['create table if not exists card (id int primary key)', 'same-object', 1],
    [fee(2), 'same-object', 1],
  ]) {
    site.scripts({ '2.sql': sql }, LOANS).commit()
    const { findings } = (await site.fails(4, 'release', 'create', '--yes', onScratch())).result.error
    expect(
      findings.filter(({ level }) => level === 'error'),
      sql,
    ).toMatchObject([{ rule, line, file: `layers/${LOANS}/db/upgrade/2.sql` }])
  }
})

test('each object knows its layer, its scripts and what uses it, also from a package alone', async () => {
  const site = await layered()
  const upper = `alter table t add email text; comment on table t is 'Things'; create view mails as select email from t;
    create view over as select * from mails; create policy own on t using (email = current_user); create table child (id int references t);
    create function first_mail(n int) returns text language plpgsql as $$ begin return (select m.email from mails m limit n); end $$;
    create function anything(q text) returns void language plpgsql as 'begin execute q; end'`
  await site
    .scripts({ '1_up.sql': upper }, TOP)
    .release({ '1.sql': BASE, '2.sql': 'alter table old rename to "Older"' }, onScratch())
  await site.customer(undefined, TOP)
  const source = fromPackage(await site.kit(), TOP)
  const ask = (...args) => new Site().ok('schema', ...args, source)
  const [table, ...parts] = (await ask('show', 't')).objects
  expect(table).toMatchObject({
    object: 'table public.t',
    layer: CORE,
    script: '1.sql',
    changedBy: [{ layer: TOP, script: '1_up.sql' }],
  })
  expect(table.definition).toMatch(
    /id integer NOT NULL,\s+v integer DEFAULT 1,[^]*email text,[^]*PRIMARY KEY[^]*Things/,
  )
  expect(parts.find(({ object }) => object.endsWith('.email')).layer).toBe(TOP)
  expect((await ask('show', 'public."Older"')).objects[0]).toMatchObject({
    script: '1.sql',
    changedBy: [{ script: '2.sql' }],
  })
  expect((await ask('show', 'FIRST_MAIL(int4)')).objects).toMatchObject([
    { layer: TOP, definition: expect.stringContaining('limit n') },
  ])

  const users = async (name) => (await ask('uses', name)).objects.map(({ object }) => object).sort()
  expect(await users('t.email')).toEqual([
    'function public.first_mail(integer)',
    'policy public.t.own',
    'view public.mails',
    'view public.over',
  ])
  expect(await users('public.t.x')).toEqual(['function public.note()', 'trigger public.t.note'])
  expect(await users('t')).toContain('constraint public.child.child_id_fkey')
  expect((await ask('uses', 't.w')).unseen).toMatchObject([
    { object: 'function public.anything(text)', reason: 'it runs dynamic SQL' },
  ])
  expect((await new Site().fails(1, 'schema', 'show', 'mials', source)).message).toContain('view public.mails')
})

test('partitions that are named after the day are no drift, and those of fixed names must be there', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  const partition = (table, day) =>
    `execute format('create table %I partition of ${table} for values in (%L)', '${table}_' || to_char(${day}, 'YYYYMMDD'), ${day});`
  const tables = ['log', 'fixed'].map(
    (name) => `create table ${name} (day date primary key default now()) partition by list (day);`,
  )
  const scripts = {
    '1.sql': `${tables.join('')} do $$ begin ${partition('fixed', "date '2020-01-01'")} end $$; create table noted (at timestamp); insert into noted values (now())`,
    '2.sql': `do $$ begin ${partition('log', "(current_date + coalesce(current_setting('days.ahead', true), '0')::int)")} end $$`,
  }
  await site.release(scripts, onScratch())
  await db.rows(`alter database ${db.name} set days.ahead = 40`)
  expect((await site.upgrade(db)).differences).toEqual([])
  await db.rows(
    `drop table fixed_20200101, ${await db.value("select relname from pg_class where relname ~ '^log_\\d+$'")}`,
  )
  expect((await site.fails(4, 'db', 'check', '--db', db.url)).result.differences).toMatchObject([
    { object: 'table public.fixed_20200101' },
  ])
})
