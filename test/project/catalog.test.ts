import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { CORE } from '../support/names.js'
import { vendor } from '../support/site.js'

const uris = async (site) => (await site.ok('customer', 'list')).customers.map(({ uri }) => uri).sort()

test('commands that run at once in one clone all take effect, one commit each', async () => {
  const site = await vendor()
  const names = Array.from({ length: 8 }, (_, index) => `c${index}`)
  await Promise.all(names.map((name) => site.customer(name)))
  expect(await uris(site)).toEqual(names)
  expect(site.git('rev-list', '--count', 'radix/catalog')).toBe('9')
})

test('of two commands that take the same release number at once, one is told', async () => {
  const site = await vendor()
  site.commit()
  const results = await Promise.all([1, 2].map(() => site.run('release', 'create', '1.0', '--no-verify')))
  expect(results.map(({ status }) => status).sort()).toEqual([0, 3])
})

test('kill -9 during a write leaves all of the change or none, and no lock', async () => {
  const site = await vendor()
  site.scripts({ '1.sql': 'select 1' }).commit()
  const start = Date.now()
  await site.ok('release', 'create', '--no-verify')
  const usual = Date.now() - start
  for (let round = 1; round <= 12; round++) {
    const run = site.run('release', 'create', `2.${round}`, '--no-verify')
    await Promise.race([run, sleep(usual * (0.5 + round / 20))])
    if (run.child.exitCode === null) process.kill(-run.child.pid, 'SIGKILL')
    await run
  }
  const last = await site.ok('release', 'create', '3.0', '--no-verify')
  const numbers = (await site.ok('release', 'list')).releases.map(({ number }) => number)
  expect(site.git('tag').split('\n').sort()).toEqual(numbers.map((number) => `release/${number}`).sort())
  expect(
    (await site.ok('script', 'package', 'list', CORE)).packages.filter(({ kind }) => kind === 'release'),
  ).toHaveLength(numbers.length)
  expect(last.previous).toBe(numbers.at(-2))
  expect(() => site.git('fsck', '--strict', '--no-dangling')).not.toThrow()
})

test('summaries that were cached follow every later change', async () => {
  const site = await vendor()
  const names = Array.from({ length: 18 }, (_, index) => `c${index + 10}`)
  for (const name of names) await site.customer(name)
  expect(await uris(site)).toEqual(names)
  await site.ok('customer', 'set', 'c10', '--title', 'Renamed')
  await site.ok('customer', 'delete', 'c11')
  const { customers } = await site.ok('customer', 'list')
  expect(customers.slice(0, 2)).toMatchObject([{ uri: 'c10', title: 'Renamed' }, { uri: 'c12' }])
})
