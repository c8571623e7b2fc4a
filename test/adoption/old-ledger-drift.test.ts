import { expect, test } from 'vitest'
import { compareSchemas } from '../../src/schema/compare.js'
import { creates, mentions } from '../../src/schema/mentions.js'
import { withoutOldLedgers } from '../../src/schema/old-ledgers.js'

/** A table is "schema.name column column:type". */
function snapshot(...tables) {
  const objects = { 'schema public': {} }
  for (const [name, ...columns] of tables.map((table) => table.split(' '))) {
    const of = `table ${name}`
    Object.assign(objects, { [`schema ${name.split('.')[0]}`]: {}, [of]: {}, [`sequence ${name}_seq`]: { of } })
    for (const [column, type = 'text'] of columns.map((own) => own.split(':')))
      objects[`column ${name}.${column}`] = { of, type }
  }
  return { format: 1, server: 15, parameters: {}, objects }
}

const drift = (expected, actual, adopted) =>
  compareSchemas(...withoutOldLedgers(snapshot(...expected), snapshot(...actual), adopted)).differences.map(
    ({ object }) => object,
  )

const FLYWAY = 'installed_rank version type success'

test('an old ledger is no drift, nor is a schema that holds nothing else', () => {
  const ledgers = [
    `meta.history ${FLYWAY}`,
    'public.schema_migrations version',
    'drizzle.__drizzle_migrations id hash created_at',
    ...['sqitch.changes change_id change project committed_at', 'sqitch.tags tag_id change_id'],
  ]
  expect(drift([], ledgers)).toEqual([])
  expect(drift([], [...ledgers, 'sqitch.events id'])).toEqual(['schema sqitch', 'table sqitch.events'])
})

test('the table that a script provides in its place may be missing, or shaped otherwise', () => {
  const provided = [`public.flyway_schema_history ${FLYWAY}`]
  expect([drift(provided, []), drift(provided, [`${provided[0]} version_rank`])]).toEqual([[], []])
  const sides = [['public.schema_migrations version:bigint dirty'], ['public.schema_migrations version']]
  expect(drift(...sides, { tool: 'golang-migrate', schema: 'public', name: 'schema_migrations' })).toEqual([])
})

test('a table of any name is none once a baseline has read it', () => {
  expect(drift([], ['public.done version'])).toEqual(['table public.done'])
  expect(drift([], ['public.done version'], { tool: 'dbmate', schema: 'public', name: 'done' })).toEqual([])
})

test("a product's own table of such a name is compared", () => {
  const adopted = { tool: 'flyway', schema: 'meta', name: 'schema_version' }
  expect(drift(['public.schema_version version'], [], adopted)).toEqual(['table public.schema_version'])
  expect(drift(['public.schema_migrations version'], [])).toEqual(['table public.schema_migrations'])
  expect(drift(['public.schema_migrations version'], ['public.schema_migrations version:int'])).toEqual([
    'column public.schema_migrations.version',
  ])
  expect(drift([], ['public.schema_migrations version note'])).toEqual(['table public.schema_migrations'])
})

test('a script is told to make an object by its kind and its whole name', () => {
  const text = 'CREATE OR REPLACE VIEW app."a+b" AS select total from account; grant select on table t to x'
  const keys = ['view app.a+b', 'column app.a+b.total', 'view app.a', 'table public.t', 'column public.account.total']
  expect(keys.map((key) => creates(text, key))).toEqual([true, true, false, false, false])
  expect(['column public.account.total', 'column public.account.tot'].map((key) => mentions(text, key))).toEqual([
    true,
    false,
  ])
})
