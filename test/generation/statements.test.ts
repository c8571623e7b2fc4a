import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { compareSchemas } from '../../src/schema/compare.js'
import { conversionSql, keepsValues } from '../../src/schema/sql/conversions.js'
import { sqlFor } from '../../src/schema/sql/difference.js'
import { goalFor } from '../../src/schema/sql/goal.js'
import { spelled } from '../../src/schema/sql/script-text.js'
import { newDatabase, server, uniqueName } from '../support/database.js'
import { ROOT } from '../support/names.js'
import { rarerObjects, schemaChanges } from '../support/schema-changes.js'
import { blueprintOf } from '../support/surveys.js'

const differing = (a, b) => compareSchemas(a.snapshot, b.snapshot).differences.map(({ object }) => object)

/** Takes a database to a schema in at most two passes, and returns what remains. */
async function reach(database, wanted, isLockFriendly) {
  const session = await database.session()
  let from = await blueprintOf(database)
  for (let pass = 0; pass < 2; pass++) {
    const goal = goalFor(from, wanted, differing(from, wanted))
    const { actions, obstacle } = sqlFor({ from, goal }, { role: (token) => token, isLockFriendly })
    expect(obstacle).toBeUndefined()
    for (const { sql } of actions.toSorted((a, b) => (b.alone === 'before') - (a.alone === 'before')))
      await session.query(sql).catch((error) => expect.fail(`${sql}: ${error.message}`))
    from = await blueprintOf(database)
  }
  return compareSchemas(wanted.snapshot, from.snapshot).differences
}

test('every kind of object is made, changed, changed back and dropped', async () => {
  const reader = uniqueName('reader')
  await server().rows(`create role ${reader}`)
  const [model, copy] = await Promise.all([newDatabase(), newDatabase()])
  const empty = await blueprintOf(model)
  const unwritten = /conversion|operator family|user mapping|access method|app\.(shell|reader|form)|language mine/
  const everything =
    fs.readFileSync(path.join(ROOT, 'test', 'fixtures', 'every-object.sql'), 'utf8') + rarerObjects(reader)
  await model.rows(everything.replace(/^create (conversion|operator family).*/gm, ''))
  const first = await blueprintOf(model)
  const session = await model.session()
  for (const change of schemaChanges(reader).filter((sql) => !unwritten.test(sql))) await session.query(change)
  const second = await blueprintOf(model)

  expect(await reach(copy, first)).toEqual([])
  expect(await reach(copy, second, true)).toEqual([])
  expect(await reach(copy, first, true)).toEqual([])
  expect(await reach(copy, empty)).toEqual([])
})

test.each([
  ['integer', 'bigint', true, undefined],
  ['character varying(10)', 'text', true, undefined],
  ['text', 'character varying(3)', false, undefined],
  ['numeric(8,2)', 'integer', false, undefined],
  ['timestamp without time zone', 'timestamp with time zone', false, undefined],
  ['text', 'integer', false, 'c::integer'],
  ['public.mood', 'public.feeling', false, 'c::text::public.feeling'],
  ['integer', 'boolean', false, 'c <> 0'],
  ['integer', 'text', true, undefined],
  ['timestamp with time zone', 'text', false, undefined],
])('%s to %s keeps values: %s, and converts with %s', (from, to, keeps, sql) => {
  expect([keepsValues(from, to), conversionSql('c', from, to)]).toEqual([keeps, sql])
})

test('spelling changes names, and neither strings nor bodies', () => {
  const spelling = { keywords: new Set(['user']), qualifier: (schema) => (schema === 'public' ? '' : undefined) }
  expect(
    spelled(`"public"."t" "user" "Big" 'public.t' 'public.s'::regclass a::"public"."b" $$ "public"."t" $$`, spelling),
  ).toBe(`t "user" "Big" 'public.t' 's'::regclass a::b $$ "public"."t" $$`)
})
