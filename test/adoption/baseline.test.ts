import { crc32 } from 'node:zlib'
import { beforeAll, expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { CORE } from '../support/names.js'
import { onScratch, Site, vendor } from '../support/site.js'

const SCRIPTS = {
  'V1__t.sql': 'create table t (v int); insert into t values (1);',
  'V3__times.sql': 'update t set v = v * 100;',
  'V4__u.sql':
    "create table ${flyway:defaultSchema}.u as select '${flyway:defaultSchema}'::text as v; alter table u owner to ${flyway:user}; grant temp on database ${flyway:database} to public; alter table u add w text default '${flyway:user} ${flyway:database}';",
  'R__all.sql': 'create or replace view every as select v from t;',
}
const [T, TIMES, , VIEW] = Object.values(SCRIPTS)

let site
beforeAll(async () => {
  site = await vendor()
  const folder = new Site().write(SCRIPTS)
  await site.ok('script', 'import', CORE, folder.root)
  await site.release({}, onScratch())
  await site.release({
    '0009_V2__rewritten.sql': 'update t set v = v + 1',
    'downgrade/0009_V2__rewritten.sql': 'update t set v = v - 1',
  })
})

/** A row is "version", or "version TYPE". */
function ledger(rows, table = 'flyway_schema_history') {
  const values = rows.map((row, rank) => {
    const [version, type = 'SQL'] = row.split(' ')
    return `(${rank}, '${version}', '${type}', true)`
  })
  return `create table ${table} (installed_rank int primary key, version text, type text, success boolean, description text, checksum int);
    insert into ${table} values ${values.join(', ')};`
}

async function databaseWith(sql) {
  const db = await newDatabase()
  await db.rows(sql)
  return db
}

const adopting = (db) => ['db', 'baseline', '--db', db.url, '--release', '1.0', '--from', 'flyway', onScratch()]

test('a database is adopted halfway in the schema of its ledger, which is no drift, and is then finished', async () => {
  const older = 'create view every as select v + 0 as v from t;'
  const db = await databaseWith(
    `create schema app; set search_path = app; ${T} ${TIMES} ${older} ${ledger(['0 SCHEMA', '1', '3'], 'schema_version')}`,
  )
  const { status, stdout, stderr } = await site.finish(adopting(db), '--json')
  expect(status, stderr).toBe(0)
  expect(JSON.parse(stdout)).toMatchObject({
    ...{ adopted: 2, pending: ['0003_V4__u.sql', expect.stringContaining('R__all')] },
    ...{ table: 'app.schema_version', schema: 'app', compared: true },
  })
  expect((await site.upgrade(db, '--release', '1.0')).differences).toEqual([])
  expect([await db.value('select v from app.every'), await db.value('table app.u')]).toEqual([100, 'app'])
  expect(await db.value("select w = current_user || ' ' || current_database() from app.u")).toBe(true)
  await site.ok('db', 'check', '--db', db.url, '--release', '1.0')
})

test('two ledgers, a schema that is behind its ledger and one that is ahead of it each stop a baseline', async () => {
  const db = await databaseWith(`${T} ${ledger(['1'])} create schema old; ${ledger(['1', '3', '4'], 'old.history')}`)
  expect(await site.fails(3, adopting(db), '--yes')).toMatchObject({
    message: expect.stringContaining('old.history (3 migrations), public.flyway_schema_history (1 migration)'),
    hint: expect.stringContaining('--table'),
  })
  expect((await site.fails(3, adopting(db), '--table', 'old.history')).message).toContain('table public.u is missing')
  await db.rows('drop schema old cascade; create table u (v text)')
  expect((await site.fails(3, adopting(db), '--yes')).message).toContain('table public.u, of 0003_V4__u.sql')
  const onWord = await site.fails(3, 'db', 'baseline', '--db', db.url, '--release', '1.0')
  expect(onWord.message).toContain('would never run: 0002_V3__times.sql, 0003_V4__u.sql')
  expect(await db.has('radix.installation')).toBe(false)
})

test('what the old tool runs after the baseline does not run again, nor what radix has run', async () => {
  const db = await databaseWith(`${T} ${VIEW} ${ledger(['1'])}
    insert into flyway_schema_history values (1, null, 'SQL', true, 'all', ${crc32(VIEW) | 0})`)
  const adopted = await site.ok(adopting(db).slice(0, -1), '--no-verify')
  expect(adopted).toMatchObject({ pending: ['0002_V3__times.sql', '0003_V4__u.sql'], compared: false })
  expect(adopted.stderr).toContain('was not compared')
  await site.upgrade(db, '--release', '1.0')
  await db.rows("update t set v = v + 1; insert into flyway_schema_history values (2, '2', 'JDBC', true)")
  expect((await site.fails(3, 'db', 'upgrade', '--db', db.url, '--yes')).code).toBe('ran-by-old-tool')
  expect(
    (await site.fails(3, 'db', 'baseline', '--db', db.url, '--from', 'flyway', '--again', '--no-verify')).message,
  ).toMatch(/replaces it by flyway's ledger: all scripts of release 1.1 count as applied\.(?![^]*second time)/)
  const again = await site.ok('db', 'baseline', '--db', db.url, '--from', 'flyway', '--again', onScratch())
  expect([again.pending, (await site.upgrade(db)).applied, await db.value('select v from t')]).toEqual([[], [], 101])

  // The old ledger still lists what radix has undone, also once the rows that show it are set aside.
  await site.ok('db', 'downgrade', '--db', db.url, '--release', '1.0')
  const anew = () => site.ok('db', 'baseline', '--db', db.url, '--from', 'flyway', '--again', '--no-verify')
  await anew()
  expect((await anew()).pending).toEqual(['0009_V2__rewritten.sql'])
  await site.upgrade(db)
  expect(await db.value('select v from t')).toBe(101)
})

test('the word on scripts that name no tool is held against a ledger that lists one of them', async () => {
  const plain = await vendor()
  await plain.release({ '0001_7_t.sql': T, '0002_8_times.sql': TIMES })
  const db =
    await databaseWith(`${T} create table schema_migrations (version text); insert into schema_migrations values ('7');
    create schema other; ${ledger(['1'], 'other.flyway_schema_history')}`)
  const { message } = await plain.fails(3, 'db', 'baseline', '--db', db.url, '--no-verify')
  expect(message).toContain('would never run: 0002_8_times.sql')
})
