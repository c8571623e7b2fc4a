import fs from 'node:fs'
import { expect, test } from 'vitest'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { BANK, CORE, TOP } from '../support/names.js'
import { newFolder, onScratch, Site, unit, vendor } from '../support/site.js'

const spelled = ({ findings }) =>
  findings.map(({ file, line, level, rule }) => `${file.split('/').slice(2).join('/')}:${line} ${level} ${rule}`)

test('release verify names the downgrade that does not give the schema back, and the hotfix that leaves a trace', async () => {
  const site = await vendor()
  await site.release({ '1.sql': 'create table t (a int)' })
  await site.ok('branch', 'offshoot', '1.0')
  const hotfix = new Site((await site.ok('branch', 'checkout', 'offshoot/1.0', newFolder())).folder)
  await hotfix.release({ 'hot.sql': 'create index stopgap on t (a)', 'downgrade/hot.sql': 'select 1' })
  await site.release({
    '2.sql': 'create table u ()',
    'downgrade/2.sql': 'drop table u',
    '3.sql': 'alter table t add b int, add c int',
    'downgrade/3.sql': 'alter table t drop b',
  })
  const { message, result } = await site.fails(4, 'release', 'verify', onScratch())
  expect(result.routes.map(({ kind, from, result: outcome }) => `${kind} ${from} ${outcome}`)).toEqual([
    'installation null proved',
    'upgrade 1.0 proved',
    'upgrade 1.0.1 failed',
    'downgrade 1.1 failed',
  ])
  expect(message).toMatch(
    /index public.stopgap is unexpected \(changed by hot.sql\)[^]*column public.t.c is unexpected \(changed by 3.sql\)/,
  )

  await Promise.all(['a', 'b', 'c'].map((uri) => site.customer(uri)))
  await site.ok('kit', 'build', '--all', '--release', '1.0.1', '--no-verify')
  site.write({ 'hot.sql': 'drop index stopgap', '3.sql': 'alter table t drop b, drop c' })
  await site.ok('script', 'package', 'add-downgrade', CORE, '1.0-1.0.1', 'hot.sql', 'hot.sql')
  await site.ok('script', 'package', 'add-downgrade', CORE, '1.0-1.1', '3.sql', '3.sql')
  await site.ok('release', 'verify', '1.1', onScratch())
  const { kits, stderr } = await site.ok('kit', 'build', '--all', onScratch())
  expect([kits.length, stderr.match(/Rehearsing the upgrade/g).length]).toEqual([3, 1])
})

test('a rehearsal on the embedded server starts from the state that the last one left', async () => {
  const site = await vendor()
  const release = (scripts) => site.scripts(scripts).commit() ?? site.ok('release', 'create')
  const born = (number) =>
    JSON.parse(
      site.git('show', site.git('ls-tree', '-r', '--object-only', 'radix/catalog', `Releases/${number}/Schemas`)),
    ).objects['column public.t.born'].default
  await release({
    '1.sql': "do $$ begin execute format('create table t (born text default %L)', clock_timestamp()); end $$",
  })
  await release({ '2.sql': 'alter table t add v int' })
  expect(born('1.1')).toBe(born('1.0'))
  fs.rmSync(site.path('.git', 'radix'), { recursive: true })
  await release({ '3.sql': 'select 1' })
  expect(born('1.2')).not.toBe(born('1.0'))
})

test('db rehearse measures a clone, leaves the original alone, and removes the clone also after a failure', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  const owner = uniqueName('owner')
  await server().rows(
    `create role ${owner} login createdb createrole password 'x'; alter database ${db.name} owner to ${owner}`,
  )
  const own = Object.assign(new URL(db.url), { username: owner, password: 'x' })
  await site.release({ '1.sql': 'create table t as select g as v from generate_series(1, 1000) g' })
  await site.upgrade({ url: own.href })
  await site.release({
    '2.sql': 'alter table t alter v type bigint',
    '3.sql': 'create index on t (v)',
    '4.sql': 'create index concurrently on t (v)',
    '5.sql': 'create table u ()',
  })
  const report = await site.ok('db', 'rehearse', '--db', own.href)
  expect(
    report.scripts.map(({ locks, rewritten, blocks }) => [locks.map(({ mode }) => mode), rewritten, blocks]),
  ).toEqual([
    [['AccessExclusiveLock'], ['public.t'], 'reads'],
    [['ShareLock'], [], 'writes'],
    [['ShareUpdateExclusiveLock'], [], null],
    [[], [], null],
  ])
  expect(report).toMatchObject({ restart: true, downtimeMs: report.totalMs })

  await site.release({ '6.sql': 'alter table t add check (v < 5)' })
  expect(await site.fails(1, 'db', 'rehearse', '--db', own.href)).toMatchObject({
    code: 'rehearsal-failed',
    script: '6.sql',
  })
  expect(await server().column(`select datname from pg_database where datdba = '${owner}'::regrole`)).toEqual([db.name])
  expect(await db.value('select pg_typeof(v)::text from t')).toBe('integer')
})

test("check reports hazards in new scripts only, at the levels that Config sets, and runs the team's own command", async () => {
  const site = await vendor()
  await site.ok(
    'script',
    'import',
    CORE,
    new Site().write({
      '1_a.sql': 'create table old (id int primary key, v int); create table ancient ()',
      '2_b.sql': 'drop table ancient',
    }).root,
  )
  site
    .scripts({
      '0003.sql': 'create table fresh (id int primary key, v int)',
      '0004.sql': 'create index on fresh (v);\ncreate index on old (v)',
    })
    .commit()
  expect(spelled(await site.ok('check'))).toEqual(['db/upgrade/0004.sql:2 warning blocking-index'])
  expect(spelled(await site.ok('script', 'lint', '--all'))).toEqual([
    'db/upgrade/0002_2_b.sql:1 warning data-loss',
    'db/upgrade/0004.sql:2 warning blocking-index',
  ])

  await site.ok('config', 'set', '--rule', 'blocking-index=error')
  expect((await site.fails(3, 'config', 'set', '--rule', 'changed-script=off')).code).toBe('integrity')
  for (const args of [
    ['script', 'lint'],
    ['release', 'create', '--yes'],
  ])
    expect((await site.fails(4, args)).output).toContain('0004.sql')
  await site.release({ '0004.sql': '-- radix:allow blocking-index old has ten rows\ncreate index on old (v)' })

  site
    .write({
      'own.cjs':
        'for (const file of process.env.RADIX_NEW_SCRIPTS.split("\\n")) console.log(`${file}:7: no ticket`); process.exit(1)',
    })
    .scripts({ '0005.sql': 'select 1' })
  await site.ok('config', 'set', '--check-command', 'node own.cjs')
  expect(spelled((await site.fails(4, 'check')).result)).toEqual(['db/upgrade/0005.sql:7 error custom'])
})

test('check finds the faults of a project', async () => {
  const site = await vendor({ [CORE]: [], [TOP]: [CORE] })
  await site.release({ '1.sql': 'select 1' })
  site.write({
    ...unit(`${TOP}/app`),
    ...unit(`${CORE}/lib`, { 'bin/A': '', 'bin/a': '' }, [`${TOP}/app`, `${CORE}/nope`]),
    '.gitignore': 'hidden.sql',
  })
  site.scripts({
    '1.sql': '-- radix:allow changed-script please\nselect 2',
    'hidden.sql': '',
    'upgrade/notes.txt': '',
    'downgrade/9.sql': '',
  })
  expect(spelled((await site.fails(4, 'check')).result)).toEqual([
    'db/upgrade/1.sql:1 error changed-script',
    ...Array(2).fill('units/lib/unit.json:1 error unit-dependency'),
    'units/lib/bin/a:1 error undeliverable-file',
    'db/upgrade/notes.txt:1 warning stray-file',
    'db/downgrade/9.sql:1 warning orphan-downgrade',
    'db/upgrade/hidden.sql:1 error ignored-script',
    'units/app/unit.json:1 warning empty-unit',
  ])
  expect(spelled((await site.scripts({ '2.sql': '\n\\copy t from x' }).fails(4, 'script', 'lint')).result)).toEqual([
    'db/upgrade/2.sql:2 error unreadable-script',
  ])
})

test('a base that released scripts were built on cannot be taken away: that is a gap in the route', async () => {
  const site = await vendor({ [CORE]: [], [TOP]: [CORE] })
  await site.scripts({ '1.sql': 'select 1' }, TOP).release()
  site.write({ [`layers/${TOP}/layer.json`]: {}, [`layers/${CORE}`]: null })
  expect((await site.fails(4, 'check')).result.findings.map(({ rule }) => rule)).toEqual(['removed-layer', 'route-gap'])
})

test('diff compares releases, kits, packages and branches, and says what breaks', async () => {
  const site = (await vendor()).write({ ...unit(`${CORE}/a`, { 'bin/x': '1' }, [`${CORE}/b`]), ...unit(`${CORE}/b`) })
  const twice = (type) => `create function twice(n ${type}) returns int return 2`
  await site.release({ '1.sql': `create table t (a int, b int, c int); ${twice('int')}` }, onScratch())
  await site.customer()
  const first = await site.kit()
  site.write({ ...unit(`${CORE}/a`, { 'bin/x': '2' }), [`layers/${CORE}/units/b`]: null })
  await site.release(
    {
      '2.sql': `alter table t rename a to d; alter table t drop b, alter c type text; drop function twice; ${twice('bigint')}`,
    },
    onScratch(),
  )
  const second = await site.kit()

  for (const operands of [
    ['1.0', '1.1'],
    ['1-1.0', `kit:${BANK}/2-1.1`],
    [first, second],
  ]) {
    const diff = await site.ok('diff', operands)
    expect(diff).toMatchObject({
      restart: true,
      scripts: [{ script: '2.sql' }],
      units: { changed: [`${CORE}/a`], removed: [`${CORE}/b`] },
      files: { removed: [`${CORE}/units/b/unit.json`] },
    })
    expect(diff.breaking.map(({ object, change }) => `${object} ${change}`)).toEqual([
      'column public.t.a renamed',
      'column public.t.b dropped',
      'column public.t.c retyped',
      'function public.twice(integer) retyped',
      `unit ${CORE}/b removed`,
    ])
  }
  site.scripts({ '3.sql': 'alter table t add e int' }).commit()
  await site.ok('branch', 'fork', 'twin')
  expect(await site.text('diff', '1.1', 'main', onScratch())).toMatch(
    /^From release 1.1 to branch main: hot[^]*added {4}column public.t.e/,
  )
  expect(await site.ok('diff', 'main', 'twin', onScratch())).toMatchObject({ scripts: [], schema: [], breaking: [] })
})

test("exports hold the notes, licences and schema as text, and the schemas of radix's files and of the units", async () => {
  const site = await vendor({ [CORE]: { title: '<script>alert(1)</script>' } })
  site.write({
    ...unit(`${CORE}/api`, {
      'bin/order.xsd': '<xs/>',
      'src/order.json': { $schema: 'https://json-schema.org/draft/2020-12/schema' },
      'bin/data.json': {},
    }),
    [`layers/${CORE}/LICENSE`]: 'All rights <reserved>',
  })
  await site.release({ '1.sql': 'create table account (iban text primary key)' }, onScratch())
  await site.ok('release', 'notes', 'add', '1.0', '[+] <img src=x onerror=alert(1)>')
  const page = site.read((await site.ok('export', 'docs', '--out', 'docs')).file)
  for (const text of [
    'All rights &#60;reserved',
    '&#60;img src=x',
    `${CORE}/api`,
    'table public.account',
    'PRIMARY KEY (iban)',
  ])
    expect(page).toContain(text)
  expect(page).not.toMatch(/<script|<img/)

  const { files } = await site.ok('export', 'schemas', '--out', 'schemas')
  expect(files.filter((file) => file.includes('/units/')).map((file) => file.split('/api/')[1])).toEqual([
    'bin/order.xsd',
    'src/order.json',
  ])
  expect(Object.keys(JSON.parse(site.read('schemas/radix/layer.schema.json')).properties)).toEqual(
    expect.arrayContaining(['bases', 'parameters', 'build']),
  )
})
