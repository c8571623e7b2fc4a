import fs from 'node:fs'
import { expect, test } from 'vitest'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { BANK, CORE, TOP } from '../support/names.js'
import { freePort } from '../support/server.js'
import { onScratch, Site, unit, vendor } from '../support/site.js'
import { readZip } from '../support/zips.js'

test('a new project shows every branch of the tree, and commands write to the working tree', async () => {
  const site = new Site()
  await site.ok('init', '.', '--title', 'Acme')
  await site.ok('layer', 'add', CORE)
  await site.ok('layer', 'add', TOP, '--base', CORE)
  await site.ok('unit', 'add', CORE, 'ledger/accounts')
  await site.ok('unit', 'add', TOP, 'cards', '--depends-on', `${CORE}/ledger/accounts`)
  const files = []
  for (const args of [['first'], ['add email'], ['add_email', '--phase', 'downgrade'], ['views', '--phase', 'post']])
    files.push((await site.ok('script', 'new', CORE, args)).file)
  expect(files.map((file) => file.split('/db/')[1])).toEqual([
    'upgrade/0001_first.sql',
    'upgrade/0002_add_email.sql',
    'downgrade/0002_add_email.sql',
    'post/0001_views.sql',
  ])
  expect((await site.ok('tree')).tree.children.map(({ name }) => name)).toEqual([
    'Config',
    'Distribution kits',
    'Scripts',
    'Development',
    'Releases',
    'Customers',
    'Test',
    'Production',
    'Archive',
  ])
  expect((await site.ok('unit', 'deps', `${CORE}/ledger/accounts`)).usedBy).toEqual([`${TOP}/cards`])
  expect((await site.fails(3, 'release', 'create')).code).toBe('uncommitted-changes')
  expect((await site.fails(3, 'init', '.')).code).toBe('already-initialised')
})

test("init leaves an existing repository's history and index alone, and takes its branch as the trunk", async () => {
  const site = new Site().write({ 'app.txt': 'x', '.gitignore': 'build' })
  site.git('init', '--initial-branch=develop')
  site.commit()
  site.write({ 'staged.txt': 'x' }).git('add', 'staged.txt')
  expect((await site.ok('init')).trunk).toBe('develop')
  expect([site.git('rev-list', '--count', 'HEAD'), site.git('diff', '--cached', '--name-only')]).toEqual([
    '1',
    'staged.txt',
  ])
  expect(site.read('.gitignore')).toBe('build\n/project.json\n/.radix/\n')
})

test('bad input names its cause, and changes nothing', async () => {
  const site = await vendor()
  await site.release()
  await site.customer()
  site.write({ 'not.zip': 'text' }).commit()
  const before = site.state()
  const cases = [
    [1, ['unit', 'add', 'com.nope', 'x'], 'no layer com.nope'],
    [1, ['layer', 'add', TOP, '--base', 'com.nope'], 'com.nope'],
    [3, ['layer', 'add', TOP, '--base', TOP], 'cycle'],
    [2, ['layer', 'add', '../x'], 'not a valid layer URI'],
    [2, ['unit', 'add', CORE, 'a/../../x'], 'not a valid unit name'],
    [2, ['script', 'new', CORE, '../x'], 'not a valid script name'],
    [2, ['customer', 'add', '-x', '--title', 'X', '--layer', CORE], '-x'],
    [2, ['branch', 'fork', '--delete'], '--delete'],
    [2, ['release', 'create', '1.x'], 'not a release number'],
    [3, ['release', 'create', '0.9'], 'lower than 1.0'],
    [3, ['release', 'create', '1.0.0'], 'exists already'],
    [1, ['kit', 'verify', 'not.zip'], 'not a zip'],
    [1, ['kit', 'build', '--customer', 'nobody'], 'no customer nobody'],
    [2, ['kit', 'build'], 'For whom'],
    [2, ['db', 'status', '--db', 'nope'], '"nope" is not a database'],
    [1, ['db', 'upgrade', '--db', `postgres://app@127.0.0.1:${await freePort()}/app`], 'ECONNREFUSED'],
    [1, ['log', 'load', 'not.zip'], 'not valid JSON'],
  ]
  for (const [exit, args, message] of cases) expect((await site.fails(exit, args)).message).toContain(message)
  const mistyped = new Site(site.root, { ...site.env, RADIX_KEYSTORE_PASSWORD: 'wrong' })
  expect((await mistyped.fails(1, 'kit', 'build', '--customer', BANK, '--yes')).code).toBe('wrong-password')
  expect(site.state()).toBe(before)

  for (const [content, message] of [
    ['{"bases": [}', 'layer.json is not valid JSON'],
    [{ base: [] }, '"base"'],
    [{ bases: [CORE] }, 'cycle'],
    [{ format: 2 }, 'has format 2'],
  ]) {
    expect((await site.write({ [`layers/${CORE}/layer.json`]: content }).run('layer', 'list')).stderr).toContain(
      message,
    )
  }
})

test('a release records its packages in one commit with its tag, and takes a late script as new', async () => {
  const site = await vendor()
  await site.release({ '10.sql': 'create table t (v int)', 'pre/a.sql': 'select 1', 'post/b.sql': 'select 2' })
  const second = await site.release({ '5.sql': 'alter table t add w int', 'downgrade/5.sql': 'alter table t drop w' })
  expect(second).toMatchObject({ number: '1.1', previous: '1.0', commit: site.git('rev-parse', 'release/1.1') })
  expect(
    (await site.ok('release', 'show', '1.1')).packages.map(({ name, kind, scripts }) => [name, kind, scripts]),
  ).toEqual([
    ['0-1.1', 'installation', []],
    ['1.0-1.1', 'release', ['pre/a.sql', '5.sql', 'post/b.sql']],
    ['1.1-1.0', 'downgrade', []],
  ])
  expect(site.git('log', '--format=%s', 'radix/catalog').split('\n')).toEqual([
    'Create release 1.1',
    'Create release 1.0',
    'Start Acme',
  ])
})

test('a released script that was edited or deleted is refused by name, but not one saved with other line ends', async () => {
  const site = await vendor()
  await site.release({ '1.sql': 'select 1;\n', '2.sql': 'select 2;\n' })
  await site.release({ '1.sql': '\ufeffselect 1;\r\n' })
  site.scripts({ '1.sql': 'select 3', '2.sql': null }).commit()
  expect((await site.fails(3, 'release', 'create', '--yes')).message).toMatch(
    /upgrade\/1.sql.*edited[^]*upgrade\/2.sql.*deleted/,
  )
})

test.each([
  ['the embedded server', () => []],
  ['a scratch server', onScratch],
])('a script that fails its rehearsal on %s creates nothing', async (_name, where) => {
  const site = await vendor()
  site.scripts({ '1.sql': 'select 1;\nselect * from nowhere' }).commit()
  const before = site.state()
  expect(await site.fails(1, 'release', 'create', where())).toMatchObject({
    code: 'rehearsal-failed',
    script: '1.sql',
    line: 2,
  })
  expect(site.state()).toBe(before)
})

test('what the embedded server lacks points to --scratch, which leaves neither a database nor a role behind', async () => {
  const [site, role] = [await vendor(), uniqueName('role')]
  for (const sql of ['create extension postgis', 'create table t (); grant select on t to auditors']) {
    site.scripts({ '1.sql': sql }).commit()
    expect((await site.fails(1, 'release', 'create')).hint).toMatch(/embedded server lacks.*--scratch/)
  }
  const scratch = await newDatabase()
  await site.release(
    { '1.sql': `create role ${role}; create table t (); grant select on t to ${role}` },
    '--scratch',
    scratch.url,
  )
  expect([await scratch.has('t'), await server().value(`select to_regrole('${role}')`)]).toEqual([false, null])
})

test("a build command fills bin/ in a clean checkout, without touching the user's tree", async () => {
  const build = `node -e "const fs = require('fs'); fs.mkdirSync('units/app/bin'); fs.writeFileSync('units/app/bin/out.txt', process.env.RADIX_RELEASE + fs.existsSync('junk') + process.env.RADIX_KEYSTORE_PASSWORD)"`
  const site = (await vendor({ [CORE]: { build } })).write({
    ...unit(`${CORE}/app`, { 'src/main.c': 'x' }),
    '.gitignore': 'bin/\njunk\n.radix',
    [`layers/${CORE}/junk`]: '',
  })
  await site.release()
  await site.customer()
  const entries = await readZip(await site.kit())
  expect(entries.get(`files/${CORE}/units/app/bin/out.txt`).toString()).toBe('1.0falseundefined')
  expect(entries.get(`files/${CORE}/layer.json`).toString()).not.toContain('build')
  expect([fs.existsSync(site.path('layers', CORE, 'units/app/bin')), site.git('status', '--porcelain')]).toEqual([
    false,
    '',
  ])

  site
    .write({
      [`layers/${CORE}/layer.json`]: {
        build: 'node -e "console.error(`no compiler`); process.exit(7)"'.replaceAll('`', "'"),
      },
    })
    .commit()
  expect((await site.fails(1, 'release', 'create')).message).toMatch(/exit code 7[^]*no compiler/)
  site.write({ [`layers/${CORE}/layer.json`]: { build: '' } }).commit()
  expect((await site.ok('release', 'create', '--no-verify')).stderr).not.toContain('Building')
})

test('a status changes by the allowed steps, with who and why, and a withdrawn release can only be left', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  await site.release({ '1.sql': 'create table a ()' })
  await site.customer()
  await site.upgrade(db)
  expect((await site.fails(3, 'release', 'status', '1.0', 'production')).hint).toContain('test, urgent')
  await site.ok('release', 'status', '1.0', 'invalid', '--reason', 'Loses fees')
  expect((await site.ok('release', 'status', '1.0')).history.at(-1)).toMatchObject({
    status: 'invalid',
    by: 'Tester <tester@example.com>',
    reason: 'Loses fees',
  })
  for (const args of [
    ['kit', 'build', '--customer', BANK],
    ['db', 'upgrade', '--db', (await newDatabase()).url],
  ])
    expect((await site.fails(3, args, '--yes')).code).toBe('withdrawn')
  await site.release({ '2.sql': 'create table b ()' })
  expect((await site.upgrade(db)).layers).toMatchObject([{ uri: CORE, release: '1.1' }])
})
