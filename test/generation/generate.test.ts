import fs from 'node:fs'
import { expect, test } from 'vitest'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { forget, generate } from '../support/generation.js'
import { CORE, TOP } from '../support/names.js'
import { startServer } from '../support/server.js'
import { onScratch, vendor } from '../support/site.js'

test('a script and its downgrade come from a development database of another major, schema, owner and roles', async ({
  onTestFinished,
}) => {
  const oldest = await startServer({ major: 'oldest' })
  onTestFinished(() => oldest.remove())
  const site = await vendor({ [CORE]: { parameters: { reader: { example: 'some_reader' } } } })
  await site.release({
    'setup/1.sql': 'create role :"reader"',
    '1.sql': `create table a (id int primary key, n int); create table b (id int, a_id int); grant select on a to :"reader";
      create view simple as select id from a; create view joined as select a.id from a join b on b.a_id = a.id; create view same as select a.n from a, b`,
  })
  const dev = await newDatabase(oldest.url)
  await dev.rows('create role dev_reader')
  const url = `${dev.url}?schema=app`
  await site.ok('db', 'upgrade', '--db', url, '--working', '--param', 'reader=dev_reader')
  const command = ['script', 'generate', CORE, 'change', '--like', url]
  expect(await site.ok(command)).toMatchObject({ upgrade: null, downgrade: null, remaining: [] })

  await dev.rows(`set search_path = app; create table c (id serial primary key); grant insert on c to dev_reader;
    create role someone; alter table c owner to someone; create index b_a on b (a_id); alter table b add foreign key (a_id) references a, alter id set not null;
    create or replace view joined as select b.id from a join b on b.a_id = a.id`)
  const before = await dev.value('select pg_current_xact_id()::text::int')
  const { upgrade, downgrade } = await site.ok(command)
  expect(await dev.value('select pg_current_xact_id()::text::int')).toBe(before + 1)
  const text = site.read(upgrade)
  expect(text).toMatch(
    /CREATE TABLE c \(\n {2}id serial,[^]*NOT VALID[^]*SELECT b\.id[^]*GRANT INSERT ON c TO :"reader"[^]*COMMIT[^]*VALIDATE[^]*INDEX CONCURRENTLY b_a/,
  )
  expect(text).not.toMatch(/app\.|public|dev_reader|someone|postgres|simple|same/)
  expect(site.read(downgrade)).toContain('DROP TABLE c')
  expect((await site.ok('check')).findings.filter(({ level }) => level !== 'info')).toEqual([])
})

test('what may be a rename, a loss or a conversion stops a release until it is stated', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.release({
    '1.sql': `create type mood as enum ('ok', 'sad'); create table acct (id serial primary key, mail text, cents text, m mood, fax text);
      create view v as select mail from acct`,
  })
  await site.upgrade(db)
  await db.rows("insert into acct values (default, 'a@example.com', '150', 'ok', 'x')")
  const wanted = `create type mood as enum ('fine', 'sad'); create table account (id serial primary key, email text, cents numeric, m mood, code int not null);
    create view v as select email as mail from account`
  const marked = await site.ok(generate(site, wanted))
  expect(marked.marks.map(({ text }) => text).join()).toContain('--rename acct=account')
  site.commit()
  expect((await site.fails(3, 'release', 'create', '--yes', '--no-verify')).message).toMatch(
    /0002_change\.sql:\d+.*marked-script.*acct/,
  )
  forget(site, marked)

  const renames = ['acct=account', 'acct.mail=email', 'mood.ok=fine'].flatMap((rename) => ['--rename', rename])
  const partly = await site.ok(generate(site, wanted, renames))
  expect(partly.marks.map(({ text }) => /account\.\w+/.exec(text)[0]).sort()).toEqual([
    'account.cents',
    'account.code',
    'account.fax',
  ])
  forget(site, partly)
  for (const flags of [
    ['--rename', 'acct=other'],
    [...renames, '--drop', 'acct.id'],
    ['--using', 'nonsense'],
  ])
    await site.fails(2, generate(site, wanted, flags))

  const stated = await site.ok(
    generate(
      site,
      wanted,
      renames,
      '--drop',
      'acct.fax',
      '--using',
      'account.cents=cents::numeric',
      '--using',
      'account.code=id + 6',
    ),
  )
  expect(stated.marks).toEqual([])
  expect(site.read(stated.downgrade)).toMatch(/acct\.fax comes back, but its data does not[^]*RENAME TO acct/)
  await site.release({}, onScratch())
  await site.upgrade(db)
  expect(await db.rows('insert into account (code) values (0); table account')).toMatchObject([
    { email: 'a@example.com', cents: '150', m: 'fine', code: 7 },
    { id: 2 },
  ])
  await site.ok('db', 'downgrade', '--db', db.url, '--release', '1.0')
  expect((await db.rows('table acct'))[0]).toEqual({ id: 1, mail: 'a@example.com', cents: '150', m: 'ok', fax: null })
})

test('a partition is attached and a collation changed in place, and a shorter string is never cut', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  const tables = (type) =>
    `create table whole (v int, s ${type}) partition by list (v); create table part (v int, s ${type}); create table names (n text);`
  await site.release({
    '1.sql': tables('text collate "C"').replace('(v int, s text collate "C");', '(v int, s text);'),
  })
  await site.upgrade(db)
  await db.rows("insert into part values (1, 'kept'); insert into names values ('too long')")
  const wanted = `${tables('text collate "C"').replace('n text', 'n varchar(3)')} alter table whole attach partition part for values in (1)`
  const { marks } = await site.ok(generate(site, wanted))
  expect(marks).toMatchObject([{ text: expect.stringContaining('names.n goes from text to character varying(3)') }])
  expect((await site.fails(1, 'db', 'upgrade', '--db', db.url, '--working')).sqlstate).toBe('22001')
  await db.rows('delete from names')
  await site.upgrade(db, '--working')
  expect(await db.column('select s from whole')).toEqual(['kept'])
})

test('a script that does not reach its goal is marked, and a wanted file that does not run writes nothing', async () => {
  const site = await vendor()
  await site.release({ '1.sql': 'create table t (v int)' })
  const { message, line } = await site.fails(1, generate(site, 'create table t (v int);\n\ncreate index on t (w)'))
  expect([message, line]).toEqual([expect.stringMatching(/wanted\.sql, line 3: column "w" does not exist/), 3])
  expect(site.git('status', '--porcelain')).toBe('')

  const { result } = await site.fails(
    4,
    generate(site, "create table t (v int); create conversion c for 'LATIN1' to 'UTF8' from iso8859_1_to_utf8"),
  )
  expect(result).toMatchObject({ downgrade: null, remaining: [{ object: 'conversion public.c', actual: null }] })
  site.commit()
  expect((await site.fails(3, 'release', 'create', '--yes', '--no-verify')).message).toContain(
    'does not reach its goal',
  )
  forget(site, result)

  const view = (n) => `create or replace view v as select ${n} as n`
  site.scripts({ 'repeatable/v.sql': view(1) })
  expect((await site.fails(4, generate(site, `create table t (v int); ${view(2)}`))).message).toContain(
    'v.sql would run after it',
  )
})

test("a database with an upper layer gives a base only what is new, and a secret's value stays out", async () => {
  const [site, dev] = await Promise.all([
    vendor({ [CORE]: { parameters: { token: { secret: true, example: 'example' } } }, [TOP]: [CORE] }),
    newDatabase(),
  ])
  site
    .scripts({ '1.sql': 'create table upper_one ()' }, TOP)
    .scripts({ '1.sql': "create table t (k text default :'token')" })
  const secret = uniqueName('hush')
  await site.upgrade(dev, '--working', '--param', `token=${secret}`)
  await dev.rows(`alter table t add again text default '${secret}'`)
  const command = ['script', 'generate', CORE, 'change', '--like', dev.url, onScratch()]
  expect((await site.fails(3, command)).code).toBe('secret-in-script')
  const { upgrade } = await site.ok(command, '--param', `token=${secret}`)
  expect(site.read(upgrade)).toMatch(/^--.*\nALTER TABLE t ADD COLUMN again text DEFAULT :'token'::text;\n$/)
})

test('missing downgrades undo renames by renames, and say what they cannot bring back', async () => {
  const [site, db, role] = [await vendor(), await newDatabase(), uniqueName('reader')]
  await server().rows(`create role ${role}`)
  await site.release({
    '1.sql': `create table t (id int primary key, a int, b int, must text not null); grant select on t to ${role}`,
  })
  await site.upgrade(db)
  await db.rows("insert into t values (1, 10, 20, 'x')")
  site.scripts({
    '2_swap.sql':
      'alter table t rename a to c; alter table t rename b to a; alter table t rename c to b; create schema s; alter table t set schema s',
    '3_backfill.sql': `alter table s.t add n int; update s.t set n = a; create index concurrently on s.t (n); revoke select on s.t from ${role}`,
    '4_own.sql': 'create view v as select 1',
    'downgrade/4_own.sql': 'drop view v',
    '5_drop.sql': 'alter table s.t drop must',
    '6_rows.sql': 'select 1;\nupdate s.t set id = id + 1',
  })
  await site.fails(3, 'script', 'downgrade', CORE, 'own', onScratch())
  await site.fails(3, 'script', 'downgrade', CORE, '1.sql', onScratch())
  const { downgrades } = await site.ok('script', 'downgrade', CORE, onScratch())
  expect(downgrades.map(({ script, proved, notes, marks }) => [script, proved, notes, marks.length])).toEqual([
    ['2_swap.sql', true, [], 0],
    ['3_backfill.sql', true, [], 0],
    ['5_drop.sql', true, ['column s.t.must comes back, but its data does not.'], 0],
    ['6_rows.sql', true, [expect.stringContaining('s.t.id (line 2)')], 1],
  ])
  fs.writeFileSync(site.path(downgrades[3].file), 'update s.t set id = id - 1')
  await site.release({}, onScratch())
  await site.upgrade(db)
  await site.ok('db', 'downgrade', '--db', db.url, '--release', '1.0')
  expect(await db.rows('table t')).toEqual([{ id: 1, a: 10, b: 20, must: '' }])
  await site.ok('db', 'check', '--db', db.url, '--release', '1.0', onScratch())
})

test("neither a rehearsal's search path nor a development database's schema is frozen into a routine", async () => {
  const [site, dev] = await Promise.all([vendor(), newDatabase()])
  const routine = (name, path) =>
    `create or replace function ${name}() returns int language sql set search_path ${path} as 'select 1';`
  site.scripts({
    '1.sql': routine('own', 'from current') + routine('fixed', '= public'),
    'downgrade/1.sql': 'drop function own, fixed',
    '2.sql': routine('own', '= pg_catalog') + routine('fixed', '= pg_catalog'),
  })
  const [{ file }] = (await site.ok('script', 'downgrade', CORE, onScratch())).downgrades
  expect(site.read(file)).toMatch(/fixed\(\)\n.*\nSET search_path TO 'public'\n/)
  expect(site.read(file)).toMatch(/own\(\)\n.*\nSET search_path FROM CURRENT\n/)

  const url = `${dev.url}?schema=app`
  await site.ok('db', 'upgrade', '--db', url, '--working')
  await dev.rows(`set search_path = app; create table t (a int); ${routine('added', 'from current')}
    create function counted() returns bigint language plpgsql as 'begin return (select count(*) from app.t); end'`)
  const { marks } = await site.ok('script', 'generate', CORE, 'change', '--like', url, onScratch())
  expect(marks.map(({ text }) => text)).toEqual(Array(2).fill(expect.stringContaining('This names app')))
})

test('a reset of the embedded database starts from the cached state, and ends where a full one does', async () => {
  const site = await vendor()
  await site.release({
    'setup/1.sql': 'create table provided (v int)',
    '1.sql': 'create table t (v serial); insert into t default values',
  })
  site.scripts({
    '2.sql': 'insert into t default values',
    'checks/1.sql': 'select 1 from t having array_agg(v) <> array[1, 2]',
  })
  await site.ok('db', 'upgrade', '--working')
  for (let round = 0; round < 2; round++) {
    const { applied, stderr } = await site.ok('db', 'upgrade', '--working', '--reset')
    expect([applied.map(({ script }) => script), stderr]).toEqual([['2.sql'], expect.stringContaining('cached state')])
  }
})

test('a column that gets another sequence goes on where the old one was, and a view follows a rename', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  const schema = (id, name) =>
    `create table c (id ${id} primary key, ${name} text); create view v as select id, ${name} from c`
  await site.release({ '1.sql': schema('serial', 'mail') })
  await site.upgrade(db)
  await db.rows("insert into c (mail) values ('a'); select setval('c_id_seq', 500)")
  await site.ok(generate(site, schema('int generated by default as identity', 'email'), '--rename', 'c.mail=email'))
  await site.release()
  await site.upgrade(db)
  expect(await db.value('insert into c default values returning id')).toBe(501)
  expect(await db.column('select email from v order by id')).toEqual(['a', null])
  await site.ok('db', 'downgrade', '--db', db.url, '--release', '1.0')
  expect(await db.value('insert into c default values returning id')).toBe(502)
})

test('a downgrade is marked where converted values would stay, or where it cannot run as it is', async () => {
  const site = await vendor()
  const view = (columns) => `drop view if exists v; create view v as select ${columns} from org`
  await site.release({
    '1.sql': `create table u (id int, amount int, mail text not null unique); create table p (price int); create table org (name text);
      create function scale() returns void language sql as 'update u set amount = amount * 100';
      create function migrate() returns void language plpgsql as 'begin perform scale(); end'`,
    'repeatable/v.sql': view('name'),
  })
  site.scripts({
    '2.sql': 'select migrate()',
    '3.sql':
      "create function fix() returns void language sql as 'update u set id = id * 2'; select fix(); drop function fix",
    '4.sql':
      'alter table u add cents int; update u set cents = amount * 100; alter table u drop amount; alter table u rename cents to amount',
    '5.sql': 'create table p2 as select price * 100 as price from p; drop table p; alter table p2 rename to p',
    '6.sql': 'alter table u drop mail',
    '7.sql': 'alter table org add x int',
    '8.sql': 'alter table org add y int',
    'repeatable/v.sql': view('name, x'),
  })
  await site.ok('script', 'downgrade', CORE, onScratch())
  const marks = [2, 3, 4, 5, 6, 7, 8].map(
    (n) => /radix:review (.*)/.exec(site.read(`layers/${CORE}/db/downgrade/${n}.sql`))?.[1],
  )
  const words = ['migrate writes', 'fix writes', 'column u.amount anew', 'table p anew', 'u.mail', 'view public.v']
  expect(marks).toEqual([...words.map((text) => expect.stringContaining(text)), undefined])
})
