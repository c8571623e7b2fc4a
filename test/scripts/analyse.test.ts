import { expect, test } from 'vitest'
import { analyse } from '../support/scripts.js'

test.each([
  ['create unique index concurrently i on s.t (a)', { kind: 'create-index', relation: '"s"."t"', index: 'i' }],
  ['drop index concurrently if exists s.i', { kind: 'drop-index', relation: '"s"."i"' }],
  ['reindex table concurrently t', { kind: 'reindex' }],
  ['reindex (concurrently) index i', { kind: 'reindex' }],
  ['alter table p detach partition c concurrently', { kind: 'detach', relation: '"c"' }],
  ...[
    'vacuum',
    'vacuum (full) t',
    'cluster',
    'reindex schema s',
    'reindex database d',
    'reindex system d',
    "alter system set work_mem = '8MB'",
    'alter database d set tablespace s',
    'repack (concurrently) t',
  ].map((sql) => [sql, { kind: 'repeatable' }]),
  ...[
    'create database d',
    'drop database d',
    "create tablespace s location '/x'",
    'drop tablespace s',
    "create subscription s connection '' publication p",
    'alter subscription s refresh publication',
    'drop subscription s',
    "commit prepared 'x'",
    "rollback prepared 'x'",
  ].map((sql) => [sql, { kind: 'opaque' }]),
  ['do $$ begin loop commit; end loop; end $$', { kind: 'routine' }],
])('%s runs outside a transaction', async (sql, outside) => {
  expect(await analyse(`select 1;\n${sql}`)).toMatchObject({
    stepwise: 'line 2 cannot run inside a transaction',
    outside: [{ statement: 1, ...outside }],
  })
})

test.each([
  "select 'create index concurrently'",
  '-- vacuum\nanalyze t',
  'refresh materialized view concurrently v',
  "do $$ begin raise notice 'commit'; create temp table t () on commit drop; end $$",
  'create procedure p() language plpgsql as $$ begin commit; end $$',
  'savepoint a; rollback to a',
  "alter type mood add value 'good'",
])('%j stays in one transaction', async (sql) => {
  expect((await analyse(sql)).stepwise).toBeUndefined()
})

test.each([
  ['drop table a, s.b', ['drops table a', 'drops table s.b']],
  ['drop function f(int)', ['drops function f']],
  [
    'alter table t drop column a, alter b type bigint, alter c set not null',
    ['drops column t.a', 'changes the type of t.b', 'makes t.c required'],
  ],
  ['alter table t rename a to b', ['renames column t.a']],
  ['alter table t add a int not null', ['adds the required column t.a']],
  ['alter table t set schema s', ['moves table t to another schema']],
  ["alter type mood rename value 'a' to 'b'", ['renames a value of mood']],
  ['do $$ begin if true then drop view v; end if; end $$', ['drops view v']],
  ["do $$ begin execute 'drop table ' || 't'; end $$", ['line 1 may drop, rename or retype something']],
  ['-- radix:restart\nselect 1', ['it is marked radix:restart']],
  ['-- radix:hot\ndrop table t', undefined],
  ["select '-- radix:restart'", undefined],
  [
    'alter table t add a int, add b int not null default 0; drop index i; alter table t drop constraint c; alter index j rename to k',
    undefined,
  ],
  ['create table n (a int); alter table n rename a to b; drop table n', undefined],
])('%j needs a restart for %j', async (sql, restart) => {
  expect((await analyse(sql)).restart).toEqual(restart)
})

test('only declared parameters outside strings, comments and dollar quotes count', async () => {
  const sql = `select :'a', ':''b''', $$ :'b' $$, x::"b", :'other' from :"c" -- :'b'`
  expect((await analyse(sql, ['a', 'b', 'c'])).parameters).toEqual(['a', 'c'])
})

test('a transaction that is never committed, and a mistyped directive, are refused', async () => {
  await expect(analyse('select 1;\nbegin;\ndelete from t;')).rejects.toThrow(
    'line 2: this transaction is never committed',
  )
  await expect(analyse('-- radix:notransaction\nselect 1')).rejects.toThrow('no directive radix:notransaction')
  expect((await analyse('commit; vacuum; begin;')).stepwise).toBe('it has its own transactions')
})
