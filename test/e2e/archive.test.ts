import fs from 'node:fs'
import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { BANK, CORE } from '../support/names.js'
import { fromPackage, vendor } from '../support/site.js'

async function history() {
  const site = await vendor()
  await site.customer()
  const zips = []
  for (const n of [1, 2, 3]) {
    await site.release({ [`${n}.sql`]: `create table t${n} ()` })
    if (n < 3) zips.push(await site.kit())
  }
  return { site, zips, tree: () => site.git('rev-parse', 'radix/catalog^{tree}') }
}

test('archiving takes the older releases with their kits and scripts, breaks nothing, and is undone by restoring', async () => {
  const { site, zips, tree } = await history()
  const before = tree()
  const { message } = await site.fails(3, 'archive', 'release', '1.1')
  expect(message).toMatch(
    new RegExp(`Releases: 1.0, 1.1[^]*Kits: ${BANK} 1-1.0, ${BANK} 2-1.1[^]*${CORE} 1.1-1.2[^]*Still on.*${BANK}`),
  )
  await site.ok('archive', 'release', '1.1', '--dry-run')
  expect(tree()).toBe(before)

  await site.ok('archive', 'release', '1.1')
  expect((await site.ok('release', 'list')).releases).toMatchObject([{ number: '1.2' }])
  expect((await site.ok('archive', 'list')).kits).toHaveLength(2)
  expect((await site.upgrade(await newDatabase())).applied).toHaveLength(3)
  expect((await site.fails(3, 'kit', 'build', '--customer', BANK, '--release', '1.1', '--yes')).code).toBe('archived')
  const again = (await site.ok('kit', 'package', '--customer', BANK, '--kit', '2-1.1', '--out', '.radix/again')).kits[0]
    .package
  expect(fs.readFileSync(again).equals(fs.readFileSync(zips[1]))).toBe(true)

  expect((await site.ok('restore', 'release', '1.1')).releases).toEqual(['1.1'])
  await site.ok('restore', 'release', '1.0')
  expect(tree()).toBe(before)
  await site.ok('archive', 'release', '1.2')
  expect((await site.release({ '4.sql': 'select 1' })).previous).toBe('1.2')
  expect(
    (await site.ok('kit', 'build', '--customer', BANK, '--no-archive', '--no-verify', '--check')).kits[0].previous,
  ).toBeNull()
  expect((await site.upgrade(await newDatabase(), fromPackage(await site.kit()))).applied).toHaveLength(4)
})

test('a customer is archived with a reason, and comes back without the kits of archived releases', async () => {
  const { site, tree } = await history()
  await site.ok('archive', 'release', '1.0')
  const before = tree()
  await site.ok('archive', 'customer', BANK, '--reason', 'The contract ended')
  expect(await site.ok('archive', 'list')).toMatchObject({ customers: [{ uri: BANK, reason: 'The contract ended' }] })
  expect((await site.ok('customer', 'list')).customers).toEqual([])
  expect((await site.fails(3, 'kit', 'build', '--customer', BANK, '--yes')).code).toBe('archived')
  expect((await site.ok('restore', 'customer', BANK, '--reason', 'A new contract')).kits).toEqual(['2-1.1'])
  expect([tree(), site.git('log', '-1', '--format=%s', 'radix/catalog')]).toEqual([
    before,
    `Restore customer ${BANK}: A new contract`,
  ])
})

test('deleting what is in use is refused, naming the users, and a kit number is never used again', async () => {
  const { site } = await history()
  await site.ok('branch', 'offshoot', '1.1')
  await site.ok('customer', 'set', BANK, '--production-kit', '1-1.0')
  const users = async (...args) => (await site.fails(3, args, '--yes')).users
  expect(await users('release', 'delete', '1.1')).toEqual([
    `kit 2-1.1 of ${BANK}`,
    'release 1.2, which follows it',
    'the branch offshoot/1.1',
  ])
  expect(await users('kit', 'delete', '1-1.0')).toEqual([
    'kit 2-1.1, which is an update from it',
    `the production system of ${BANK}`,
  ])
  expect(await users('customer', 'delete', BANK)).toEqual(['kit 1-1.0', 'kit 2-1.1'])
  expect((await site.ok('release', 'customers', '1.0')).customers).toMatchObject([
    { uri: BANK, production: true, test: false },
  ])
  await site.ok('release', 'delete', '1.2')
  await site.ok('kit', 'delete', '2-1.1')
  expect(site.git('tag')).toBe('release/1.0\nrelease/1.1')
  expect(await site.kit()).toContain('3-1.1v1')
})
