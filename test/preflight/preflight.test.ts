import fs from 'node:fs'
import { expect, test } from 'vitest'
import { Bank, fix } from '../support/bank.js'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { fromPackage, vendor } from '../support/site.js'
import { foresee } from './foresee.js'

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
