import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { Bank, fix } from '../support/bank.js'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { startServer } from '../support/server.js'
import { fromPackage, vendor } from '../support/site.js'
import { firstFailure, foresee } from './foresee.js'

const asRole = ({ url }, username) => ({ url: Object.assign(new URL(url), { username }).href })
const objectsOf = ({ findings }) => findings.map(({ script, line, object }) => `${script}:${line} ${object}`)

test('a duplicate is found before anything stops, and its repair goes to that database alone', async () => {
  const acme = await vendor()
  await acme.release({ '1.sql': 'create table account (id int primary key, mail text)' })
  const [bank, other] = [await Bank.of(acme), await Bank.of(acme, 'other.example.com')]
  await bank.db.rows("insert into account values (1, 'secret@x'), (2, 'secret@x'), (3, null), (4, null)")
  await other.db.rows("insert into account values (1, 'a'), (9, 'b')")
  await acme.release({
    '2.sql': 'alter table account rename mail to email;\nalter table account add constraint one_email unique (email)',
    'preflight/2.sql': 'select id from account where id > 8',
  })
  const zip = await bank.kit()
  const db = ['--db', bank.db.url]
  const before = await bank.db.value('select count(*) from radix.upgrade_log')
  const { result } = await bank.desk.fails(4, 'db', 'preflight', db, fromPackage(zip))
  expect(result).toMatchObject({
    findings: [{ script: '2.sql', line: 2, object: 'constraint public.account.one_email', rows: 2 }],
    unchecked: [],
    window: [{ table: 'public.account', work: 'index', lock: 'ACCESS EXCLUSIVE' }],
  })
  expect((await bank.db.rows(result.findings[0].query)).map(({ id }) => id).sort()).toEqual([1, 2])
  expect(fs.readFileSync(result.problemFile, 'utf8')).not.toContain('secret@x')
  const deploy = (file) => ['deploy', '--folder', 'app', db, fromPackage(file), '--yes']
  expect((await bank.desk.fails(4, deploy(await bank.kit('--install')))).code).toBe('preflight-findings')
  expect((await bank.refuses(4, zip, '--preflight')).message).toContain('in 2 rows')
  expect(await bank.db.value('select count(*) from radix.upgrade_log')).toBe(before)

  const { logs } = await acme.ok('log', 'load', result.problemFile)
  const [{ id: problem }] = logs[0].problems
  await bank.reports()
  const readiness = async () => (await acme.ok('customer', 'list')).customers.map((row) => row.readiness)
  expect(await readiness()).toMatchObject([
    { preflight: 'blocked', blockedBy: [expect.stringContaining(problem)] },
    { hasLog: false },
  ])
  const repair = 'delete from account a using account b where a.mail = b.mail and a.id > b.id'
  const fixed = await fix(acme, problem, { repair })
  const passed = await bank.desk.ok('db', 'preflight', db, fromPackage(fixed.package))
  expect(passed).toMatchObject({ findings: [], unchecked: [] })
  await acme.ok('log', 'load', passed.problemFile)
  expect((await readiness())[0]).toMatchObject({ preflight: 'passed', blockedBy: [] })

  const sister = new Bank(acme, bank.uri, await newDatabase())
  expect((await sister.takes(fixed.package)).applied.map(({ phase }) => phase)).not.toContain('repair')
  expect((await bank.takes(fixed.package, '--preflight')).applied.map(({ phase }) => phase)).toEqual([
    'repair',
    'transition',
  ])
  expect(await bank.db.column('select id from account order by 1')).toEqual([1, 3, 4])

  const theirs = await other.desk.fails(4, 'db', 'preflight', '--db', other.db.url, fromPackage(await other.kit()))
  expect(theirs.result.findings).toMatchObject([{ script: 'preflight/2.sql', rows: 1 }])
  await acme.ok('log', 'load', theirs.result.problemFile)
  const second = await fix(acme, theirs.result.findings[0].problem, {
    repair: 'update account set id = 2 where id = 9',
  })
  await other.takes(second.package, '--preflight')
  expect(await other.db.column('select id from account order by 1')).toEqual([1, 2])
})

test('what a role lacks is found, and what it cannot see is unchecked', async () => {
  const [db, app] = [await newDatabase(), uniqueName('app')]
  await server().rows(`create role ${app} login`)
  await db.rows(`create table theirs (v int); create table own (v int); create table hidden (v int); create table busy (v int);
    alter table own owner to ${app}; alter table hidden owner to ${app}; alter table busy owner to ${app}; insert into hidden values (null);
    alter table hidden enable row level security, force row level security; create view report as select v from own`)
  await db.session('begin; lock table busy')
  const report = await foresee(
    asRole(db, app),
    [
      'alter table theirs add w int;\ncreate table more ();\ngrant select on own to nobody_here;\ncreate extension not_there',
      'alter table own drop v;\nalter table hidden alter v set not null;\nalter table busy alter v set not null',
    ],
    { timeoutMs: 300 },
  )
  expect(objectsOf(report)).toEqual([
    ...[
      '0.sql:1 table public.theirs',
      '0.sql:2 schema public',
      '0.sql:3 role nobody_here',
      '0.sql:4 extension not_there',
    ],
    '1.sql:1 column public.own.v',
  ])
  expect(report.findings.at(-1).message).toContain('view public.report')
  expect(report.unchecked.map(({ reason }) => reason)).toEqual([
    expect.stringContaining('row security'),
    expect.stringMatching(/lock|time/),
  ])
})

test('rows that cannot be converted are counted, and code that is not followed makes no finding', async () => {
  const db = await newDatabase()
  await db.rows(`create table t (day text, v int); insert into t values ('2020-01-01', null), ('never', null), ('soon', 1);
    create function fill() returns void language sql as 'update t set v = 0'`)
  const report = await foresee(db, [
    'alter table t alter day type date using trim(day)::date;\nselect fill();\nalter table t alter v set not null',
  ])
  expect(report).toMatchObject({ findings: [{ line: 1, rows: 2 }], unchecked: [{ line: 2 }, { line: 3 }] })
  const [session, notices] = [await db.session(), []]
  await session.on('notice', ({ message }) => notices.push(message)).query(report.findings[0].query)
  expect(notices).toEqual([expect.stringContaining('never'), expect.stringContaining('soon')])
})

const PRODUCT = `create type mood as enum ('a'); create table t (id int primary key, s text, n int); create table c (t_id int);
  create table p (k int, s text) partition by range (k); create table p1 partition of p for values from (0) to (10)`
const HARD = [
  ['create index on t (lower(s))', 'alter table t alter s type int using s::int', 'found'],
  ['alter table t add check (n > 0)', 'alter table t alter n type text', 'found'],
  ['alter table c add foreign key (t_id) references t', 'alter table t alter id type text', 'found'],
  ["alter table t alter s set default 'x'", 'alter table t alter s type int using s::int', 'found'],
  ['create table history (old t)', 'alter table t alter s type varchar', 'found'],
  ["alter type mood add value 'b'", "alter type mood add value 'b'", 'found'],
  ['create view v as select s from p1', 'alter table p drop s', 'found'],
  ['create view v as select s from p1', 'alter table p alter s type varchar', 'found'],
  ['insert into t values (1, null, -1)', 'create index on t (sqrt(n))', 'found'],
  ["insert into t values (1, '1'); create index on t ((s::int))", "update t set s = s || 'x'", 'found'],
  ['create table taken ()', 'alter table t rename constraint t_pkey to taken', 'found'],
  ['create index on t (s)', 'alter table t alter s type json using s::json', 'unchecked'],
  [
    'insert into t select 1, string_agg(md5(n::text), $$$$) from generate_series(1, 300) n',
    'create index on t (s)',
    'unchecked',
  ],
  ['insert into t values (1, null, 0)', 'create materialized view m as select 1 / n from t', 'unchecked'],
  ['insert into p values (5)', 'update p set k = k + 10', 'unchecked'],
  [
    'insert into t values (1)',
    "savepoint s; update t set s = 'x'; rollback to s; alter table t alter s set not null",
    'unchecked',
  ],
  [
    "insert into t values (1, 'high')",
    "create type e as enum ('low', 'high'); alter table t alter s type e using s::e; alter table t add check (s >= 'low')",
    'passes',
  ],
  [
    'insert into t values (1), (2)',
    'alter table t add u int unique deferrable initially deferred; update t set u = 1; update t set u = id',
    'passes',
  ],
  ['insert into p values (5)', 'drop table p1; alter table p alter s set not null', 'passes'],
  ['alter table t add check (id > n)', 'alter table t alter id type text, alter n type text', 'passes'],
]

test("a site's own indexes, keys, defaults and partitions are never passed over in silence", async () => {
  const db = await newDatabase()
  const session = await db.session('set client_min_messages = error')
  const outcomes = []
  for (const [site, sql] of HARD) {
    await session.query(`drop schema public cascade; create schema public; ${PRODUCT}; ${site}`)
    const scripts = [sql.replaceAll('; ', ';\n')]
    const [failure, { findings, unchecked }] = [await firstFailure(session, scripts), await foresee(db, scripts)]
    const said =
      findings.length > 0 ? 'found' : unchecked.some(({ line }) => line === failure?.line) ? 'unchecked' : 'silent'
    outcomes.push([site, sql, failure ? said : findings.length > 0 ? 'false alarm' : 'passes'])
  }
  expect(outcomes).toEqual(HARD)
})

test('on a standby, a role that only reads is told what the owner would meet', async ({ onTestFinished }) => {
  const own = await startServer({ major: 'oldest' })
  onTestFinished(() => own.remove())
  const [acme, db] = [await vendor(), await newDatabase(own.url)]
  await acme.release({ '1.sql': "create table t (v text); insert into t values ('1'), ('x')" })
  await acme.upgrade(db)
  await acme.release({ '2.sql': 'create table more ();\nalter table t alter v type bool using v::bool' })
  await db.rows('create role reader login in role pg_read_all_data; create view hush as select v from t')
  await own.halt()
  fs.writeFileSync(path.join(own.data, 'standby.signal'), '')
  await own.start()
  const { result } = await acme.fails(4, 'db', 'preflight', '--db', asRole(db, 'reader').url, '--leave-out', 'hush')
  expect(await db.value('select pg_is_in_recovery()')).toBe(true)
  expect(result).toMatchObject({
    role: 'postgres',
    findings: [
      { line: 2, rows: null },
      { line: 2, rows: 1 },
    ],
    unchecked: [],
  })
  expect(fs.readFileSync(result.problemFile, 'utf8')).not.toContain('hush')
})
