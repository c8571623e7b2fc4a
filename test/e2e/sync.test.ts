import fs from 'node:fs'
import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { BANK, CORE } from '../support/names.js'
import { Site, vendor } from '../support/site.js'

async function team() {
  const [one, remote] = [await vendor(), new Site()]
  await one.release({ '1.sql': 'create table t ()' })
  await one.customer()
  remote.git('init', '--bare', '--initial-branch=main')
  one.git('remote', 'add', 'origin', remote.root)
  one.git('push', 'origin', 'main')
  await one.ok('sync')
  const clone = (...flags) => {
    const site = new Site(undefined, one.env)
    site.git('clone', ...flags, remote.root, '.')
    return site
  }
  return { one, two: clone(), remote, clone }
}

const catalogOf = (site) => site.git('for-each-ref', 'refs/heads/radix', 'refs/tags')

test('a fresh clone just works, and changes to different things merge by themselves', async () => {
  const { one, two, remote, clone } = await team()
  expect((await two.upgrade(await newDatabase())).applied).toHaveLength(1)
  await two.kit()
  await two.ok('release', 'status', '1.0', 'test')
  await one.release({ '2.sql': 'select 1' })
  await one.customer('other')
  await one.ok('release', 'notes', 'add', '1.0', 'First')
  await Promise.all([one.ok('sync'), two.ok('sync')])
  for (const site of [one, two]) await site.ok('sync')
  expect([catalogOf(one), catalogOf(two)]).toEqual([catalogOf(remote), catalogOf(remote)])
  expect((await two.ok('release', 'list')).releases).toMatchObject([
    { number: '1.0', status: 'test' },
    { number: '1.1' },
  ])
  expect((await one.ok('kit', 'package', '--kit', '1-1.0')).kits).toHaveLength(1)

  await one.ok('release', 'delete', '1.1')
  const narrow = clone('--single-branch', '--no-tags')
  for (const site of [one, two, narrow]) await site.ok('sync')
  expect([two, narrow, remote].map((site) => site.git('tag'))).toEqual(Array(3).fill('release/1.0'))
})

test('two people who changed the same document are told, and can keep either side', async () => {
  const { one, two, remote } = await team()
  await one.ok('customer', 'set', BANK, '--title', 'One')
  await two.ok('customer', 'set', BANK, '--title', 'Two')
  await one.ok('sync')
  const before = [catalogOf(two), catalogOf(remote)]
  expect((await two.fails(3, 'sync', '--yes')).message).toContain(`Customers/${BANK}/customer.json`)
  expect([catalogOf(two), catalogOf(remote)]).toEqual(before)
  await two.ok('sync', '--keep', 'ours')
  await one.ok('sync')
  expect((await one.ok('customer', 'show', BANK)).customer.title).toBe('Two')
})

test("two people who took the same release or kit number are told, and neither's work is lost", async () => {
  const { one, two } = await team()
  await one.release({ '2.sql': 'select 1' })
  await one.kit()
  const { commit } = await two.release({ '3.sql': 'select 2' })
  await two.kit(BANK, '--release', '1.0')
  await two.customer('other')
  await one.ok('sync')
  expect((await two.fails(3, 'sync', '--keep', 'ours')).conflicts).toEqual([
    expect.stringContaining('created release 1.1'),
    expect.stringContaining(`kit number 1 for ${BANK}`),
  ])

  const { setAside } = await two.ok('sync', '--keep', 'theirs')
  expect(two.git('show', `${setAside}:Scripts/${CORE}/1.0-1.1/transition/3.sql`)).toBe('select 2')
  expect([
    two.git('rev-parse', setAside.replace('radix/catalog', 'release/1.1')),
    two.git('rev-parse', 'release/1.1'),
  ]).toEqual([commit, one.git('rev-parse', 'HEAD')])
  expect((await two.ok('customer', 'list')).customers.map(({ uri, lastKit }) => [uri, lastKit])).toEqual([
    [BANK, '1-1.1'],
    ['other', null],
  ])
  two.git('merge', '--no-edit', 'release/1.1')
  expect((await two.release()).layers).toEqual([{ uri: CORE, release: '1.2', newScripts: 1 }])
})

test('a kit built on a release that the other side deleted is a conflict', async () => {
  const { one, two } = await team()
  await one.ok('release', 'delete', '1.0')
  await two.kit()
  await two.ok('sync')
  expect((await one.fails(3, 'sync')).message).toContain('Releases/1.0 was deleted here')
  await one.ok('sync', '--keep', 'theirs')
  expect((await one.ok('kit', 'package', '--kit', '1-1.0')).kits).toHaveLength(1)
})

test('a remote that refuses one ref takes none', async () => {
  const { one, remote } = await team()
  fs.writeFileSync(
    remote.path('hooks', 'update'),
    '#!/bin/sh\ncase "$1" in refs/tags/*) echo "no tags here"; exit 1;; esac\n',
    { mode: 0o755 },
  )
  const before = catalogOf(remote)
  await one.release()
  expect((await one.fails(1, 'sync')).message).toContain('no tags here')
  expect(catalogOf(remote)).toBe(before)
})
