import { expect, test } from 'vitest'
import { grade } from '../../src/checks/rules.js'
import { lintFile } from '../../src/checks/script-findings.js'
import { NewObjects } from '../../src/scripts/new-objects.js'
import { loadParser } from '../../src/scripts/parser.js'
import { fileOf } from '../support/scripts.js'

async function lint(sql, levels = {}) {
  const findings = await lintFile(fileOf(sql), {
    parse: await loadParser(),
    created: new NewObjects(),
    parameters: ['known'],
  })
  return grade(findings, levels).map(({ line, level, rule }) => `${line} ${level} ${rule}`)
}

const HAZARDS = [
  ['create index on t (a)', 'blocking-index'],
  ['alter table t add unique (a)', 'blocking-index'],
  ['reindex table t', 'blocking-index'],
  ['alter table t alter a type bigint', 'table-rewrite'],
  ['alter table t add b uuid default gen_random_uuid()', 'table-rewrite'],
  ['alter table t add b serial', 'table-rewrite'],
  ['vacuum full t', 'table-rewrite'],
  ['alter table t alter a set not null', 'not-null'],
  ['alter table t add b int not null', 'not-null'],
  ['alter table t add check (a > 0)', 'constraint-validation'],
  ['alter table t add foreign key (a) references u', 'constraint-validation'],
  [
    'alter table t add constraint c check (a > 0) not valid; alter table t validate constraint c',
    'constraint-validation',
  ],
  ['alter table t drop a', 'data-loss'],
  ['drop table public.t', 'data-loss'],
  ['truncate t', 'data-loss'],
  ['delete from t', 'data-loss'],
  ['do $$ begin drop table t; end $$', 'data-loss'],
]

test.each(HAZARDS)('%s is a %s hazard, except on a new table', async (sql, rule) => {
  expect(await lint(`\n${sql}`)).toEqual([`2 warning ${rule}`])
  expect(await lint(`create table t (a int);\n${sql}`)).toEqual([])
})

test.each([
  'create index concurrently on t (a)',
  'alter table t add b timestamptz not null default now(), add c int references u',
  'alter table t add check (a > 0) not valid',
  'alter table t validate constraint c',
  'alter table t add constraint c unique using index i',
  "select 'drop table t' -- truncate t",
  'delete from t where a = 1',
  "select :'known', a[1:'2']",
  "-- radix:no-transaction\nalter type mood add value 'good'; select 'good'::mood",
])('%j is safe', async (sql) => {
  expect(await lint(sql)).toEqual([])
})

test('a new enum value, an undeclared parameter and a syntax error are found by line', async () => {
  expect(
    await lint("alter type mood add value 'good';\nupdate t set m = 'good' where true;\nselect :'typo';\nselec 1"),
  ).toEqual(['2 warning enum-same-transaction', '3 error undeclared-parameter', '4 warning syntax'])
})

test('an allowance with a reason turns the finding of its own statement into information', async () => {
  expect(await lint('-- radix:allow data-loss it is a cache\ndrop table a;\ndrop table b;')).toEqual([
    '2 info data-loss',
    '3 warning data-loss',
  ])
  expect(await lint('select 1;\ndrop table a; -- radix:allow data-loss a cache\ndrop table b;')).toEqual([
    '2 info data-loss',
    '3 warning data-loss',
  ])
  expect(await lint('-- radix:allow data-loss\ndrop table a')).toEqual(['1 warning bad-allow', '2 warning data-loss'])
  expect(await lint('-- radix:allow changed-script trust me\nselect 1')).toEqual(['1 warning bad-allow'])
})

test("the project's levels apply", async () => {
  expect(await lint('drop table a; create index on t (a)', { 'data-loss': 'error', 'blocking-index': 'off' })).toEqual([
    '1 error data-loss',
  ])
})
