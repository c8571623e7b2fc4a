import fs from 'node:fs'
import { expect, test } from 'vitest'
import { readForeignHistory } from '../../src/authoring/import/read-history.js'
import { updateFor } from '../../src/authoring/import/update.js'
import { compareNames } from '../../src/model/names.js'
import { newDatabase } from '../support/database.js'
import { folderOf, read, sqitchPlan } from '../support/foreign.js'
import { CORE } from '../support/names.js'
import { vendor } from '../support/site.js'

/** A layer in memory, into which a folder is imported again and again. */
async function importedFrom(files, { isReleased = true, record = {}, scripts = new Map() } = {}) {
  const folder = folderOf(files)
  const layer = {
    record: { format: 1, scripts: {}, origins: {}, sources: {}, folders: {}, ...record },
    read: (script) => scripts.get(script),
    hasFolder: () => true,
    upgrades: [],
    released: new Set(),
  }
  const again = async (changes = {}, options = {}) => {
    const update = updateFor(await readForeignHistory(folder.write(changes).root, options), options.as ?? 'old', layer)
    for (const [script, text] of update.writes)
      if (text === null) scripts.delete(script)
      else scripts.set(script, text)
    layer.record = update.record
    layer.upgrades = [...scripts.keys()].flatMap((script) => /^upgrade\/(.*)/.exec(script)?.[1] ?? [])
    if (isReleased) layer.released = new Set(layer.upgrades)
    return { written: [...update.writes.keys()], conflicts: update.conflicts.map(({ source }) => source) }
  }
  return { first: await again(), again, scripts }
}

const nothing = { written: [], conflicts: [] }

test('a migration that was moved, renamed or saved with other line ends is not new', async () => {
  const { again } = await importedFrom({ 'V1__a.sql': 'select\n1', 'V2__b.sql': 'select 2' })
  const moved = { 'V1__a.sql': null, 'archive/V1__a.sql': 'select\r\n1', 'V2__b.sql': null, 'V2__c.sql': 'select 2' }
  expect(await again(moved)).toEqual(nothing)
  expect(await again({}, { as: 'another/checkout' })).toEqual(nothing)
})

test('a migration that has got another version is never there twice', async () => {
  const files = { '1_a.up.sql': 'a', '20240101_b.up.sql': 'b' }
  const fixed = { '20240101_b.up.sql': null, '2_b.up.sql': 'b', '3_c.up.sql': 'c' }
  const open = await importedFrom(files, { isReleased: false })
  expect([(await open.again(fixed)).conflicts, [...open.scripts.values()]]).toEqual([[], ['a', 'b', 'c']])
  const released = await importedFrom(files)
  expect(await released.again(fixed)).toEqual({ written: ['upgrade/0003_3_c.sql'], conflicts: ['2_b.up.sql'] })
  expect(await released.again({}, { exclude: ['2_b.up.sql', '20240101_b.up.sql'] })).toEqual(nothing)
  const later = await importedFrom({ 'V1__a.sql': 'a', 'V2__b.sql': 'b' })
  expect(await later.again({ 'V2__b.sql': null, 'V3__b.sql': 'b' })).toEqual({ written: [], conflicts: ['V3__b.sql'] })
})

test('a change is taken until the script is released or edited, and named after that', async () => {
  const open = await importedFrom(['1_a.up.sql', '2_b.up.sql'], { isReleased: false })
  open.scripts.set('upgrade/0002_2_b.sql', 'select 0')
  expect(await open.again({ '1_a.up.sql': 'select 9', '2_b.up.sql': 'select 9' })).toMatchObject({
    conflicts: ['2_b.up.sql'],
  })
  expect([...open.scripts.values()]).toEqual(['select 9', 'select 0'])
  const released = await importedFrom(['1_a.up.sql', '2_b.up.sql'])
  expect(await released.again({ '1_a.up.sql': 'select 9' })).toEqual({ written: [], conflicts: ['1_a.up.sql'] })
  expect(await released.again({}, { exclude: ['1_a.up.sql'] })).toEqual(nothing)
})

test('a script that sums up imported ones is not taken', async () => {
  const prisma = await importedFrom(['1_a/migration.sql', '2_b/migration.sql'])
  const squashed = { '1_a': null, '2_b': null, '0_squashed/migration.sql': 'select', '3_c/migration.sql': 'select' }
  expect(await prisma.again(squashed)).toEqual({
    written: ['upgrade/0003_3_c.sql'],
    conflicts: ['0_squashed/migration.sql'],
  })
  const flyway = await importedFrom(['V1__a.sql'])
  expect((await flyway.again({ 'V2__b.sql': 'b', 'B2__all.sql': 'all' })).written).toEqual(['upgrade/0002_V2__b.sql'])
})

test('a late migration takes its place in the order', async () => {
  const { again, scripts } = await importedFrom(['2_b.up.sql', '6_f.up.sql'], { isReleased: false })
  await again({ '1_a.up.sql': '1', '3_c.up.sql': '3', '5_e.up.sql': '5', '7_g.up.sql': '7' })
  await again({ '4_d.up.sql': '4' })
  const stems = [...scripts.keys()].sort(compareNames).map((script) => script.at(-5))
  expect(stems.join('')).toBe('abcdefg')
})

test('a reworked Sqitch change is new, and its first form is not', async () => {
  const { again } = await importedFrom({ 'sqitch.plan': sqitchPlan('p', 'f'), 'deploy/f.sql': 'one' })
  const reworked = { 'sqitch.plan': sqitchPlan('p', 'f', '@v1', 'f'), 'deploy/f@v1.sql': 'one', 'deploy/f.sql': 'two' }
  expect(await again(reworked)).toEqual({ written: ['upgrade/0002_f.sql'], conflicts: [] })
})

test('repeatable scripts and callbacks follow their files', async () => {
  const { again, scripts } = await importedFrom(['V1__a.sql', 'R__v.sql', 'R__w.sql', 'afterMigrate__b.sql'])
  await again({ 'R__v.sql': 'new', 'R__w.sql': null, 'afterMigrate__a.sql': 'a' })
  expect([...scripts.keys()].sort()).toEqual([
    'post/01_afterMigrate__a.sql',
    'post/02_afterMigrate__b.sql',
    'repeatable/R__v.sql',
    'upgrade/0001_V1__a.sql',
  ])
  expect(scripts.get('repeatable/R__v.sql')).toBe('new')
})

test('what radix 1.0 imported is known, and stays where it is', async () => {
  const scripts = new Map([
    ['upgrade/0001_V1__a.sql', 'one'],
    ['post/R__v.sql', 'old'],
  ])
  const record = { scripts: { 'upgrade/0001_V1__a.sql': 'V1__a.sql', 'post/R__v.sql': 'R__v.sql' } }
  const { first } = await importedFrom({ 'V1__a.sql': 'one', 'R__v.sql': 'new' }, { scripts, record })
  expect(first).toEqual({ written: ['post/R__v.sql'], conflicts: [] })
})

const use = (table) =>
  `alter table ${table} enable row level security; create table seen as select count(*)::int as n from ${table};`
const journal = { entries: ['a', 'b', 'c'].map((tag, when) => ({ tag, when })) }
const three = (name, table, form = (sql) => sql) =>
  Object.fromEntries(['select 1;', 'select 2;', use(table)].map((sql, index) => [name(index + 1), form(sql)]))
const letter = (number) => 'abc'[number - 1]

test.each([
  ['flyway', three((n) => `V${n}__x.sql`, 'flyway_schema_history'), 2],
  ['diesel', three((n) => `${n}_x/up.sql`, '__diesel_schema_migrations'), 2],
  ['prisma', three((n) => `${n}_x/migration.sql`, '"_prisma_migrations"'), 2],
  ['golang-migrate', three((n) => `${n}_x.up.sql`, 'public.schema_migrations'), 1],
  [
    'dbmate',
    three(
      (n) => `${n}_x.sql`,
      'schema_migrations',
      (sql) => `-- migrate:up\n${sql}`,
    ),
    2,
  ],
  [
    'goose',
    three(
      (n) => `${n}_x.sql`,
      'goose_db_version',
      (sql) => `-- +goose Up\n${sql}`,
    ),
    2,
  ],
  ['sqlx', three((n) => `${n}_x.sql`, '_sqlx_migrations'), 2],
  [
    'drizzle',
    { ...three((n) => `${letter(n)}.sql`, 'drizzle.__drizzle_migrations'), 'meta/_journal.json': journal },
    2,
  ],
  [
    'sqitch',
    { ...three((n) => `deploy/${letter(n)}.sql`, 'sqitch.changes'), 'sqitch.plan': sqitchPlan('p', ...'abc') },
    2,
  ],
])("a script finds %s's own table, with the migrations before it", async (tool, files, n) => {
  const [{ migrations }, db] = await Promise.all([read(files, { tool }), newDatabase()])
  const standIn = migrations.find(({ isStandIn }) => isStandIn)
  // A database that the old tool has migrated has the table and its rows already.
  for (const { up } of [standIn, ...migrations]) await db.rows(up)
  expect(await db.rows('table seen')).toEqual([{ n }])
})

test('a ledger with a name outside ASCII is not found in every script', async () => {
  const { migrations } = await read({ 'flyway.conf': 'flyway.table=журнал', 'V1__a.sql': 'create table a ()' })
  expect(migrations.map(({ stem }) => stem)).toEqual(['V1__a'])
})

test('a team goes on with its old tool, and release create notices what was left behind', async () => {
  const site = await vendor()
  site.write({
    'old/flyway.conf': 'flyway.placeholders.size=7\nflyway.placeholders.db_password=hunter2',
    'old/V1__a.sql': "create table t (v int default ${size}); select '${db_password}';",
    'old/V4__Fill.java': '',
    'old/V2__b.sql': Buffer.from("select 'Z\xfcrich'", 'latin1'),
  })
  const before = site.state()
  expect((await site.fails(1, 'script', 'import', CORE, 'old')).message).toContain('V2__b.sql, line 1')
  site.write({ 'old/V2__b.sql': "select '${flyway:timestamp}'" })
  expect((await site.fails(3, 'script', 'import', CORE, 'old')).message).toContain('V2__b.sql, line 1')
  expect([site.state(), fs.readdirSync(site.path('layers', CORE))]).toEqual([before, ['layer.json']])

  await site.ok('script', 'import', CORE, 'old', '--exclude', 'V2*')
  const { parameters } = JSON.parse(site.read(`layers/${CORE}/layer.json`))
  expect(parameters).toMatchObject({ size: { default: '7' }, db_password: { secret: true } })
  expect(JSON.stringify(parameters)).not.toContain('hunter2')
  site.commit()
  expect((await site.fails(3, 'release', 'create', '--no-verify')).message).toContain('old/V4__Fill.java')
  await site.ok('script', 'import', CORE, 'old', '--exclude', 'V4__Fill.java')
  await site.release()
  site.write({ 'old/V3__late.sql': 'select 3', 'old/V1__a.sql': 'select 1' }).commit()
  const { message } = await site.fails(3, 'release', 'create', '--no-verify')
  expect(message).toMatch(/old\/V3__late.sql: This migration has not been imported[^]*old\/V1__a.sql: This has changed/)
  expect(message).not.toContain('Fill.java')
  site.write({ 'old/V3__late.sql': "set timezone = 'Asia/Tokyo'" })
  expect((await site.ok('script', 'import', CORE, 'old')).imported).toMatchObject([{ source: 'V3__late.sql' }])
  site.write({ 'old/V5__next.sql': 'select 5' })
  expect((await site.fails(3, 'script', 'import', CORE, 'old')).message).toMatch(/V3__late.sql, line 1.*V5__next/)
})
