import { expect, test } from 'vitest'
import { newDatabase, until } from '../support/database.js'
import { BANK, CORE } from '../support/names.js'
import { vendor } from '../support/site.js'

async function fleet(size, sql = 'create table t as select 1 as v') {
  const [site, ...dbs] = await Promise.all([vendor(), ...Array.from({ length: size }, () => newDatabase())])
  await site.release({ '1.sql': sql })
  const names = dbs.map((_, index) => `db${index}`)
  site.write({
    'project.json': {
      databases: Object.fromEntries(names.map((name, index) => [name, dbs[index].url])),
      groups: { all: names },
    },
  })
  return { site, dbs }
}

const states = ({ databases }) => databases.map(({ state }) => state)

test('a failed canary stops everything, a failure limit stops the rest, and the same command takes up what is left', async () => {
  const { site, dbs } = await fleet(5)
  for (const db of dbs.slice(0, 2)) await db.rows('create table t ()')
  const upgrade = ['db', 'upgrade', '--group', 'all']
  expect(states((await site.fails(1, upgrade, '--canaries', '1', '--yes')).result)).toEqual([
    'failed',
    'skipped',
    'skipped',
    'skipped',
    'skipped',
  ])
  await dbs[0].rows('drop table t')
  expect(states((await site.fails(1, upgrade, '--jobs', '1', '--max-failures', '1', '--yes')).result)).toEqual([
    'upgraded',
    'failed',
    'skipped',
    'skipped',
    'skipped',
  ])
  expect(await site.text('db', 'status', '--db', 'all')).toMatch(
    /db0 +ready.*\ndb1 +stopped at 1.sql.*\ndb2 +nothing is installed/,
  )
  await dbs[1].rows('drop table t')
  expect(states(await site.ok(upgrade))).toEqual(['current', 'upgraded', 'upgraded', 'upgraded', 'upgraded'])
})

test("two machines share one list through the databases' own locks", async () => {
  const { site, dbs } = await fleet(4, 'select pg_advisory_xact_lock(7); create table t as select 1 as v')
  site.write({ 'list.txt': `# the regions\r\n${dbs.map(({ url }) => `${url}\r\n`).join('')}` })
  const gate = await dbs[0].session('select pg_advisory_lock(7)')
  const start = () => site.run('db', 'upgrade', '--db-list', 'list.txt', '--jobs', '1', '--lock-timeout', '0', '--json')
  const first = start()
  await dbs[0].running('pg_advisory_xact_lock')
  const second = start()
  await until(() => second.said().includes('[3/4]'))
  await gate.query('select pg_advisory_unlock_all()')
  expect(states(JSON.parse((await first).stdout))).toEqual(['upgraded', 'current', 'current', 'current'])
  expect(states(JSON.parse((await second).stdout))).toEqual(['current', 'upgraded', 'upgraded', 'upgraded'])
})

test("a customer's databases are a fleet, and their passwords stay out of the catalog", async () => {
  const { site, dbs } = await fleet(2)
  const [{ password }, bare] = [new URL(dbs[0].url), (db) => Object.assign(new URL(db.url), { password: '' }).href]
  expect(
    (
      await site.fails(
        3,
        'customer',
        'add',
        BANK,
        '--title',
        'B',
        '--layer',
        CORE,
        '--database',
        'a=postgres://u:secret@h/d',
      )
    ).code,
  ).toBe('secret-in-catalog')
  await site.customer(BANK, CORE, '--database', `north=${bare(dbs[0])}`, '--database', `south=${bare(dbs[1])}`)
  site.env.PGPASSWORD = decodeURIComponent(password)
  await site.ok('db', 'upgrade', '--databases-of', BANK)
  expect((await site.ok('db', 'status', '--databases-of', BANK)).databases).toMatchObject(
    ['north', 'south'].map((database) => ({ database, layers: [{ release: '1.0' }] })),
  )
})
