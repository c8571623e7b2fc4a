import fs from 'node:fs'
import path from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { newDatabase, TestDatabase } from '../support/database.js'
import { CORE, ROOT } from '../support/names.js'
import { startServer } from '../support/server.js'
import { fromPackage, vendor } from '../support/site.js'
import { attempt, succeed } from './programs.js'

// pg_dump reads no server newer than itself.
let server
beforeAll(async () => (server = await startServer({ major: 'oldest' })))
afterAll(() => server.remove())

const psql = (database, file, ...args) =>
  attempt('psql', ['-X', '-v', 'ON_ERROR_STOP=1', '-d', database.url, '-f', file, ...args])
const dump = (database, ...args) =>
  succeed('pg_dump', ['-d', database.url, ...args]).replace(/^\\(un)?restrict .*$/gm, '')
const SCRIPTS = {
  '1.sql': "create table t (v text); copy t from stdin;\na;'b\n\\.\nset search_path = ''; select 1 -- no semicolon",
  '2.sql': "create index concurrently i on t (v); begin; insert into t values (:'label'); commit;",
  '3.sql': "create function f() returns text language sql as $$ select ':x;' $$; insert into t values (:'api_token')",
}
const LAYERS = { [CORE]: { parameters: { label: { default: "it's" }, api_token: {} } } }

test('psql runs the file of "db plan --sql" once, with the result and the ledger of an upgrade', async () => {
  const [acme, byHand, byRadix] = [await vendor(LAYERS), await newDatabase(server.url), await newDatabase(server.url)]
  await acme.release(SCRIPTS, '--scratch', server.url)
  await acme.customer()
  const source = [fromPackage(await acme.kit()), '--param', 'api_token=s3cret']
  await acme.ok('db', 'plan', '--db', byHand.url, source, '--sql', '--out', 'plan.sql')
  expect(acme.read('plan.sql')).not.toContain('s3cret')
  expect(psql(byHand, acme.path('plan.sql'))).toMatchObject({
    status: 3,
    output: expect.stringContaining('-v api_token='),
  })
  expect(psql(byHand, acme.path('plan.sql'), '-v', 'api_token=s3cret')).toMatchObject({ status: 0 })
  await acme.upgrade(byRadix, source)

  expect(dump(byHand, '--exclude-table-data=radix.*')).toBe(dump(byRadix, '--exclude-table-data=radix.*'))
  const ledger = 'select id, script, checksum, outcome, kit from radix.upgrade_log order by id'
  expect(await byHand.rows(ledger)).toEqual(await byRadix.rows(ledger))
  expect(psql(byHand, acme.path('plan.sql'), '-v', 'api_token=x').output).toContain('an earlier state')
  expect(await acme.upgrade(byHand, source)).toMatchObject({ changed: false })
  expect((await acme.ok('db', 'check', '--db', byHand.url)).differences).toEqual([])
})

test('that file rebuilds an invalid index, follows a change of settings, and alters a table with deferred checks', async () => {
  const [acme, database] = [await vendor(), await newDatabase(server.url)]
  await acme.release({
    '1.sql': `create table p (id int primary key); insert into p values (1); create table t (id int references p deferrable initially deferred);
      insert into t values (1), (1); alter table t add v int; create schema app;
      do $$ begin execute format('alter database %I set search_path = app, public', current_database()); end $$`,
    '2.sql': 'create table later ()',
    '3.sql': 'create unique index concurrently if not exists once on t (id)',
  })
  const byHand = async () => {
    await acme.ok('db', 'plan', '--db', database.url, '--sql', 'plan.sql')
    return psql(database, acme.path('plan.sql'))
  }
  expect(await byHand()).toMatchObject({ status: 3, output: expect.stringContaining('could not create unique index') })
  await database.rows('delete from t')
  await acme.ok('db', 'settle', 'not-done', '--db', database.url)
  expect(await byHand()).toMatchObject({ status: 0 })
  expect([
    await database.has('app.later'),
    await database.column("select indisvalid from pg_index where indrelid = 't'::regclass"),
  ]).toEqual([true, [true]])
})

test('psql runs the file of "script export"', async () => {
  const [acme, database] = [await vendor(LAYERS), await newDatabase(server.url)]
  await acme.release(SCRIPTS)
  await acme.ok('script', 'export', CORE, '--out', 'route.sql')
  expect(psql(database, acme.path('route.sql'), '-v', 'label=l', '-v', 'api_token=t')).toMatchObject({ status: 0 })
  expect(await database.column('select v from t order by v')).toEqual(["a;'b", 'l', 't'])
})

test("pg_dump's output loads as in psql, and a restored database has not drifted", async () => {
  const [original, byPsql, byRadix] = await Promise.all([1, 2, 3].map(() => newDatabase(server.url)))
  const [acme, other] = [await vendor(), await vendor()]
  const objects = fs.readFileSync(path.join(ROOT, 'test', 'fixtures', 'every-object.sql'), 'utf8')
  const reprinted = `create table odd (v varchar check (v in ('x', 'y') or length(v) between 0 and 9 and v <> ''));
    insert into odd values (e'\\\\.'), (e'a\\tb\\r\\n'), (null), ('é;');
    create index on odd (v) where v in ('x', 'y');
    create view labels as select 'a' as label union all select 'b'`
  await acme.release({ '1.sql': objects, '2.sql': reprinted }, '--scratch', server.url)
  await acme.upgrade(original)
  other.scripts({ '1.sql': succeed('pg_dump', ['-d', original.url, '--exclude-schema=radix']) })
  await other.upgrade(byRadix, '--working')
  expect(psql(byPsql, other.path(`layers/${CORE}/db/upgrade/1.sql`))).toMatchObject({ status: 0 })
  expect(dump(byRadix, '--exclude-schema=radix')).toBe(dump(byPsql))
  expect((await acme.ok('db', 'check', '--db', byPsql.url)).differences).toEqual([])
})

test('"db rehearse --scratch" upgrades a restored dump, and leaves nothing behind', async () => {
  const [acme, database] = [await vendor(), await newDatabase(server.url)]
  await acme.release({ '1.sql': 'create table t as select 1 as v from generate_series(1, 2)' })
  await acme.upgrade(database)
  await database.session()
  const names = () => new TestDatabase(server.url).column('select datname from pg_database order by 1')
  const [before, databases] = [dump(database), await names()]
  const rehearse = ['db', 'rehearse', '--db', database.url, '--scratch', server.url]

  await acme.release({ '2.sql': 'alter table t alter v type bigint' })
  expect((await acme.ok(rehearse)).scripts).toMatchObject([{ script: '2.sql', rewritten: ['public.t'] }])
  await acme.release({ '3.sql': 'alter table t add unique (v)' })
  expect((await acme.fails(1, rehearse)).message).toContain('23505')
  expect([dump(database), await names()]).toEqual([before, databases])
})

test.each([
  ['LATIN1', "'é'", 'e9'],
  ['SQL_ASCII', "convert_from('\\xe95cff', 'SQL_ASCII')", 'e95cff'],
])(
  'a dump of a %s database keeps its bytes and settings, on its own server and on another',
  async (encoding, text, hex) => {
    const [acme, other] = await Promise.all([
      vendor(),
      startServer({ settings: { fsync: 'off', timezone: 'Asia/Tokyo' } }),
    ])
    onTestFinished(() => other.remove())
    const database = await newDatabase(server.url, `encoding '${encoding}' template template0`)
    await database.rows(fs.readFileSync(path.join(ROOT, 'test', 'fixtures', 'every-object.sql'), 'utf8'))
    await database.rows(`create table bytes as select ${text}::text as v; alter database ${database.name} set app.x = 'a b';
    do $$ begin execute format('comment on table bytes is %L', ${text}); end $$;
    create extension dblink; create materialized view far as select * from dblink('${server.url}', 'select 1') as t (v int)`)
    await database.session()
    const timezone = await database.value('show timezone')
    acme.scripts({
      '1.sql': `alter table bytes add w int; do $$ begin
      assert (select convert_to(v, '${encoding}') = '\\x${hex}' and v = obj_description('bytes'::regclass) from bytes);
      assert getdatabaseencoding() = '${encoding}' and current_setting('app.x') = 'a b' and current_setting('timezone') = '${timezone}';
    end $$`,
    })
    const rehearse = ['db', 'rehearse', '--db', database.url, '--working', '--scratch']
    for (const scratch of [server.url, other.url]) {
      const { copy, stderr } = await acme.ok(rehearse, scratch)
      expect([copy, stderr]).toEqual([
        'a dump and restore',
        expect.stringContaining('public.far reads another database'),
      ])
    }
    expect((await acme.fails(3, rehearse, 'embedded:spare')).code).toBe('scratch-locale')
  },
)

test("a copy in the embedded server has the original's settings in every script", async () => {
  const [acme, database] = [await vendor(), await newDatabase(server.url)]
  await database.rows(`create schema s; alter database ${database.name} set datestyle = 'ISO, DMY';
    alter database ${database.name} set app.x = 'y'; alter database ${database.name} set search_path = s, public`)
  const sql = `do $$ begin assert '01/02/2025'::date = '2025-02-01' and current_setting('app.x') = 'y' and current_schema = 's'; end $$`
  acme.scripts({ '1.sql': sql, '2.sql': sql })
  const { stderr } = await acme.ok('db', 'rehearse', '--db', database.url, '--working', '--scratch', 'embedded:spare')
  expect(stderr).not.toContain('could not be given')
})

test('that file puts the product into its schema, also on a path that a script stores', async () => {
  const [acme, database] = [await vendor(), await newDatabase(server.url)]
  await acme.release({
    '1.sql': `create table t (); create schema ext; do $$ begin execute format('alter database %I set search_path = public, ext', current_database()); end $$`,
    '2.sql': "create table u as select current_setting('search_path') as path",
  })
  await acme.ok('db', 'plan', '--db', `${database.url}?schema=App`, '--sql', 'plan.sql')
  expect(psql(database, acme.path('plan.sql'))).toMatchObject({ status: 0 })
  await acme.release({ '3.sql': "insert into u values (current_setting('search_path'))" })
  await acme.upgrade(database)
  expect(await database.column('select path from "App".u')).toEqual(['"App", public, ext', '"App", public, ext'])
})
