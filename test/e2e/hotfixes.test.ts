import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { BANK, CORE } from '../support/names.js'
import { fromPackage, newFolder, onScratch, Site, vendor } from '../support/site.js'

/** Release 1.0, and a worktree of its offshoot. */
async function withOffshoot() {
  const site = await vendor()
  await site.release({ '1.sql': 'create table t (v text)' })
  await site.customer()
  await site.ok('branch', 'offshoot', '1.0')
  const { folder } = await site.ok('branch', 'checkout', 'offshoot/1.0', newFolder())
  return { site, hotfix: new Site(folder, site.env) }
}

test('branches are listed, forked and deleted, and never give out the same number', async () => {
  const { site, hotfix } = await withOffshoot()
  await site.ok('branch', 'fork', 'cards')
  const fork = new Site((await site.ok('branch', 'checkout', 'cards', newFolder())).folder)
  const numbers = []
  for (const place of [hotfix, fork, site, hotfix, fork]) numbers.push((await place.release()).number)
  expect(numbers).toEqual(['1.0.1', '1.1', '1.2', '1.0.2', '1.3'])
  expect(
    (await site.ok('branch', 'list')).branches.map(({ name, kind, lastRelease }) => [name, kind, lastRelease]),
  ).toEqual([
    ['main', 'trunk', '1.2'],
    ['cards', 'fork', '1.3'],
    ['offshoot/1.0', 'offshoot', '1.0.2'],
  ])
  expect((await hotfix.fails(3, 'release', 'create', '2.0')).message).toContain('numbered 1.0.1')
  expect((await site.ok('db', 'plan', '--db', (await newDatabase()).url)).target).toBe('release 1.2')

  for (const [name, code] of [
    ['main', 'trunk'],
    ['radix/catalog', 'reserved-name'],
    ['cards', 'in-use'],
  ])
    expect((await site.fails(3, 'branch', 'delete', name, '--yes')).code).toBe(code)
  fork.commit('Unreleased')
  site.git('worktree', 'remove', fork.root)
  expect((await site.fails(3, 'branch', 'delete', 'cards')).message).toContain('1 commit that no other branch')
  await site.ok('branch', 'delete', 'cards')
  expect(site.git('branch', '--list', 'cards')).toBe('')
})

test("a hotfix rejoins the main line from the vendor's release and from a package alone", async () => {
  const { site, hotfix } = await withOffshoot()
  const shared = { '2.sql': "insert into t values ('shared')" }
  hotfix.scripts({ ...shared, '3.sql': 'create table stopgap ()', 'downgrade/3.sql': 'drop table stopgap' }).commit()
  expect((await hotfix.fails(3, 'release', 'create')).message).toMatch(/2.sql: This hotfix has no downgrade/)
  await hotfix.release()
  const first = await site.kit(BANK, '--release', '1.0.1')
  await site.release({ ...shared, '4.sql': 'create table proper ()' })
  const second = await site.kit(BANK, onScratch())

  for (const [runner, from, to] of [
    [site, ['--release', '1.0.1'], []],
    [new Site(), fromPackage(first), fromPackage(second)],
  ]) {
    const db = await newDatabase()
    await runner.upgrade(db, from)
    expect((await runner.upgrade(db, to)).applied.map(({ phase, script }) => `${phase} ${script}`)).toEqual([
      'downgrade 3.sql',
      'transition 4.sql',
    ])
    expect([await db.column('select v from t'), await db.has('stopgap')]).toEqual([['shared'], false])
  }
})

test('a hotfix with no way back is refused by name until it gets a hand-made package, which a kit then freezes', async () => {
  const [{ site, hotfix }, db] = await Promise.all([withOffshoot(), newDatabase()])
  await hotfix.release({ '2_hot.sql': 'alter table t add fee int' })
  await site.upgrade(db, fromPackage(await site.kit(BANK, '--release', '1.0.1')))
  expect((await site.release({ '2.sql': 'alter table t add charge int' })).stderr).toContain('hotfix-route')
  for (const args of [
    ['db', 'upgrade', '--db', db.url],
    ['kit', 'build', '--customer', BANK],
  ])
    expect((await site.fails(3, args, '--yes')).scripts).toEqual(['2_hot.sql'])

  const packaged = (verb, ...args) => ['script', 'package', verb, CORE, '1.0.1-1.1', ...args]
  site.write({ 'wrong.sql': 'select 1', 'rejoin.sql': 'alter table t rename fee to charge' })
  await site.ok('script', 'package', 'create', CORE, '1.0.1', '1.1')
  await site.ok(packaged('add', 'wrong.sql'))
  expect((await site.fails(4, 'kit', 'build', '--customer', BANK, onScratch(), '--yes')).message).toMatch(
    /column public.t.fee is unexpected \(changed by 2_hot.sql\)/,
  )
  await site.ok(packaged('remove', 'wrong.sql'))
  await site.ok(packaged('add', 'rejoin.sql'))
  await site.ok(packaged('describe', 'Keeps the fees'))
  expect(await site.text('script', 'export', CORE, '--from', '1.0.1', '--to', '1.1')).toContain('rename fee to charge;')
  expect((await site.upgrade(db, fromPackage(await site.kit(BANK, onScratch())))).applied).toMatchObject([
    { phase: 'manual', script: 'rejoin.sql' },
  ])

  for (const args of [packaged('add', 'wrong.sql'), packaged('remove', 'rejoin.sql'), packaged('delete')])
    expect((await site.fails(3, args, '--yes')).message).toContain(`shipped in ${BANK} 2-1.1`)
  expect((await site.fails(3, packaged('describe', 'Other'))).code).toBe('confirmation-needed')
  await site.release({ '3.sql': 'select 1' })
  expect((await site.upgrade(db)).applied).toMatchObject([{ script: '3.sql' }])
})

test('a released script can get a downgrade later, and an open-ended package runs once', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.release({ '1.sql': 'create table t (v text)' })
  await site.release({ '2.sql': 'create table u ()' })
  site.write({
    'undo.sql': 'drop table u',
    'mark.sql': "insert into t values ('arrived')",
    'unmark.sql': 'delete from t',
  })
  expect((await site.fails(3, 'script', 'package', 'add', CORE, '1.0-1.1', 'mark.sql')).code).toBe('frozen')
  await site.ok('script', 'package', 'add-downgrade', CORE, '1.0-1.1', '2.sql', 'undo.sql')
  await site.ok('script', 'package', 'create', CORE, 'x', '1.1')
  await site.ok('script', 'package', 'add', CORE, 'x-1.1', 'mark.sql')
  await site.ok('script', 'package', 'add-downgrade', CORE, 'x-1.1', 'mark.sql', 'unmark.sql')
  await site.upgrade(db)
  await site.upgrade(db)
  expect(await db.column('select v from t')).toEqual(['arrived'])
  await site.ok('db', 'downgrade', '--db', db.url, '--release', '1.0')
  expect([await db.column('select v from t'), await db.has('u')]).toEqual([[], false])
  await site.ok('script', 'package', 'delete', CORE, 'x-1.1')
  expect((await site.ok('script', 'package', 'list')).packages.map(({ name }) => name)).toEqual([
    '0-1.0',
    '0-1.1',
    '1.0-1.1',
    '1.1-1.0',
  ])
})
