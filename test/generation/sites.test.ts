import { expect, test } from 'vitest'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { forget, generate } from '../support/generation.js'
import { CORE, TOP } from '../support/names.js'
import { onScratch, vendor } from '../support/site.js'

const texts = ({ marks }) => marks.map(({ text }) => text)
const containing = (...parts) => parts.map((text) => expect.stringContaining(text))

test('a downgrade is marked where a value may be a parameter, or a parameter a value', async () => {
  const role = { default: uniqueName('both') }
  await server().rows(`create role ${role.default}`)
  const parameters = {
    reader: role,
    writer: role,
    most: { default: '100' },
    first: { default: 'open' },
    home: { from: 'schema' },
  }
  const site = await vendor({ [CORE]: { parameters } })
  const routine = (name, path) => `create function ${name} returns int language sql ${path} as 'select 1';`
  await site.release({
    '1.sql': `create table t (a int default :'most', st text default :'first', constraint ck check (st in ('open', 'closed')));
      alter table t rename a to b; grant select on t to :"reader"; grant insert on t to :"writer";
      create table plain (n int default 100); create table own (st text default :'first');
      ${routine('homed()', 'set search_path = :"home"')} ${routine('earlier()', 'set search_path from current')}
      alter function earlier() rename to current; ${routine('current(int)', '')}`,
  })
  const scripts = [
    'alter table t alter b drop default',
    'alter table t drop constraint ck',
    'revoke insert on t from :"writer"',
    'drop function homed',
    'alter table plain alter n drop default; alter table own alter st drop default; drop function current()',
  ]
  site.scripts(Object.fromEntries(scripts.map((text, at) => [`${at + 2}.sql`, text])))
  const { downgrades } = await site.ok('script', 'downgrade', CORE, onScratch())
  expect(downgrades.flatMap(texts)).toEqual(
    containing('holds 100', 'first in the place of open', 'the same value', 'holds public'),
  )
  expect(site.read(downgrades[4].file)).toMatch(/^(?=[^]*DEFAULT 100)(?=[^]*DEFAULT :'first')(?=[^]*FROM CURRENT)/)
})

test('everyday changes get no mark beside parameters, and a schema is not taken for a role of its name', async () => {
  const role = uniqueName('reporting')
  await server().rows(`create role ${role}`)
  const site = await vendor({
    [CORE]: { parameters: { reader: { default: role }, days: { default: '30' }, strict: { default: 'yes' } } },
  })
  const schema = (length, columns, more = '') => `create schema ${role};
    create table ${role}.t (name varchar(${length}), days int default :'days', due date, checked boolean default :'strict');
    create view v as select ${columns} from ${role}.t where due > date '2000-01-01'; grant select on v, ${role}.t to :"reader"; ${more}`
  site.scripts({ '1.sql': schema(30, 'name') })
  const more = `alter table ${role}.t add check (length(name) < 30); create table ${role}.u (); grant insert on ${role}.t to :"reader"`
  const everyday = await site.ok(generate(site, schema(100, 'name, due', more)))
  expect(everyday.marks).toEqual([])
  expect(site.read(everyday.upgrade)).toContain(`CREATE TABLE ${role}.u`)
  forget(site, everyday)

  site.scripts({ '2.sql': `drop view v; drop table ${role}.t` })
  const { downgrades } = await site.ok('script', 'downgrade', CORE, '2.sql', onScratch())
  expect(downgrades.flatMap(texts)).toEqual(containing('holds 30', 'the parameter strict'))
})

test("a development database's own value, extension schema and upper layer do not pass into a script unseen", async () => {
  const [site, dev] = await Promise.all([
    vendor({ [CORE]: { parameters: { office: { default: 'head office' } } }, [TOP]: [CORE] }),
    newDatabase(),
  ])
  await site.scripts({ '1.sql': 'create view report as select n from t' }, TOP).release({
    '1.sql': "create extension if not exists pg_trgm; create table t (n varchar(10), office text default :'office')",
  })
  const own = ['--param', 'office=laptop']
  await site.upgrade(dev, '--working', own)
  await dev.rows(
    'create schema ext; alter extension pg_trgm set schema ext; create index on t using gin (office ext.gin_trgm_ops)',
  )
  const command = ['script', 'generate', CORE, 'change', '--like', dev.url]
  const marked = await site.ok(command)
  expect(texts(marked).sort()).toEqual(containing('--ignore "schema ext"', 'the parameter office'))
  forget(site, marked)

  const stated = await site.ok(command, own, '--ignore', 'schema ext', onScratch())
  expect(site.read(stated.upgrade)).toBe(
    'CREATE INDEX CONCURRENTLY t_office_idx ON t USING gin (office gin_trgm_ops);\n',
  )
  forget(site, stated)

  await dev.rows('drop view report; alter table t alter n type varchar(20); create view report as select n from t')
  expect((await site.fails(4, command, own, '--ignore', 'schema ext', onScratch())).message).toContain(
    'what another layer has made',
  )
})

test('privileges are taken away in words that every server knows', async () => {
  const [site, role] = [await vendor(), uniqueName('reader')]
  await server().rows(`create role ${role}`)
  const schema = (privileges) => `create table t (); grant ${privileges} on t to ${role}`
  const { upgrade } = await site.scripts({ '1.sql': schema('all') }).ok(generate(site, schema('select')))
  expect(site.read(upgrade)).toBe(`REVOKE ALL ON t FROM ${role};\nGRANT SELECT ON t TO ${role};\n`)
})
