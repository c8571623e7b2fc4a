import { describe, expect, test } from 'vitest'
import { filledStatements } from '../../src/scripts/filled-statements.js'
import { NewerSqlFinder } from '../../src/scripts/majors/newer-sql.js'
import { loadParser } from '../../src/scripts/parser.js'
import { analyseSetup, withoutRolePasswords } from '../../src/scripts/setup-analysis.js'

async function faults(major, sql) {
  const finder = await NewerSqlFinder.load(major)
  const found = []
  for await (const statement of filledStatements([Buffer.from(sql)], 'a.sql', new Map()))
    found.push(...finder.inStatement(statement))
  return found.filter(({ unlessDefined }) => !finder.defined.has(unlessDefined))
}

const plpgsql = (body, declare = '') =>
  `create or replace function f() returns trigger language plpgsql as $$\n${declare} begin\n${body};\nreturn new; end $$`

describe("a major's grammar and catalog", () => {
  test.each([
    [15, 'merge into t using s on true when matched then delete'],
    [15, 'create table t (a int, unique nulls not distinct (a))'],
    [15, 'create view v with (security_invoker = true) as select 1'],
    [15, 'alter view v set (security_invoker = on)'],
    [15, "select regexp_like('a', 'a')"],
    [15, 'create extension pg_walinspect'],
    [16, 'select 1_000'],
    [16, 'select 0x1F'],
    [16, 'select * from (select 1)'],
    [16, 'select pg_catalog.any_value(1)'],
    [16, 'select json_array(1, 2)'],
    [16, "select json_object('a': 1)"],
    [16, 'select system_user'],
    [16, 'select * from pg_stat_io'],
    [16, 'create table t (a text collate "unicode")'],
    [16, "create function f() returns int language sql as 'select any_value(1)'"],
    [16, 'create function f() returns int return any_value(1)'],
    [16, "do $$ begin if '1' is json then null; end if; end $$"],
    [16, plpgsql('new.a := array_shuffle(new.a)')],
    [16, plpgsql('r.a.b := array_shuffle(r.a)', 'declare r t%rowtype;')],
    [17, 'set transaction_timeout = 0'],
    [17, "select set_config('transaction_timeout', '0', false)"],
    [17, 'select random(1, 6)'],
    [17, `select json_value('1', '$')`],
    [17, 'grant maintain on t to a'],
    [17, 'grant pg_maintain to a'],
    [17, 'alter table t alter a set expression as (1)'],
    [18, 'create table t (id uuid default uuidv7())'],
    [18, 'create table t (a int, b int generated always as (a) virtual)'],
    [19, 'create table t (a oid8)'],
  ])('only %i and newer have: %s', async (since, sql) => {
    for (const major of new Set([14, since - 1])) expect(await faults(major, sql), `on ${major}`).not.toEqual([])
    if (since < 19) expect(await faults(since, sql)).toEqual([])
  })

  test.each([
    'create table d (any_value int default 1000, uuidv7 text, json_value json, v_1_000 int)',
    "select any_value, 'any_value(1)', t.system_user, \"system_user\", random(), '1_000', 1 as _000 from t",
    "select app.uuidv7(), json_object('{a,b}'), '1'::json, generate_series(1, 2), current_setting('transaction_timeout', true)",
    "create function uuidv7() returns uuid language sql as 'select gen_random_uuid()'; select uuidv7()",
    'create table pg_stat_io_copy (a int); insert into any_value (a) values (1); create role maintain; grant maintain to a',
    "do $$ begin if current_setting('server_version_num')::int >= 160000 then perform any_value(1); end if; end $$",
    plpgsql('insert into any_value (a) values (r.a.b); r.a.b := 1 -- uuidv7()\n', 'declare r t%rowtype;'),
    plpgsql('select 1 into a; a[1] := 2; for r in select 1 loop null; end loop', 'declare a int[]; r record;'),
  ])('14 has all of: %s', async (sql) => {
    expect(await faults(14, sql)).toEqual([])
  })

  test('a fault is placed on its line, also in a body', async () => {
    const sql = `select 'é',\n  any_value(1);\n${plpgsql('perform 1;\nperform any_value(1)')}`
    expect((await faults(15, sql)).map(({ line }) => line)).toEqual([2, 6])
  })
})

describe('set-up SQL', () => {
  test('shows what it creates, also in a DO block and through parameters', async () => {
    const sql = `create role :"owner"; create user reader; create schema if not exists public; create schema authorization reader;
      create extension pgcrypto with schema :"home"; create table auth.users (id int);
      do $$ begin if not exists (select from pg_roles where rolname = 'anon') then create role anon; end if; end $$;`
    expect(
      await analyseSetup({ name: 'a', path: 'a', sql, parameters: ['home', 'owner'] }, await loadParser()),
    ).toEqual({
      provisions: { roles: ['${owner}', 'reader', 'anon'], schemas: ['reader'], extensions: ['pgcrypto'] },
      extensionSchemas: { pgcrypto: '${home}' },
      objects: ['auth.users'],
      isOpaque: false,
    })
  })

  test("loses its roles' passwords, and nothing else", () => {
    const kept =
      "select 'password ' || 'x'; do $$ begin execute 'create role b password ' || quote_literal('c'); end $$"
    expect(withoutRolePasswords(`create role a login PASSWORD 'it''s';${kept}`)).toBe(
      `create role a login PASSWORD '';${kept}`,
    )
  })
})
