import fs from 'node:fs'
import { expect, test } from 'vitest'
import { newDatabase, until } from '../support/database.js'
import { BANK, CORE, TOP } from '../support/names.js'
import { fromPackage, onScratch, Site, vendor } from '../support/site.js'

const versions = async (site, db) =>
  (await site.ok('db', 'status', '--db', db.url)).layers.map(({ uri, release }) => `${uri} ${release}`)

test('two layers install and upgrade in order, from a release, a kit and a bare package alike', async () => {
  const site = await vendor({ [CORE]: [], [TOP]: [CORE] })
  const note = (text) => `create table if not exists trace (n serial, v text); insert into trace (v) values ('${text}')`
  const phases = (name) => ({
    'pre/p.sql': note(`${name}.pre`),
    '1.sql': note(`${name}.1`),
    'post/p.sql': note(`${name}.post`),
  })
  await site.scripts(phases('top'), TOP).release(phases('core'))
  await site.scripts({ '2.sql': note('top.2') }, TOP).release({ '2.sql': note('core.2') })
  await site.customer(BANK, TOP)
  const zip = await site.kit()
  const withoutGit = new Site(undefined, { PATH: '' })
  for (const [runner, source] of [
    [site, []],
    [site, ['--kit', '1-1.1']],
    [withoutGit, fromPackage(zip, TOP)],
  ]) {
    const db = await newDatabase()
    expect((await runner.ok('db', 'plan', '--db', db.url, source)).steps).toHaveLength(12)
    expect(await db.has('radix.installation')).toBe(false)
    await runner.ok('db', 'install', '--db', db.url, source)
    expect(await db.column('select v from trace order by n')).toEqual(
      [1, 2].flatMap((n) => ['top.pre', 'core.pre', `core.${n}`, 'core.post', `top.${n}`, 'top.post']),
    )
    expect(await versions(runner, db)).toEqual([`${TOP} 1.1`, `${CORE} 1.1`])
    expect(await runner.upgrade(db, source)).toMatchObject({ changed: false, applied: [] })
    expect((await runner.fails(3, 'db', 'install', '--db', db.url, source)).code).toBe('already-installed')
  }
})

test('a database that is not empty and has no ledger needs confirmation', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  await site.release({ '1.sql': 'create table t ()' })
  await db.rows('create table payroll ()')
  expect(await site.fails(3, 'db', 'upgrade', '--db', db.url)).toMatchObject({
    message: expect.stringContaining('public.payroll'),
    hint: expect.stringContaining('--yes'),
  })
  expect(await db.has('radix.installation')).toBe(false)
  expect((await site.upgrade(db)).applied).toHaveLength(1)
})

test('a plan that needs a restart lists the other clients and needs confirmation, and --drain waits for them', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  await site.release({ '1.sql': 'create table t (a int, b int)' })
  await site.upgrade(db)
  await site.release({ '2.sql': 'alter table t drop b' })
  const client = await db.session("set application_name = 'teller'")
  expect(await site.text('db', 'plan', '--db', db.url)).toMatch(/NEEDS A RESTART[^]*drops column t.b/)
  expect((await site.fails(3, 'db', 'upgrade', '--db', db.url)).message).toMatch(/drops column t.b.*teller/)
  expect((await site.fails(3, 'db', 'upgrade', '--db', db.url, '--drain', '--wait', '0')).code).toBe(
    'clients-connected',
  )
  const run = site.run('db', 'upgrade', '--db', db.url, '--drain')
  await until(() => run.said().includes('clients to leave'))
  await client.query('select b from t')
  await client.end()
  expect([(await run).status, await versions(site, db)]).toEqual([0, [`${CORE} 1.1`]])
})

test('a downgrade goes back, or refuses before it starts', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  await site.release({ '1.sql': 'create table a ()' })
  await site.release({ '2.sql': 'create table b ()' })
  await site.release({ '3.sql': 'create table c ()', 'downgrade/3.sql': 'drop table c' })
  await site.customer()
  const source = fromPackage(await site.kit())
  await site.upgrade(db, source)
  expect((await site.fails(3, 'db', 'upgrade', '--db', db.url, '--release', '1.1')).code).toBe('older-version')
  expect((await site.fails(3, 'db', 'downgrade', '--db', db.url, '--release', '1.0', '--yes')).scripts).toEqual([
    '2.sql',
  ])
  expect(await db.has('c')).toBe(true)
  for (const target of [
    ['--release', '1.1'],
    [...source, '--to', '1.1'],
  ]) {
    await site.ok('db', 'downgrade', '--db', db.url, target)
    expect([await db.has('c'), await versions(site, db)]).toEqual([false, [`${CORE} 1.1`]])
    expect((await site.upgrade(db, source)).applied).toMatchObject([{ script: '3.sql' }])
  }
})

test('a baseline adopts a database at a release, and asks if its schema differs', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  await site.release({ '1.sql': 'create table a (v int)' }, onScratch())
  await site.release({ '2.sql': 'create table b ()' })
  await db.rows('create table a (v text)')
  await site.fails(1, 'db', 'upgrade', '--db', db.url, '--yes')
  expect((await site.fails(3, 'db', 'baseline', '--db', db.url, '--release', '1.0')).message).toContain(
    'column public.a.v',
  )
  await site.ok('db', 'baseline', '--db', db.url, '--release', '1.0')
  expect((await site.upgrade(db)).applied).toMatchObject([{ script: '2.sql' }])
  expect((await site.fails(3, 'db', 'baseline', '--db', db.url, '--yes')).code).toBe('already-installed')
})

test('parameters stay text, are demanded up front, and secret ones are never shown', async () => {
  const parameters = {
    table: { description: 'Where it goes' },
    text: { default: 'none' },
    pin: { secret: true, example: '1' },
  }
  const [site, db] = [await vendor({ [CORE]: { parameters } }), await newDatabase()]
  await site.release(
    { '1.sql': `create table :"table" as select :'text'::text as v, ':''text''' as w`, '2.sql': "select :'pin'::int" },
    onScratch(),
  )
  expect((await site.fails(2, 'db', 'upgrade', '--db', db.url)).message).toContain('table: Where it goes')
  expect((await site.fails(2, 'db', 'upgrade', '--db', db.url, '--param', 'tabel=x')).code).toBe('unknown-parameter')
  const hostile = `x"; drop schema public cascade; --'\\`
  const given = ['--param', `table=${hostile}`, '--param', `text=${hostile}`]
  const failure = await site.fails(1, 'db', 'upgrade', '--db', db.url, given, '--param', "pin=s3'zame")
  const seen = [
    failure.output,
    site.read(failure.logFile),
    site.read(failure.problemFile),
    await db.value('select json_agg(l)::text from radix.upgrade_log l'),
    await site.text('db', 'plan', '--db', db.url, '--sql', '--param', "pin=s3'zame"),
  ]
  expect(seen.join()).not.toContain('zame')
  await new Site(site.root, { RADIX_PARAM_PIN: '7' }).upgrade(db, given)
  expect(await db.rows(`select * from "${hostile.replaceAll('"', '""')}"`)).toEqual([{ v: hostile, w: ":'text'" }])
  expect((await site.ok('db', 'check', '--db', db.url)).differences).toEqual([])
})

test('an upgrade is unfinished until its checks return no row', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  await site.release({
    '1.sql': "create table t as select 'Ann' as holder, -5 as balance",
    'checks/balance.sql': 'select 1 where false;\nselect * from t where balance < 0',
  })
  for (const attempt of [1, 2])
    expect(await site.fails(4, 'db', 'upgrade', '--db', db.url), `attempt ${attempt}`).toMatchObject({
      code: 'check-failed',
      line: 2,
      message: expect.stringContaining('"Ann"'),
    })
  await site.ok('log', 'export', '--db', db.url, '--out', 'log.json')
  expect(site.read('log.json')).not.toContain('Ann')
  await db.rows('update t set balance = 0')
  await site.upgrade(db)
  expect((await site.ok('db', 'status', '--db', db.url)).unfinished).toBe(false)
})

test('the working tree is applied once, is caught up by its release, and resets only a development database', async () => {
  const [site, dev, real] = [await vendor(), await newDatabase(), await newDatabase()]
  const run = async (...args) => (await site.upgrade(dev, ...args)).applied.map(({ script }) => script)
  site.scripts({ '1.sql': 'create table a (); create type e as enum (); create schema s', 'post/p.sql': 'select 1' })
  expect([await run('--working'), await run('--working')]).toEqual([['1.sql', 'p.sql'], []])
  site.scripts({ '1.sql': 'create table a (v int); create type e as enum (); create schema s' })
  expect((await site.fails(4, 'db', 'upgrade', '--db', dev.url, '--working')).hint).toContain('--reset')
  expect(await run('--working', '--reset')).toEqual(['1.sql', 'p.sql'])
  await site.release({ '2.sql': 'create table b ()' })
  expect(await run()).toEqual(['2.sql', 'p.sql'])

  await site.upgrade(real)
  expect((await site.fails(3, 'db', 'upgrade', '--db', real.url, '--working', '--reset', '--yes')).code).toBe(
    'not-a-development-database',
  )
  await site.fails(2, 'db', 'upgrade', '--db', dev.url, '--reset', '--yes')
  expect(await real.has('b')).toBe(true)
})

test('the embedded database keeps its rows, serves one process at a time, and is not created by reading it', async () => {
  const site = await vendor()
  await site.release({ '1.sql': 'create table t as select 1 as v' })
  expect((await site.ok('db', 'status', '--db', 'embedded:nothing')).layers).toEqual([])
  expect(fs.existsSync(site.path('nothing'))).toBe(false)
  expect((await Promise.all([1, 2].map(() => site.ok('db', 'upgrade')))).map(({ changed }) => changed).sort()).toEqual([
    false,
    true,
  ])
  await site.release({ '2.sql': 'select 1 / (v - 1) from t' })
  expect(await site.fails(1, 'db', 'upgrade')).toMatchObject({ sqlstate: '22012' })
})

test('a ledger of a newer format is refused by name', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  await site.release()
  await site.upgrade(db)
  await db.rows('update radix.installation set format = 4')
  expect((await site.fails(3, 'db', 'upgrade', '--db', db.url)).message).toMatch(/ledger .* has format 4/)
})
