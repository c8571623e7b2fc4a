import path from 'node:path'
import { expect, test } from 'vitest'
import { widens } from '../../src/schema/evidence/restart.js'
import { newDatabase } from '../support/database.js'
import { onScratch, vendor } from '../support/site.js'

/** Scripts by name, numbered in the order given. */
const numbered = (cases, from = 100) =>
  Object.fromEntries(Object.entries(cases).map(([name, [sql]], index) => [`${from + index}_${name}.sql`, sql]))
const nameOf = (file) => path.basename(file, '.sql').replace(/^\d+_/, '')

/** Each case is its SQL and the rules that it breaks. */
function expectRules(findings, cases) {
  const found = Object.keys(cases).map((name) => [
    name,
    findings.flatMap(({ file, rule }) => (nameOf(file) === name ? rule : [])),
  ])
  expect(Object.fromEntries(found)).toEqual(
    Object.fromEntries(Object.entries(cases).map(([name, [, ...rules]]) => [name, rules])),
  )
}

const OLD = `
create domain positive as int check (value > 0); create domain amount as int; create domain plain as int;
create table a (id int primary key, v amount, name varchar(10), n int, proved int, unproved int, gone int);
create table b (id int, a_id int); create unique index b_id on b (id); create index on b (a_id);
create table c (v int); alter table c add constraint later check (v > 0) not valid; create table scrap (v int);
create materialized view m as select id from b; create unique index on m (id);
create table events (v int) partition by range (v); create table rest partition of events default;
create table d (id int primary key, at timestamp, utc timestamp, b_id int constraint to_b references b (id)); insert into d values (1);
create table swapped (v int); create function wipe() returns void language plpgsql as 'begin delete from b; end';
create function widen() returns void language sql as 'alter table c alter v type bigint'`

const HAZARDS = {
  widened: ['alter table a alter name type varchar(20); alter table a alter name type text'],
  narrowed: ['alter table a alter name type varchar(5)', 'table-rewrite'],
  constant_default: ["alter table a add d timestamptz not null default now(), add w plain default length('x')"],
  checked_domain: ['alter table a add x positive', 'table-rewrite'],
  dynamic: ["do $$ begin execute format('alter table %I alter n type bigint', 'a'); end $$", 'table-rewrite'],
  not_taken: [
    "do $$ begin if to_regclass('a') is null then alter table a add r float default random(); end if; end $$",
  ],
  by_rows: ['do $$ begin if exists (select from c) then create index on c (v); end if; end $$', 'blocking-index'],
  old_table: ['create table if not exists c (v int); create index on c (v)', 'blocking-index'],
  new_table: ['create table if not exists fresh (v int, a_id int); create index on fresh (v)'],
  rework: [
    'alter table fresh alter v type text, alter v set not null, add foreign key (a_id) references a; alter table fresh drop v; delete from fresh',
  ],
  concurrently: ['create index concurrently on a (n)'],
  check: ['alter table a add constraint p check (proved is not null) not valid'],
  validate: ['alter table a validate constraint p'],
  proved: ['alter table a alter proved set not null'],
  unproved: ['alter table a alter unproved set not null', 'not-null'],
  required: ['alter table c add must int not null', 'not-null'],
  key_on_nullable: ['alter table b add primary key using index b_id', 'not-null'],
  foreign_key: ['alter table b add foreign key (a_id) references a', 'constraint-validation'],
  empty_key: ['alter table b add other int references a'],
  validate_under_lock: ['alter table c add z int; alter table c validate constraint later', 'constraint-validation'],
  domain: ['alter domain amount add check (value > 0)', 'constraint-validation'],
  beside_default: ['create table part partition of events for values from (0) to (9)', 'constraint-validation'],
  backfill: ['alter table c add y int; update c set y = v', 'held-lock'],
  backfill_apart: ['begin; alter table c add u int; commit; update c set u = v'],
  new_column_gone: ['alter table c drop y'],
  refresh: ['refresh materialized view m', 'table-rewrite'],
  refresh_concurrently: ['refresh materialized view concurrently m'],
  in_function: ['select widen()', 'table-rewrite'],
  full: ['vacuum full c; vacuum (full false) c; vacuum full fresh', 'table-rewrite'],
  losses: [
    'alter table a drop gone; truncate c; delete from b where id = 1; drop table scrap',
    'data-loss',
    'data-loss',
    'data-loss',
  ],
  all_rows: ['delete from c', 'data-loss'],
  all_rows_unseen: [
    "with gone as (delete from c returning *) select from gone; select wipe(); do $$ begin execute 'delete from c'; end $$",
    'data-loss',
    'data-loss',
    'data-loss',
  ],
  key_again: [
    'alter table d drop constraint to_b, add constraint to_b foreign key (b_id) references b (id)',
    'constraint-validation',
  ],
  zoned: ['alter table d alter at type timestamptz', 'table-rewrite'],
  zoned_in_utc: ["set local timezone = 'UTC'; alter table d alter utc type timestamptz"],
  one_row: ['alter table d add n int; update d set n = 1 where id = 1'],
  swap: ['create table next (v int); drop table swapped; alter table next rename to swapped', 'data-loss'],
  after_swap: ['create index on swapped (v)', 'blocking-index'],
  nothing_there: ['drop table if exists never'],
}

test('hazards are what the rehearsal has seen, before the release and after it', async () => {
  const site = await vendor()
  await site.release({ '1.sql': OLD })
  site.scripts(numbered(HAZARDS))
  const hazards = ({ findings }) => findings.filter(({ level }) => level !== 'info')
  const linted = await site.ok('script', 'lint')
  expectRules(hazards(linted), HAZARDS)
  expect(hazards(await site.release({}, onScratch()))).toEqual(hazards(linted))
  expect(hazards(await site.ok('check', '--all', onScratch()))).toEqual(hazards(linted))
  expect(linted.findings.find(({ rule }) => rule === 'not-null').message).toContain('CHECK (… IS NOT NULL) NOT VALID')

  site.scripts({
    '900.sql':
      'select 1;\n-- radix:allow table-rewrite It is small\nalter table c alter v type int;\ncluster b using b_id',
  })
  expect((await site.ok('check', onScratch())).findings).toMatchObject([
    { line: 3, level: 'info' },
    { line: 4, level: 'warning', rule: 'table-rewrite' },
  ])
  site.scripts({ '901.sql': 'select 1 / 0' })
  const unrehearsed = await site.ok('check', onScratch())
  expect([unrehearsed.rehearsed, unrehearsed.findings.length]).toEqual([false, 2])
  expect(unrehearsed.stderr).toMatch(/by their text alone[^]*division by zero/)
})

const RESTARTS = {
  widened: ['alter table t alter name type varchar(20)'],
  retyped: ['alter table t alter n type bigint', 'changes the type of t.n'],
  dynamic: ["do $$ begin execute 'alter table t ' || 'drop old'; end $$", 'drops column t.old'],
  added: ['alter table t add c int, add kept int not null default 0; create table fresh (a int, b int)'],
  required: ['update t set c = 0; alter table t alter c set not null', 'adds the required column t.c'],
  default_gone: ['alter table t alter kind drop default', 'drops the default of the required column t.kind'],
  checked_before: ['alter table t alter checked set not null'],
  rework: [
    'alter table fresh rename a to id; alter table fresh drop b, alter id set not null; alter table fresh rename to fine',
  ],
  same_view: ['drop view v; create view v as select 1 as one, 2 as two'],
  view_gone: ['drop view v', 'drops view v'],
  no_default: [
    'drop function g; create function g(a int) returns int return 1',
    'drops a default of the arguments of g',
  ],
  argument: ['drop function h; create function h(z int) returns int return 1', 'renames an argument of h'],
  overload: ['create function h(z int, y text) returns int return 1'],
  ambiguous: ['create function h(z int, y int default 1) returns int return 1', 'makes calls of h ambiguous'],
  always: ['alter table u alter id set generated always', 'no longer takes a value for u.id'],
  domain: ['create domain must as int not null; alter table u add m must', 'adds the required column u.m'],
  result: ['drop function f; create function f() returns text return 1', 'changes the result of f'],
  value: ["alter type mood rename value 'ok' to 'fine'", 'renames or drops a value of mood'],
  renamed: ['alter table u rename to w', 'renames table u'],
  marked: ['-- radix:hot\nalter table t drop spare'],
  by_rows: ['do $$ begin if exists (select from t) then drop table w; end if; end $$', 'drops table w'],
}

test('a script needs a restart for what it was seen to do to the schema of the release before', async () => {
  const site = await vendor()
  await site.release({
    '1.sql': `create table t (name varchar(10), n int, old int, spare int, kind int not null default 0, checked int check (checked is not null));
      create function g(a int default 1) returns int return 1; create function h(a int) returns int return 1;
      create table u (id int generated by default as identity); create view v as select 1 as one; create function f() returns int return 1; create type mood as enum ('ok')`,
  })
  await site.release(numbered(RESTARTS), onScratch())
  const { restartReasons } = await site.ok('diff', '1.0', '1.1', '--no-verify')
  expect(restartReasons.map((reason) => reason.replace(/^\d+_|\.sql/g, ''))).toEqual(
    Object.entries(RESTARTS).flatMap(([name, [, reason]]) => (reason ? `${name}: ${reason}` : [])),
  )
})

test.each([
  ['character varying(5)', 'text', true],
  ['text', 'character varying(500)', false],
  ['numeric(5,2)', 'numeric(9,2)', true],
  ['numeric(5,2)', 'numeric(9,3)', false],
  ['integer', 'bigint', false],
])('%s to %s is a widening: %s', (from, to, verdict) => expect(widens(from, to)).toBe(verdict))

const DESIGN = {
  keyless: ['create table loose (v int)', 'no-primary-key'],
  key_later: ['create table late (id int, a int references old, b int references old)', 'unindexed-foreign-key'],
  key_now: ['alter table late add primary key (id); create index on late (a, id); alter table old add more int'],
  twice: ['create index on late (id)', 'duplicate-index'],
  partial: ['create index on late (id) where b > 0'],
  definer: ["create function d() returns int security definer language sql as 'select 1'", 'definer-search-path'],
  pinned: ["create function p() returns int security definer set search_path = '' language sql as 'select 1'"],
  open: ['grant select on old to public; grant update on late to public', 'public-write'],
  open_from_now: ['alter default privileges grant insert on tables to public', 'public-write'],
  policy: ['create policy p on late using (true)', 'policy-without-row-security'],
  column_gone: ['alter table old rename note to remark', 'missing-object'],
  typo: ["create function t() returns void language plpgsql as 'begin delete from lose; end'", 'missing-object'],
  own_names: [
    `create function o() returns void language plpgsql as $$ declare note text; begin create temporary table work (v int);
      with c as (select * from work) select id into note from c, old o, pg_class where o.remark = note for update of o; end $$`,
  ],
}

test('faults of design are information, and only for what the release adds', async () => {
  const site = await vendor()
  await site.release({
    '1.sql': `create table old (id int primary key, note text); create table keyless (v int references old);
      create function reads() returns text language plpgsql as 'begin return (select note from old); end'`,
  })
  const { findings } = await site.scripts(numbered(DESIGN)).ok('check', onScratch())
  expectRules(findings, DESIGN)
  expect(findings.map(({ level }) => level)).toEqual(Array(9).fill('info'))
})

test("db check runs the layers' checks on demand, and writes nothing", async () => {
  const [site, db] = await Promise.all([vendor(), newDatabase()])
  const checks = {
    'checks/a.sql': 'select 1 where false;\nselect v from t where v < 0',
    'checks/b.sql': 'select from t where 1 / v > 1',
  }
  await site.release({ '1.sql': 'create table t (v int)', ...checks }, onScratch())
  await site.upgrade(db)
  const check = ['db', 'check', '--db', db.url, '--checks']
  expect((await site.ok(check)).checks).toMatchObject([{ passed: true }, { passed: true }])
  await db.rows('insert into t values (-5), (0)')
  expect((await site.fails(4, check)).result.checks).toMatchObject([
    { script: 'a.sql', passed: false, line: 2, message: expect.stringContaining('-5') },
    { script: 'b.sql', passed: false, message: 'division by zero' },
  ])
  expect((await site.ok(check.slice(0, -1))).checks).toBeUndefined()
  expect(await db.value("select count(*)::int from radix.upgrade_log where outcome = 'failed'")).toBe(0)
})
