import fs from 'node:fs'
import path from 'node:path'
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { ROOT } from '../support/names.js'
import { startServer } from '../support/server.js'
import { fromPackage, onScratch, Site, vendor } from '../support/site.js'

const SCHEMA = fs.readFileSync(path.join(ROOT, 'test', 'fixtures', 'every-object.sql'), 'utf8')
const CHANGES = {
  'schema more': 'create schema more',
  'extension citext': 'create extension citext',
  'table public.extra': 'create table extra (id serial primary key)',
  'column public.account.json': 'alter table account alter json type varchar(5)',
  'column public.account.mood': "alter table account alter mood set default 'good'",
  'column public.account.term': 'alter table account alter term set not null',
  'constraint public.account.account_check': 'alter table account drop constraint account_check',
  'index public.account_name': "update pg_index set indisvalid = false where indexrelid = 'account_name'::regclass",
  'sequence app.numbers': 'alter sequence app.numbers increment 1',
  'view public.rich':
    "create or replace view rich as select id, name, count(*) over (), 'x'::text from account where balance > 11 union all select 1, 'a', 2, 'y'",
  'function public.touch()':
    'create or replace function touch() returns trigger language plpgsql as $$ begin return null; end $$',
  'trigger public.account.touch': 'alter table account disable trigger touch',
  'type app.mood': "alter type app.mood add value 'bad'",
  'policy public.account.own': 'alter policy own on account using (true)',
  'table public.entry_rest': 'alter table entry detach partition entry_rest; drop table entry_rest',
}
let oldest, source

beforeAll(async () => {
  const site = await vendor()
  ;[oldest] = await Promise.all([startServer({ major: 'oldest' }), site.scripts({ '1.sql': SCHEMA }).customer()])
  site.commit()
  await site.ok('release', 'create')
  source = fromPackage(await site.kit())
})
afterAll(() => oldest.remove())

describe.each([
  ['oldest', () => oldest.url],
  ['newest', () => inject('server')],
])('a snapshot from the embedded server, on the %s supported server', (_name, url) => {
  test('raises no false alarm, whatever the session is set to', async () => {
    const db = await newDatabase(url())
    await db.rows(SCHEMA)
    await db.rows(
      `insert into account (name) values ('Treasury'); select nextval('app.numbers'); alter database ${db.name} set search_path = app; alter database ${db.name} set timezone = 'Asia/Tokyo'`,
    )
    expect((await new Site().ok('db', 'check', '--db', db.url, source)).differences).toEqual([])
  })

  test('finds a change to every kind of object, except what the site owns', async () => {
    const [bank, db] = [new Site(), await newDatabase(url())]
    expect((await bank.upgrade(db, source)).differences).toEqual([])
    expect(await bank.ok('db', 'check', '--db', db.url, source)).toMatchObject({ differences: [], notCompared: [] })
    for (const sql of Object.values(CHANGES)) await db.rows(sql)
    const found = async (...args) => (await bank.fails(4, 'db', 'check', '--db', db.url, args)).result.differences
    expect((await found(source)).map(({ object }) => object)).toEqual(Object.keys(CHANGES).sort())
    expect(await found()).toContainEqual({
      object: 'column public.account.json',
      expected: 'type: text',
      actual: 'type: character varying(5)',
    })
    bank.write({ 'project.json': { ignore: ['app.*', 'more.*', 'extension *'] } })
    expect((await found('--ignore', 'account', '--ignore', 'public.e*')).map(({ object }) => object)).toEqual([
      'function public.touch()',
      'view public.rich',
    ])
  })
})

test('a view that another major prints differently is listed as not compared', async () => {
  const db = await newDatabase(oldest.url)
  await db.rows(`${SCHEMA}; ${CHANGES['view public.rich']}`)
  expect((await new Site().ok('db', 'check', '--db', db.url, source)).notCompared).toContainEqual({
    object: 'view public.rich',
    reason: expect.stringContaining('print its query differently'),
  })
})

test('an upgrade reports drift before it starts, and checks its own result', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.release({ '1.sql': 'create table t (v int)' }, onScratch())
  await site.upgrade(db)
  await db.rows('create index by_hand on t (v)')
  await site.release({ '2.sql': 'alter table t add w int' }, onScratch())
  expect((await site.fails(3, 'db', 'upgrade', '--db', db.url)).message).toContain('index public.by_hand is unexpected')
  expect((await site.upgrade(db)).differences).toMatchObject([{ object: 'index public.by_hand' }])

  await db.rows('insert into t values (1)')
  await site.release(
    { '3.sql': 'do $$ begin if not exists (select from t) then create table only_if_empty (); end if; end $$' },
    onScratch(),
  )
  expect(await site.fails(4, 'db', 'upgrade', '--db', db.url, '--yes')).toMatchObject({
    code: 'schema-differs',
    message: expect.stringMatching(/:\n {2}- table public.only_if_empty is missing$/),
  })
})

test('an upgrade does not accept a grant on public that a script had revoked', async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  await site.release({ '1.sql': 'revoke all on schema public from public' }, onScratch())
  await site.upgrade(db)
  await db.rows('grant all on schema public to public')
  await site.release({ '2.sql': 'create table t ()' }, onScratch())
  await site.upgrade(db)
  expect((await site.fails(4, 'db', 'check', '--db', db.url)).result.differences).toMatchObject([
    { object: 'schema public' },
  ])
})
