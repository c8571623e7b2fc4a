import { expect, test } from 'vitest'
import { Bank, colleagueOf, fix } from '../support/bank.js'
import { newDatabase } from '../support/database.js'
import { BANK, CORE, TOP } from '../support/names.js'
import { certificateOf, fromPackage, onScratch, Site, vendor } from '../support/site.js'
import { describeZip, readZip } from '../support/zips.js'

const REQUIRED = 'alter table account alter holder set not null'
const UNIQUE = 'alter table account add constraint once unique (id)'

async function banks(...uris) {
  const site = await vendor()
  await site.release({ '1.sql': 'create table account (id int, holder text, cents int)' })
  return [site, ...(await Promise.all(uris.map((uri) => Bank.of(site, uri))))]
}

const contents = async (zip) => [...(await readZip(zip)).values()].join()

test('a repair and its problem id reach only the customer whose problem it is, unless the vendor says otherwise', async () => {
  const [site, a, b] = await banks('a', 'b')
  await a.db.rows('insert into account values (1, null)')
  await b.db.rows("insert into account values (1, 'good'), (2, null)")
  await site.release({ '2.sql': REQUIRED })
  const problem = await a.failsAt(await a.kit())
  await b.refuses(1, await b.kit())
  const made = await fix(site, problem, { repair: 'delete from account where id = 1 -- orphan' })
  expect([made.format, made.stderr]).toEqual([2, expect.stringContaining('format 2')])
  await a.takes(made.package)

  const later = await b.kit()
  expect(await contents(later)).not.toMatch(new RegExp(`orphan|${problem}`))
  expect((await describeZip(later)).format).toBe(1)
  await b.refuses(1, later)
  await site.fails(1, 'db', 'upgrade', '--db', b.db.url, '--release', '1.1', '--yes')
  await fix(site, problem, { repair: "update account set holder = '?' where holder is null" }, '--all-customers')
  await b.takes(await b.kit())
  expect(await b.db.column('select holder from account order by id')).toEqual(['good', '?'])
})

test('the repair of a failed check runs, once', async () => {
  const [site, bank] = await banks(BANK)
  await bank.db.rows('insert into account values (1, null, -5)')
  await site.release({ 'checks/positive.sql': 'select id from account where cents < 0' })
  const problem = await bank.failsAt(await bank.kit(), 4)
  await bank.takes((await fix(site, problem, { repair: 'update account set cents = cents + 10' })).package)
  await site.release({ '2.sql': 'select 1' })
  await bank.db.rows('insert into account values (2, null, -1)')
  const next = await bank.kit()
  await bank.refuses(4, next)
  await bank.db.rows('delete from account where id = 2')
  await bank.takes(next)
  expect(await bank.db.column('select cents from account')).toEqual([5])
})

test('a downgrade that stopped after its last script ends without the kit and its schema', async () => {
  const site = await vendor()
  await site.release({ '1.sql': 'create table t (v int)', 'checks/empty.sql': 'table t' })
  await site.release({ '2.sql': 'create table u ()', 'downgrade/2.sql': 'drop table u' }, onScratch())
  const { db, desk, vendor: own } = await Bank.of(site)
  await db.rows('insert into t values (1)')
  const back = ['db', 'downgrade', '--db', db.url, fromPackage(await own.kit()), '--to', '1.0', '--yes']
  await desk.fails(4, back)
  await db.rows('delete from t')
  await desk.ok(back)
  expect(await db.rows('select kit, expected_schema from radix.installation')).toEqual([
    { kit: null, expected_schema: null },
  ])
})

test('a failure on the way back to an earlier release can be fixed', async () => {
  const [site, bank] = await banks(BANK)
  await site.release({ '2.sql': 'select 1', 'downgrade/2.sql': REQUIRED })
  const zip = await bank.kit()
  await bank.takes(zip)
  await bank.db.rows('insert into account values (1, null)')
  const back = (from) => ['db', 'downgrade', '--db', bank.db.url, fromPackage(from), '--to', '1.0', '--yes']
  const { problem, problemFile } = await site.fails(1, back(zip))
  await site.ok('log', 'load', problemFile)
  await site.ok(back((await fix(site, problem, { repair: "update account set holder = '?'" })).package))
  expect(await bank.db.column('select holder from account')).toEqual(['?'])
})

test('a half-run script resumes or starts again as the fix says, and is refused where that is left open', async () => {
  const [site, ...all] = await banks('resumes', 'restarts', 'unsaid')
  await site.release({
    '2.sql': 'update account set cents = cents * 100;\ncreate unique index concurrently once on account (id)',
  })
  const mend = 'update account set id = cents'
  const undo = `${mend}; update account set cents = cents / 100`
  const zips = []
  for (const [index, [repair, ...flags]] of [
    [mend, '--half-run', 'resume'],
    [undo, '--half-run', 'restart'],
    [undo],
  ].entries()) {
    await all[index].db.rows('insert into account values (1, null, 5), (1, null, 7)')
    const made = await fix(site, await all[index].failsAt(await all[index].kit()), { repair }, flags)
    expect(made.stderr.includes('refuse to guess')).toBe(flags.length === 0)
    zips.push(made.package)
  }
  expect((await all[2].refuses(3, zips[2])).code).toBe('half-applied')
  await all[2].desk.ok('db', 'settle', 'repair-undoes', '--db', all[2].db.url)
  for (const [index, bank] of all.entries()) {
    await bank.takes(zips[index])
    expect(await bank.db.value('select sum(cents)::int from account')).toBe(1200)
  }
})

test('a repair does not take back what the operator has taken back by hand', async () => {
  const [site, bank] = await banks(BANK)
  await bank.db.rows('insert into account values (1, null, 5), (1, null, 7)')
  await site.release({
    '2.sql': 'update account set cents = cents * 100;\ncreate unique index concurrently once on account (id)',
  })
  const repair = 'update account set id = cents, cents = cents / 100'
  const { package: zip } = await fix(site, await bank.failsAt(await bank.kit()), { repair }, '--half-run', 'restart')
  await bank.db.rows('update account set cents = cents / 100')
  await bank.desk.ok('db', 'settle', 'restart', '--db', bank.db.url)
  expect(await bank.db.has('once')).toBe(false)
  expect((await bank.refuses(1, zip)).hint).toContain('has a repair for this')
  await bank.takes(zip)
  expect(await bank.db.column('select cents from account order by 1')).toEqual([500, 700])
})

test("a fix's downgrade is rehearsed, and undoes the version that ran", async () => {
  const [site, bank] = await banks(BANK)
  await bank.db.rows('insert into account values (1), (1)')
  await site.release({ '2.sql': UNIQUE, 'downgrade/2.sql': 'alter table account drop constraint once' })
  const problem = await bank.failsAt(await bank.kit())
  const script = 'create index plain on account (id)'
  expect((await fix(site, problem, { script }, onScratch())).stderr).toContain("Do not rely on this kit's downgrade")
  const made = await fix(site, problem, { script, downgrade: 'drop index plain' }, onScratch())
  expect(made.stderr).not.toContain('Do not rely')
  await bank.takes(made.package)
  await bank.desk.ok('db', 'downgrade', '--db', bank.db.url, fromPackage(made.package), '--to', '1.0')
  expect(await bank.db.has('plain')).toBe(false)
})

test("two colleagues' fixes of one script lock nobody out", async () => {
  const [site, a, b] = await banks('a', 'b')
  await site.release({ '2.sql': REQUIRED })
  const problems = []
  for (const bank of [a, b]) {
    await bank.db.rows('insert into account values (1)')
    problems.push(await bank.failsAt(await bank.kit()))
  }
  const colleague = await colleagueOf(site)
  await a.takes((await fix(site, problems[0], { script: `update account set holder = 'a'; ${REQUIRED}` })).package)
  await fix(colleague, problems[1], { script: `update account set holder = 'b'; ${REQUIRED}` })
  for (const side of [site, colleague, site]) await side.ok('sync')
  await site.release({ '3.sql': 'select 1' })
  for (const bank of [a, b]) {
    await bank.takes(await bank.kit())
    expect(await bank.db.column('select holder from account')).toEqual([bank.uri])
    await site.upgrade(bank.db, '--release', '1.2')
  }
})

test('a route is rehearsed from what the customer ran, by their log or else by their kits', async () => {
  const [site, stuck, ...clean] = await banks('stuck', 'logged', 'silent')
  await site.release({ '2.sql': UNIQUE })
  for (const bank of clean) await bank.takes(await bank.kit())
  await clean[0].reports()
  await stuck.db.rows('insert into account values (1), (1)')
  await fix(site, await stuck.failsAt(await stuck.kit()), { script: 'create index plain on account (id)' })
  await site.release({ '3.sql': 'drop index plain' }, onScratch())
  const { result } = await site.fails(1, 'kit', 'build', '--all', '--yes', onScratch())
  expect([result.kits, result.errors].map((list) => list.map(({ customer }) => customer))).toEqual([
    ['stuck'],
    ['logged', 'silent'],
  ])
  const { routes } = (await site.fails(4, 'release', 'verify', onScratch())).result
  expect(routes.filter((route) => route.result === 'failed').map(({ customer }) => customer)).toEqual([
    'logged',
    'silent',
  ])
})

test("a vendor's script that fails at a reseller's bank is fixed by the vendor, and the fix travels down", async () => {
  const acme = await vendor()
  const reseller = new Site(undefined, acme.env)
  await Promise.all([reseller.ok('init', '.'), acme.customer('reseller')])
  const receive = async (scripts) => {
    await acme.release(scripts)
    await reseller.ok('kit', 'develop', (await reseller.ok('kit', 'load', await acme.kit('reseller'))).kit)
  }
  await receive({ '1.sql': 'create table account (id int)' })
  await reseller.write({ [`layers/${TOP}/layer.json`]: { bases: [CORE] } }).release({}, '7.0', '--no-verify')
  const [db, desk] = [await newDatabase(), new Site()]
  for (const uri of [BANK, 'other']) await reseller.customer(uri, TOP)
  const upgrade = async () => [
    'db',
    'upgrade',
    '--db',
    db.url,
    '--package',
    await reseller.kit(),
    '--trust',
    certificateOf(TOP),
  ]
  await desk.ok(await upgrade())
  await db.rows('insert into account values (1), (1)')
  await receive({ '2.sql': UNIQUE })
  await reseller.release()
  const { problem, problemFile } = await desk.fails(1, await upgrade())
  await reseller.ok('log', 'load', problemFile)

  expect((await acme.fails(1, 'log', 'load', problemFile)).hint).toContain('reseller')
  await acme.ok('log', 'load', problemFile, '--customer', 'reseller')
  expect((await acme.ok('customer', 'list')).customers).toMatchObject([
    { productionKit: null, problems: [{ id: problem }] },
  ])
  await reseller.ok(
    'kit',
    'load',
    (await fix(acme, problem, { repair: "delete from account where ctid = '(0,2)' -- twin" })).package,
  )
  expect(await contents(await reseller.kit('other'))).not.toContain('twin')
  await desk.ok(await upgrade())
  expect(await db.column('select id from account')).toEqual([1])
})
