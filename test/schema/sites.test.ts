import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { compareSchemas } from '../../src/schema/compare.js'
import { outline, parseSnapshot, snapshotText } from '../../src/schema/stored.js'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { ROOT } from '../support/names.js'
import { rarerObjects, schemaChanges } from '../support/schema-changes.js'
import { startServer } from '../support/server.js'
import { driftOf, snapshotOf } from '../support/surveys.js'

async function databaseWith(sql, on) {
  const database = await newDatabase(on)
  await database.rows(sql)
  return database
}

async function roles(...prefixes) {
  const names = prefixes.map(uniqueName)
  await server().rows(names.map((name) => `create role ${name} login superuser;`).join(''))
  return names
}

const as = (database, username) => new database.constructor(Object.assign(new URL(database.url), { username }).href)

test('every kind of object and of change reads the same on the oldest and the newest server', async ({
  onTestFinished,
}) => {
  const oldest = await startServer({ major: 'oldest' })
  onTestFinished(() => oldest.remove())
  const [reader] = await roles('reader')
  const sql = fs.readFileSync(path.join(ROOT, 'test', 'fixtures', 'every-object.sql'), 'utf8') + rarerObjects(reader)
  const [rehearsal, site] = [await databaseWith(sql), await databaseWith(`create role ${reader}; ${sql}`, oldest.url)]
  expect((await driftOf(site, await snapshotOf(rehearsal))).differences).toEqual([])
  for (const database of [rehearsal, site]) {
    const session = await database.session()
    for (const change of schemaChanges(reader)) await session.query(change)
  }
  expect((await driftOf(site, await snapshotOf(rehearsal))).differences).toEqual([])
  expect((await driftOf(rehearsal, await snapshotOf(site))).differences).toEqual([])
})

test("the owner and a parameter's role are compared as such, and a site's own roles stand apart", async () => {
  const [example, own, owner, clerk] = await roles('example', 'own', 'owner', 'clerk')
  const script = (
    role,
  ) => `create table t (v int); grant select on t to ${role}; create policy p on t to ${role}, current_user using (true);
    create sequence s; alter sequence s owner to ${role}; alter default privileges grant usage on sequences to ${role}`
  const expected = { ...(await snapshotOf(await databaseWith(script(example)))), parameters: { role: example } }
  const site = as(await newDatabase(), owner)
  await site.rows(
    `${script(own)}; grant update on t to ${clerk}; alter default privileges grant select on tables to ${clerk}`,
  )
  for (const parameters of [new Map([['role', own]]), new Map([['role', example]]), undefined]) {
    const { objects, siteOwn } = await driftOf(site, expected, { parameters })
    expect(objects).toEqual([])
    expect(siteOwn).toContainEqual({ object: 'table public.t', detail: `grants: ${clerk}=UPDATE` })
  }
  await site.rows(`grant delete on t to ${own}; grant usage on sequence s to public`)
  expect((await driftOf(site, expected)).objects).toEqual(['sequence public.s', 'table public.t'])

  const alone = as(await newDatabase(), owner)
  await alone.rows(script(owner))
  expect((await driftOf(alone, expected, { parameters: new Map([['role', owner]]) })).objects).toEqual([])
})

test("what a site's default privileges make of new objects is no drift, unless it opens them to PUBLIC", async () => {
  const [app] = await roles('app')
  const script = `create table t (v int); grant select on t to ${app}; create function f() returns int return 1;`
  const expected = await snapshotOf(await databaseWith(script))
  const hardened = `alter default privileges revoke execute on functions from public; alter default privileges grant insert on tables to ${app};`
  expect((await driftOf(await databaseWith(hardened + script), expected)).objects).toEqual([])
  const open = await databaseWith(`alter default privileges grant insert on tables to public; ${script}`)
  expect((await driftOf(open, expected)).objects).toEqual([
    'default privileges tables for CURRENT_USER',
    'table public.t',
  ])
})

test('an extension in another schema changes no signature, and a real change of type still shows', async () => {
  const script =
    'create table t (v citext, w citext); create function f(citext) returns citext return $1; create view v as select v = w as same from t'
  const expected = await snapshotOf(await databaseWith(`create extension citext; ${script}`))
  const site = await databaseWith(
    `create schema "Ext"; create extension citext schema "Ext"; set search_path = public, "Ext"; ${script}`,
  )
  expect(await driftOf(site, expected)).toMatchObject({ objects: [], siteOwn: [{ object: 'extension citext' }] })
  await site.rows('drop view v; alter table t alter w type text')
  expect((await driftOf(site, expected)).objects).toEqual(['column public.t.w', 'view public.v'])
})

test("a snapshot is stored so that the first release finds only what it knows, and one of that release's is compared on that", async () => {
  const database = await databaseWith(
    "create table t (v int) with (fillfactor = 50); create publication p; comment on table t is 'x'",
  )
  const snapshot = await snapshotOf(database)
  const text = snapshotText(snapshot)
  expect(parseSnapshot(Buffer.from(text), 'it')).toEqual(snapshot)
  expect(JSON.parse(text).objects).toEqual({
    'schema public': {},
    'table public.t': {},
    'column public.t.v': { of: 'table public.t', type: 'integer' },
  })
  await database.rows('drop publication p; grant all on t to public; alter table t add w int')
  const differing = async (expected) =>
    compareSchemas(expected, await snapshotOf(database)).differences.map(({ object }) => object)
  expect(await differing(outline(snapshot))).toEqual(['column public.t.w'])
  expect(await differing(snapshot)).toEqual(['column public.t.w', 'publication p', 'table public.t'])
})

test("a site's partition may not shed its table's triggers, or open it to everyone", async () => {
  const script = `create table t (v int) partition by list (v); create function f() returns trigger language plpgsql as 'begin end';
    create trigger audit after insert on t for each row execute function f();`
  const expected = await snapshotOf(await databaseWith(script))
  const site = await databaseWith(`${script} create table t1 partition of t for values in (1)`)
  expect((await driftOf(site, expected)).objects).toEqual([])
  for (const change of [
    'grant select on t1 to public',
    'revoke all on t1 from public; alter table t1 disable trigger audit',
  ]) {
    await site.rows(change)
    expect((await driftOf(site, expected)).objects).toEqual(['table public.t'])
  }
})
