import { beforeAll, expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { CORE } from '../support/names.js'
import { fromPackage, onScratch, vendor } from '../support/site.js'

const listing = (names, sql) => `-- radix:placeholders ${names}\n${sql}`
const params = (values) => Object.entries(values).map(([name, value]) => ['--param', `${name}=${value}`])
const PARAMETERS = { schema: { default: 'auth' }, prefix: { default: '' }, size: { example: '10' }, label: {} }
const OWN = { schema: "Bank's Own", prefix: 'X_', size: '200', label: `$$ '\\ ";` }

let acme, first, second
beforeAll(async () => {
  acme = await vendor({ [CORE]: { parameters: PARAMETERS } })
  const tables = `create schema \${schema};
    create table \${schema}.\${prefix}users (id serial primary key, v varchar(\${size}) default 'for \${label}',
      kept interval default '\${size} minutes');
    create function \${schema}.label() returns text language plpgsql as $$ begin return '\${label}'; end $$;
    create view \${schema}.names as select v from \${schema}.\${prefix}users;
    do $$ begin insert into \${schema}.\${prefix}users default values; end $$`
  const check = listing('schema', 'select from ${schema}.names where v is null')
  await acme.release({ '1.sql': listing('schema prefix size label', tables), 'checks/1.sql': check }, onScratch())
  await acme.customer()
  first = fromPackage(await acme.kit(undefined, onScratch()))
  const index = 'create unique index concurrently ${prefix}one on ${schema}.${prefix}users (v)'
  await acme.release({ '2.sql': listing('schema prefix', index) }, onScratch())
  second = fromPackage(await acme.kit(undefined, onScratch()))
})

test('a customer with values of their own gets them as data, gives them once, and sees only real drift', async () => {
  const db = await newDatabase()
  const installed = await acme.upgrade(db, first, params(OWN))
  expect([installed.differences, installed.stderr]).toEqual([[], expect.not.stringContaining('differs')])
  expect(await db.rows(`select v, "Bank's Own".label() from "Bank's Own".x_users`)).toEqual([
    { v: `for ${OWN.label}`, label: OWN.label },
  ])

  await db.rows(`insert into "Bank's Own".x_users default values`)
  expect(await acme.fails(1, 'db', 'upgrade', '--db', db.url, second)).toMatchObject({ sqlstate: '23505', line: 2 })
  await db.rows(`delete from "Bank's Own".x_users where id = 2`)
  expect((await acme.upgrade(db, second)).differences).toEqual([])
  expect(await db.column(`select indisvalid from pg_index where indexrelid = '"Bank''s Own".x_one'::regclass`)).toEqual(
    [true],
  )
  expect((await acme.ok('db', 'check', '--db', db.url)).differences).toEqual([])

  const drift = async (...source) =>
    (await acme.fails(4, 'db', 'check', '--db', db.url, source)).result.differences.map(({ object }) => object)
  await db.rows(`alter table "Bank's Own".x_users drop kept`)
  expect(await drift()).toEqual(["column Bank's Own.x_users.kept"])
  expect(await drift(first)).toEqual(["column Bank's Own.x_users.kept", "index Bank's Own.x_one"])
})

test('a baseline remembers the values with which the database was built', async () => {
  const db = await newDatabase()
  await db.rows(
    (await acme.ok('script', 'export', CORE, '--to', '1.0', params(OWN))).sql.replace(/^(\\set|DISCARD).*/gm, ''),
  )
  await acme.ok('db', 'baseline', '--db', db.url, first, params(OWN), '--no-verify')
  expect((await acme.upgrade(db, second)).differences).toEqual([])
  expect(await db.has(`"Bank''s Own".x_one`)).toBe(true)
})

test('a value that cannot be made safe is refused by name before anything changes', async () => {
  const db = await newDatabase()
  const error = await acme.fails(2, 'db', 'upgrade', '--db', db.url, second, params({ ...OWN, prefix: 'other.' }))
  expect(error).toMatchObject({ code: 'unfit-parameter', message: expect.stringContaining('prefix, in 1.sql, line 3') })
  expect(await db.has('radix.installation')).toBe(false)
})

test('an exported script holds the values that are given, and no placeholder', async () => {
  const error = await acme.fails(3, 'script', 'export', CORE, params({ schema: 's' }))
  expect(error.parameters).toEqual(['prefix', 'size', 'label'])
  expect((await acme.ok('script', 'export', CORE, params(OWN))).sql).toContain(`X_one on "Bank's Own".X_users (v)`)
})

test('a hand-made script package with a placeholder has the format that the first release refuses', async () => {
  acme.write({ 'leaving.sql': listing('schema', 'analyze ${schema}.names') })
  await acme.ok('script', 'package', 'create', CORE, '1.1', 'x')
  await acme.ok('script', 'package', 'add', CORE, '1.1-x', 'leaving.sql')
  expect(JSON.parse(acme.git('show', `radix/catalog:Scripts/${CORE}/1.1-x/package.json`)).format).toBe(3)
})

test('an error shows the line as written, and the second half of a script takes the values of the first', async () => {
  const [site, db] = [await vendor({ [CORE]: { parameters: { name: {}, text: {} } } }), await newDatabase()]
  const sql = "begin; create table ${name} (v text); commit;\ninsert into ${name} select '${text}'\n  from missing"
  site.scripts({ '1.sql': listing('name text', sql) })
  const upgrade = (exit, values) => site.fails(exit, 'db', 'upgrade', '--db', db.url, '--working', params(values))
  expect((await upgrade(1, { name: 'a', text: '\n\n\n' })).message).toContain('  4 |   from missing\n             ^')
  await db.rows('create table missing as select; create table b (v text)')
  expect(await upgrade(3, { name: 'b' })).toMatchObject({ code: 'half-applied', parameters: ['name'] })
  await site.upgrade(db, '--working', params({ text: 'mended' }))
  expect(await db.column('table a')).toEqual(['mended'])
})

test('a secret reaches no output and no ledger, and stays a variable in a file or is refused', async () => {
  const [site, db] = [await vendor({ [CORE]: { parameters: { token: {} } } }), await newDatabase()]
  const given = ['--db', db.url, '--working', params({ token: 'S3cretValue' })]
  site.scripts({
    '1.sql': listing('token', "create table t as select '${token}' as v, 1 as n from generate_series(1, 2)"),
  })
  expect((await site.ok('db', 'plan', given, '--sql')).sql).toContain("select  :'token' as v")
  site.scripts({ '2.sql': listing('token', 'create unique index concurrently i_${token} on t (n)') })
  expect(await site.fails(3, 'db', 'plan', given, '--sql')).toMatchObject({ parameters: ['token'] })
  const { output } = await site.fails(1, 'db', 'upgrade', given)
  const ledger = await db.column(`select t::text from radix.upgrade_log t
    union all select t::text from radix.script_progress t union all select t::text from radix.installation t`)
  expect(output + ledger.join()).not.toMatch(/s3cret/i)
})

test('a rehearsal asks for an example where a name will not do', async () => {
  const site = await vendor({ [CORE]: { parameters: { size: {} } } })
  site.scripts({ '1.sql': listing('size', 'create table t (v varchar(${size}))') }).commit()
  expect((await site.fails(1, 'release', 'create', onScratch())).hint).toContain('Give size an "example"')
})

test('scripts that end their own transaction are applied once, also those that roll back after returning rows', async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  site.scripts({
    '1.sql':
      '-- Deploy t\n\nBEGIN;\nSET LOCAL client_min_messages = warning;\nCREATE TABLE t AS SELECT 1 AS n;\nCOMMIT;\n',
    '2.sql':
      '-- Verify t\n\nBEGIN;\nINSERT INTO t VALUES (2);\nSELECT 1/count(*) FROM t;\nSELECT n FROM t;\nROLLBACK;\n',
  })
  await site.upgrade(db, '--working')
  expect(await db.column('table t')).toEqual([1])
  expect(
    await db.column("select script from radix.upgrade_log where outcome = 'applied' and script <> '' order by id"),
  ).toEqual(['1.sql', '2.sql'])
  expect(await site.upgrade(db, '--working')).toMatchObject({ changed: false })
})
