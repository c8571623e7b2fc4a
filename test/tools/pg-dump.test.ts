import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import { afterAll, beforeAll, expect, inject, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { ROOT } from '../support/names.js'
import { rarerObjects, schemaChanges } from '../support/schema-changes.js'
import { startServer } from '../support/server.js'
import { driftOf, snapshotOf } from '../support/surveys.js'

// Any pg_dump can read the oldest server.
let server
beforeAll(async () => void (server = await startServer({ major: 'oldest' })))
afterAll(() => server.remove())

async function withEveryObject(role) {
  const database = await newDatabase(server.url)
  const common = fs.readFileSync(path.join(ROOT, 'test', 'fixtures', 'every-object.sql'), 'utf8')
  await database.rows(`create role ${role}; ${common} ${rarerObjects(role)}`)
  return database
}

/** Makes a change, and says who sees it. The snapshot before it counts as a ledger's, which has confirmed everything. */
function watcher(database, first) {
  const dump = () =>
    execFileSync('pg_dump', ['--schema-only', database.url], { encoding: 'utf8' }).replace(/^\\.*/gm, '')
  let before = { text: dump(), snapshot: first }
  return async (change) => {
    await database.rows(change).catch((error) => Promise.reject(new Error(`${change}: ${error.message}`)))
    const { differences, siteOwn, found } = await driftOf(database, { ...before.snapshot, unconfirmed: [] })
    const text = dump()
    const seen = { dump: text !== before.text, radix: differences.length > 0, apart: siteOwn.length > 0 }
    before = { text, snapshot: found }
    return seen
  }
}

test('radix sees a difference exactly when pg_dump does', async () => {
  const database = await withEveryObject('reader')
  const sees = watcher(database, await snapshotOf(database))
  const changes = schemaChanges('reader')
  const length = inject('isLong') ? changes.length : Math.round(changes.length / 2)
  const [order] = fc.sample(fc.shuffledSubarray(changes, { minLength: length, maxLength: length }), 1)
  const verdicts = []
  for (const change of order) verdicts.push({ change, ...(await sees(change)) })
  expect(verdicts.filter(({ dump, radix }) => dump !== radix)).toEqual([])
  expect(verdicts.filter(({ dump }) => dump).length).toBeGreaterThan(inject('isLong') ? 120 : 45)
  expect(verdicts.filter(({ dump }) => !dump).length).toBeGreaterThan(inject('isLong') ? 10 : 0)
})

test('the exceptions are those that the manual lists', async () => {
  const database = await withEveryObject('auditor')
  await database.rows("create role clerk; create user mapping for public server there options (password 'a')")
  const sees = watcher(database, await snapshotOf(database))
  for (const change of [
    'alter table twin drop b; alter table twin add b text',
    "comment on extension pg_trgm is 'Other'",
    "alter user mapping for public server there options (set password 'b')",
    "create subscription follow connection 'dbname=none' publication feed with (connect = false)",
  ])
    expect(await sees(change), change).toEqual({ dump: true, radix: false, apart: false })
  for (const change of [
    'alter extension pg_trgm set schema app',
    "create table entry_2021 partition of entry for values from ('2021-01-01') to ('2022-01-01')",
    'grant select on account to clerk',
  ])
    expect(await sees(change), change).toEqual({ dump: true, radix: false, apart: true })
  // These are in no dump, and change what the database does.
  expect(await sees('alter table remark disable trigger all')).toMatchObject({ dump: false, radix: true })
})
