import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { Bank, fix } from '../support/bank.js'
import { newDatabase, uniqueName } from '../support/database.js'
import { CORE, ROOT } from '../support/names.js'
import { certificateOf, fromPackage, newFolder, onScratch, Site, unit, vendor } from '../support/site.js'

/** The release that customers may still run. It is built from this repository's history. */
const RELEASED = '3b0d4e4c79a579584500a4a497931c4b0721d024'
let old

beforeAll(() => {
  const folder = newFolder()
  const env = { ...process.env, GIT_INDEX_FILE: path.join(folder, 'index') }
  const git = (...args) => execFileSync('git', ['-c', `safe.directory=${ROOT}`, ...args], { cwd: ROOT, env })
  git('read-tree', RELEASED)
  git('checkout-index', '--all', `--prefix=${folder}/`)
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(folder, 'node_modules'))
  execFileSync(process.execPath, ['scripts/build.js', '--cli-only'], { cwd: folder })
  old = (site) => Object.assign(new Site(site.root, site.env), { program: path.join(folder, 'bin', 'run.js') })
})

const TABLE = { '1.sql': 'create table account (id int, cents int)' }
const twins = (bank) => bank.db.rows('insert into account values (1, 5), (1, 7)')

test('the first release takes new packages and ledgers rightly, or refuses them by name', async () => {
  const site = await vendor()
  await site.release(TABLE)
  const banks = await Promise.all(['a', 'b', 'c'].map((uri) => Bank.of(site, uri)))
  await site.release({ '2.sql': 'alter table account add unique (id)' })
  const problems = []
  for (const bank of banks) {
    await twins(bank)
    bank.desk = old(bank.desk)
    problems.push(await bank.failsAt(await bank.kit()))
  }
  const [a, b, c] = banks
  await a.takes((await fix(site, problems[0], { script: 'update account set cents = cents * 100' })).package)
  await b.takes((await fix(site, problems[1], { script: 'update account set cents = cents * 10' })).package)
  const repair = (await fix(site, problems[2], { repair: 'delete from account' })).package
  expect(await c.refuses(3, repair)).toMatchObject({
    code: 'newer-format',
    message: expect.stringContaining('format 2'),
  })

  await site.release({ '3.sql': 'update account set cents = cents + 1' })
  for (const bank of [a, b]) await bank.takes(await bank.kit())
  const sums = await Promise.all(banks.map(({ db }) => db.value('select sum(cents)::int from account')))
  expect(sums).toEqual([1202, 122, 12])
  await a.desk.ok('log', 'export', '--db', a.db.url, '--out', 'log.json')
  await new Site().ok('log', 'export', '--db', b.db.url, '--out', a.desk.path('new.json'))
  await site.ok('log', 'load', a.desk.path('log.json'), a.desk.path('new.json'))
  expect((await site.ok('customer', 'list')).customers.map(({ productionKit }) => productionKit)).toEqual([
    '4-1.2',
    '4-1.2',
    '1-1.0',
  ])
})

test('the first release takes an imported history, and refuses by name what it would get wrong', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  site.write({ 'old/V1__account.sql': 'create table account (id int)' })
  await site.ok('script', 'import', CORE, 'old')
  await site.release()
  await site.customer()
  await old(new Site()).upgrade(db, fromPackage(await site.kit()))
  expect(await db.has('account')).toBe(true)
  const third = (name) => path.join(ROOT, 'test', 'fixtures', 'format-3', name)
  const source = ['--package', third('update.zip'), '--trust', third('vendor.cer')]
  expect(await old(new Site()).fails(3, 'db', 'upgrade', '--db', db.url, source)).toMatchObject({
    code: 'newer-format',
    message: expect.stringContaining('format 3'),
  })
})

test('what the first release left half done, with its fixes, goes on rightly', async () => {
  const site = await vendor()
  const before = old(site)
  await before.release(TABLE)
  const [a, b] = await Promise.all(
    ['a', 'b'].map(async (uri) => Object.assign(new Bank(before, uri, await newDatabase()), { desk: old(new Site()) })),
  )
  await before.release({
    'pre/p.sql': 'alter table account add busy int',
    '2.sql': 'update account set cents = cents * 100;\ncreate unique index concurrently once on account (id)',
    'post/p.sql': 'alter table account drop busy',
  })
  const problems = []
  for (const bank of [a, b]) {
    await before.customer(bank.uri)
    await bank.takes(await bank.kit('--release', '1.0'))
    await twins(bank)
    problems.push(await bank.failsAt(await bank.kit()))
  }
  const script = site.read('layers/com.acme.core/db/upgrade/2.sql')
  const { package: zip } = await fix(before, problems[0], {
    script,
    repair: 'delete from account where cents = 700 -- twin',
  })
  const leaky = await b.kit()

  for (const bank of [a, b]) Object.assign(bank, { vendor: site, desk: new Site() })
  await a.takes(zip)
  await b.refuses(1, leaky)
  expect(await a.db.rows('select * from account')).toEqual([{ id: 1, cents: 500 }])
  expect(await b.db.column('select cents from account')).toEqual([500, 700])
  expect(fs.readFileSync(await b.kit()).includes('repair.sql')).toBe(false)
  await old(new Site()).upgrade(a.db, fromPackage(await a.kit()))
})

test('a reseller on the first release develops and releases a kit whose files came from elsewhere', async () => {
  const site = (await vendor()).write({
    'web/index.html': 'hello',
    ...unit(`${CORE}/app`, { 'unit.json': { files: [{ from: 'web', to: 'bin' }] } }),
  })
  await site.release()
  await site.customer()
  const reseller = old(new Site())
  await reseller.ok('init', '.')
  await reseller.ok('kit', 'load', await site.kit(), '--trust', certificateOf())
  await reseller.ok('kit', 'develop', '1-1.0')
  await reseller.release()
  expect(reseller.read(`layers/${CORE}/units/app/bin/index.html`)).toBe('hello')
})

test('what the first release promoted is the previous version, and a start that it owes is not passed over', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  const place = { databases: [db.url], folder: `${site.root}.app`, stop: 'true', start: 'true' }
  site.write({ 'project.json': { environments: { test: place } } })
  for (const number of [0, 1, 2, 3])
    await site
      .write(unit(`${CORE}/app`, { 'bin/x': `1.${number}` }))
      .release(number === 3 ? { '1.sql': 'create table t (); drop table nothing' } : {})
  for (const [index, who] of [site, old(site), site].entries())
    await who.ok('env', 'promote', 'test', '--release', `1.${index}`)
  await site.ok('rollback', '--env', 'test')
  expect(site.read(`${place.folder}/current/${CORE}/units/app/bin/x`)).toBe('1.1')

  await old(site).fails(1, 'env', 'promote', 'test', '--release', '1.3', '--yes')
  await site.customer()
  const deploying = ['deploy', '--env', 'test', fromPackage(await site.kit()), '--yes']
  expect((await site.fails(3, deploying)).message).toContain('has not been started again')
})

test('a product that the first release put into the schema of a role goes on there', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  const role = uniqueName('role')
  await db.rows(`create role ${role} login superuser; create schema authorization ${role}`)
  await site.release(TABLE)
  await old(site).upgrade({ url: Object.assign(new URL(db.url), { username: role }).href })
  await site.release({ '2.sql': 'create table later ()' })
  await site.upgrade(db)
  expect(await db.has(`${role}.later`)).toBe(true)
  expect((await old(site).fails(3, 'db', 'status', '--db', db.url)).code).toBe('newer-format')
})

test('the first release runs the scripts of a squashed package, and goes on from a squashed installation', async () => {
  const site = await vendor()
  await site.release({ ...TABLE, '2.sql': 'insert into account values (1, 5)' })
  await site.ok('release', 'squash', '1.0', onScratch())
  const [ours, theirs] = [await Bank.of(site), await newDatabase()]
  const folder = newFolder()
  await old(site).ok('kit', 'package', '--kit', '1-1.0', '--customer', ours.uri, '--out', folder)
  const zip = path.join(folder, fs.readdirSync(folder)[0])
  await old(new Site()).upgrade(theirs, fromPackage(await site.kit(ours.uri, '--install')))
  await new Site().upgrade(await newDatabase(), fromPackage(zip))
  await old(site).release({ '3.sql': 'update account set cents = cents + 1' })
  const next = await site.kit()
  for (const db of [ours.db, theirs]) {
    await old(new Site()).upgrade(db, fromPackage(next))
    expect(await db.column('select cents from account')).toEqual([6])
  }
})

test("the first release passes over a preflight's queries and twins, and refuses its findings and their repair", async () => {
  const site = await vendor()
  await site.release(TABLE, onScratch())
  const bank = await Bank.of(site)
  await twins(bank)
  await bank.reports()
  await site.release({ '2.sql': 'alter table account add unique (id)', 'preflight/a.sql': 'select where false' })
  const zip = await bank.kit(onScratch())
  const { result } = await bank.desk.fails(4, 'db', 'preflight', '--db', bank.db.url, fromPackage(zip))
  expect((await old(site).fails(3, 'log', 'load', result.problemFile)).message).toContain('format 3')
  expect((await old(site).ok('customer', 'list')).customers).toHaveLength(1)
  await old(new Site()).upgrade(await newDatabase(), fromPackage(zip))
  await site.ok('log', 'load', result.problemFile)
  const repair = await fix(site, result.findings[0].problem, { repair: 'delete from account' })
  bank.desk = old(bank.desk)
  expect((await bank.refuses(3, repair.package)).code).toBe('newer-format')
})
