import { expect, onTestFinished, test } from 'vitest'
import { Bank } from '../support/bank.js'
import { newDatabase, until } from '../support/database.js'
import { startServer } from '../support/server.js'
import { fromPackage, vendor } from '../support/site.js'

const cloneOf = (db) => newDatabase(undefined, `template ${db.name}`)
/** Makes a ledger look as the first release wrote it. */
const unmark = (db) =>
  db.rows("update radix.installation set fingerprints = fingerprints - 'database place' - 'database environment'")

async function twoReleases() {
  const site = await vendor()
  await site.release({ '1.sql': 'create table t (v int primary key)' })
  await site.release({ '2.sql': 'create table u (v int)' })
  return site
}

test.each(['this release', 'the first release'])(
  'a clone of production, written by %s, is not taken for it',
  async (by) => {
    const site = await vendor()
    await site.release({ '1.sql': 'create table t (v int)' })
    const bank = await Bank.of(site)
    if (by === 'the first release') await unmark(bank.db)
    const [testing, stray] = [await cloneOf(bank.db), await cloneOf(bank.db)]
    await bank.db.rows('insert into t values (1), (1)')
    await site.release({ '2.sql': 'alter table t add unique (v)' })
    const zip = await bank.kit()
    await bank.desk.upgrade(testing, fromPackage(zip), '--env', 'test')
    await bank.desk.upgrade(stray, fromPackage(zip))
    await bank.reports(testing)
    expect((await bank.reports(stray)).stderr).toContain('neither test nor production')
    const problem = await bank.failsAt(zip)
    expect((await site.ok('customer', 'list')).customers).toMatchObject([
      { productionKit: '1-1.0', testKit: '2-1.1', problems: [{ id: problem }] },
    ])
  },
)

test('a production database that was moved takes over from the old one once it is told', async () => {
  const site = await vendor()
  await site.release({ '1.sql': 'create table t (v int); insert into t values (1), (1)' })
  const bank = await Bank.of(site)
  await site.release({ '2.sql': 'alter table t add unique (v)' })
  const zip = await bank.kit()
  await bank.failsAt(zip)
  const moved = await cloneOf(bank.db)
  expect(await bank.desk.ok('db', 'status', '--db', moved.url)).toMatchObject({ copy: true, environment: null })
  await moved.rows('delete from t')
  await bank.desk.upgrade(moved, fromPackage(zip), '--env', 'production')
  await bank.reports(moved)
  expect((await site.ok('customer', 'list')).customers).toMatchObject([{ productionKit: '2-1.1', problems: [] }])
})

test('a ledger that lacks its rows or its schema is explained, and baseline mends it', async () => {
  const [site, original] = await Promise.all([twoReleases(), newDatabase()])
  await site.upgrade(original, '--release', '1.0')
  const quietly = 'set session_replication_role = replica;'
  const cases = [
    ['ledger-empty', `${quietly} truncate radix.installation, radix.layer_version, radix.upgrade_log`],
    ['ledger-incomplete', `${quietly} truncate radix.upgrade_log`],
    ['ledger-incomplete', `${quietly} delete from radix.upgrade_log where id = 1`],
    ['ledger-without-schema', 'alter table t drop v'],
  ]
  for (const [code, damage] of cases) {
    const db = await cloneOf(original)
    await db.rows(damage)
    const error = await site.fails(3, 'db', 'upgrade', '--db', db.url, '--yes')
    expect([error.code, error.hint]).toEqual([code, expect.stringContaining('db baseline')])
    expect((await site.fails(3, 'db', 'status', '--db', db.url)).code).toBe(code)
    await site.ok('db', 'baseline', '--db', db.url, '--release', '1.0', '--no-verify')
    expect((await site.upgrade(db)).applied).toMatchObject([{ script: '2.sql' }])
  }
})

test("a subscriber's ledger is not believed, during the subscription or after it", async () => {
  const source = await startServer({ settings: { fsync: 'off', wal_level: 'logical' } })
  onTestFinished(() => source.remove())
  const [site, publisher, subscriber] = await Promise.all([twoReleases(), newDatabase(source.url), newDatabase()])
  for (const db of [publisher, subscriber]) await site.upgrade(db, '--release', '1.0')
  await publisher.rows('create publication everything for all tables')
  await subscriber.rows(
    `create subscription follower connection '${publisher.url}' publication everything with (copy_data = false)`,
  )
  await site.upgrade(publisher)
  await until(() =>
    subscriber.value("select release = '1.1' and not unfinished from radix.layer_version, radix.installation"),
  )
  const refusal = () => site.fails(3, 'db', 'upgrade', '--db', subscriber.url, '--yes')
  expect((await refusal()).code).toBe('ledger-replicated')
  await subscriber.rows('drop subscription follower')
  expect(await refusal()).toMatchObject({ code: 'ledger-without-schema', tables: ['public.u'] })
  await site.ok('db', 'baseline', '--db', subscriber.url, '--release', '1.0', '--no-verify')
  await site.upgrade(subscriber)
  expect(await subscriber.has('u')).toBe(true)
})
