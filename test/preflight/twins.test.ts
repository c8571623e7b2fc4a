import { expect, test } from 'vitest'
import { admit } from '../../src/rehearsal/twins/admission.js'
import { withNeutralConstants } from '../../src/schema/site-definitions.js'
import { loadPrinter } from '../../src/scripts/printer.js'
import { Bank } from '../support/bank.js'
import { newDatabase } from '../support/database.js'
import { BANK } from '../support/names.js'
import { fromPackage, onScratch, vendor } from '../support/site.js'

const OWN = `create schema reports; create table reports.notes (id serial primary key, account int references account, body varchar(30) default 'hush');
  create function reports.tag(n int) returns text language sql immutable as $$ select 'hush' $$;
  create view reports.rich as select holder, reports.tag(id) from account where holder <> 'hush' and id > 424242;
  create index by_hand on account (lower(holder)); alter table account add extra int check (extra > 0);
  create view audit as select note from account where note = 'hush'; insert into account values (1, 'hush')`

test("a customer's view stops their kit alone, and their twin can be built for support", async () => {
  const acme = await vendor()
  await acme.release({ '1.sql': 'create table account (id int primary key, holder text, note text)' }, onScratch())
  const banks = []
  for (const uri of ['a', 'b', 'c']) {
    await acme.customer(uri)
    const bank = new Bank(acme, uri, await newDatabase())
    await bank.desk.upgrade(
      { url: `${bank.db.url}?schema=bank` },
      fromPackage(await bank.kit(onScratch())),
      '--env',
      'production',
    )
    if (uri !== 'c') await bank.db.rows(`set search_path = bank; ${OWN}`)
    await bank.desk.ok('log', 'export', '--db', bank.db.url, '--ignore', 'audit', '--out', 'log.json')
    await acme.ok('log', 'load', bank.desk.path('log.json'))
    banks.push(bank)
  }
  await acme.customer('d')
  const { desk, db } = banks[0]
  expect(desk.read('log.json')).not.toMatch(/hush|424242/)
  expect(JSON.parse(desk.read('log.json')).structure.ignored).toEqual([
    { object: 'view bank.audit', uses: ['column bank.account.note'] },
  ])
  await desk.ok(
    'log',
    'export',
    '--db',
    db.url,
    '--leave-out',
    'sizes',
    '--leave-out',
    'reports.*',
    '--out',
    'less.json',
  )
  expect(desk.read('less.json')).not.toMatch(/rich|notes"|"sizes": /)

  const twin = await newDatabase()
  expect(await acme.ok('customer', 'twin', 'a', '--db', twin.url)).toMatchObject({ notRebuilt: [], ageDays: 0 })
  const names = ['reports.rich', 'reports.notes', 'by_hand', 'audit']
  expect(await Promise.all(names.map((name) => twin.has(name)))).toEqual(names.map(() => true))
  expect(await twin.value("select count(*)::int from pg_roles where rolname like 'radix_twin%'")).toBe(0)
  await expect(twin.rows('alter table account drop note')).rejects.toThrow('depend')
  expect((await acme.fails(3, 'customer', 'twin', 'a', '--db', twin.url)).code).toBe('not-empty')

  await acme.release({ '2.sql': 'alter table account drop holder' }, onScratch())
  const { result, output } = await acme.fails(4, 'kit', 'build', '--all', '--yes', '--no-package', onScratch())
  expect(result.kits.map(({ customer }) => customer)).toEqual(['c', 'd'])
  expect(result.errors.map(({ error }) => error.message)).toEqual(
    [1, 2].map(() => expect.stringContaining('view reports.rich')),
  )
  expect(output.match(/on the twin of kit/g)).toHaveLength(1)
  const { customers } = await acme.ok('customer', 'list')
  expect(customers.map(({ readiness }) => readiness.hasLog && readiness.twin)).toEqual([
    'blocked',
    'blocked',
    'proved',
    false,
  ])
  await acme.ok('report', '--out', '.radix/report.html')
  expect(acme.read('.radix/report.html')).toMatch(/Blocked for 1.1: .*reports.rich/)
})

const VOCABULARY = {
  harmless: new Set(['lower']),
  others: new Set(['pg_read_file']),
  trustedExtensions: new Set(['citext']),
}

test.each([
  "copy t to program 'true'",
  'create view v as select 1; drop table t',
  "do 'begin end'",
  "create view v as select pg_read_file('f')",
  "create view v as select ('f').pg_read_file",
  "create view v as select x.pg_read_file from lower('f') x",
  'create view v as select * from pg_catalog.pg_authid',
  'create table t as select 1',
  "create table t (v text default pg_read_file('f'))",
  'create extension file_fdw',
  'create extension citext schema pg_catalog',
  'create domain radix.d as int',
  'alter table t owner to someone',
  'drop schema radix cascade',
  'create rule r as on insert to t do delete from u',
  "create function pg_catalog.lower(int) returns int as 'x' language c",
])('a log cannot run: %s', async (sql) => {
  expect(admit(await loadPrinter(), sql, VOCABULARY)).toHaveProperty('refusal')
})

test("a routine gets a body of radix's own, and no constant leaves", async () => {
  const { sql } = admit(
    await loadPrinter(),
    "create function f(a int) returns int as '/lib.so', 'f' language c security definer",
    VOCABULARY,
  )
  expect(sql).toMatch(/LANGUAGE plpgsql/)
  expect(sql).not.toMatch(/lib\.so|DEFINER/i)
  expect(
    withNeutralConstants(`CHECK ("a1" > 12.5 AND b <> 'it''s'::character varying(20) AND nextval('s2'::regclass) > 0)`),
  ).toBe(`CHECK ("a1" > 1 AND b <> NULL::character varying(20) AND nextval('s2'::regclass) > 1)`)
})

test('a stand-in blocks what its original blocks, and nothing else', async () => {
  const acme = await vendor()
  const tables = ['parent', 'child', 'watched', 'counted', 'kept']
  await acme.release(
    { '1.sql': tables.map((name) => `create table ${name} (id int primary key, v int);`).join('') },
    onScratch(),
  )
  await acme.customer()
  const bank = new Bank(acme, BANK, await newDatabase())
  await bank.takes(await bank.kit(onScratch()), '--env', 'production')
  await bank.db
    .rows(`alter table child add constraint own_key foreign key (v) references parent; create table own_history (old kept);
    create trigger own_trigger before update of v on watched for each row execute function suppress_redundant_updates_trigger();
    create policy own_policy on watched using (v > 0); create function total() returns bigint begin atomic select count(v) from counted; end`)
  await bank.desk.ok('log', 'export', '--db', bank.db.url, '--ignore', '*own_*', '--out', 'log.json')
  await acme.ok('log', 'load', bank.desk.path('log.json'))
  const twin = await newDatabase()
  expect((await acme.ok('customer', 'twin', BANK, '--db', twin.url)).notRebuilt).toEqual([])
  const changes = tables.flatMap((name) => [
    `drop table ${name}`,
    `alter table ${name} drop v`,
    `alter table ${name} alter v type bigint`,
  ])
  const refusals = async (db) => {
    const refused = []
    for (const sql of changes) await db.rows(`begin; ${sql}; rollback`).catch(() => refused.push(sql))
    return refused
  }
  expect(await refusals(twin)).toEqual(await refusals(bank.db))
  expect(await refusals(twin)).toContain('drop table parent')
})
