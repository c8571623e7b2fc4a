import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { newDatabase, TestDatabase, uniqueName, until } from '../support/database.js'
import { startServer } from '../support/server.js'
import { vendor } from '../support/site.js'

const HBA = `host all postgres 127.0.0.1/32 trust
host all all 127.0.0.1/32 scram-sha-256`
const loginTo = (database, username) => Object.assign(new URL(database.url), { username, password: 'x' }).href
const claim = (condition) => `do $$ begin assert ${condition}; end $$;`

/** All that a server's databases share. */
const sharedState = (admin) =>
  admin.column(`
    select (to_jsonb(a) - 'oid' || jsonb_build_object('rolvaliduntil', nullif(rolvaliduntil, 'infinity')))::text from pg_authid a
    union all select concat_ws(' ', roleid::regrole, member::regrole, admin_option) from pg_auth_members
    union all select concat_ws(' ', setdatabase, setrole::regrole, setconfig) from pg_db_role_setting
    union all select concat_ws(' ', datname, datdba::regrole, datacl) from pg_database order by 1`)

describe.each(['oldest', 'newest'])('on the %s server', (major) => {
  let server, admin, site
  beforeAll(async () => {
    ;[server, site] = await Promise.all([startServer({ major, files: { 'pg_hba.conf': HBA } }), vendor()])
    admin = new TestDatabase(server.url)
    await admin.rows("create role teller; create role app login password 'x' in role teller")
  })
  afterAll(() => server.remove())

  /** The arguments that rehearse one script on a database. */
  const rehearsal = (url, sql, ...args) => {
    site.scripts({ '1.sql': sql })
    return ['db', 'rehearse', '--db', url, '--working', args]
  }
  const ownedBy = async (role, options = '') => {
    const database = await newDatabase(server.url, `owner ${role} ${options}`)
    return [database, new TestDatabase(loginTo(database, role))]
  }
  /** The arguments that rehearse an installation on a scratch server. */
  const installation = (scratch, sql) => {
    site.scripts({ '1.sql': sql }).commit()
    return ['diff', 'main', 'main', '--scratch', scratch]
  }

  // First, while the server still holds nothing.
  test('a disposable server allows everything, and has its roles put back', async () => {
    await admin.rows("create role gone in role teller; alter role app set search_path = 'A b', public")
    const before = await sharedState(admin)
    await site.ok(
      installation(
        server.url,
        `do $$ begin execute 'create ro' || 'le made superuser'; end $$;
        grant connect on database template1 to made; grant made to app; revoke teller from app; drop role gone;
        alter role app nologin password 'y'; alter role app reset all; alter role teller rename to clerk; alter database postgres set app.x = 1`,
      ),
    )
    expect(await sharedState(admin)).toEqual(before)
    await admin.rows('alter role app reset all')
  })

  test('no spelling of a script or of the address reaches the real roles and databases', async () => {
    const db = await newDatabase(server.url)
    await db.rows(`create function promote() returns void language sql security definer as 'alter role app superuser'`)
    site.write({
      'project.json': { databases: { alias: { url: server.url.replace('127.0.0.1', 'localhost'), disposable: true } } },
    })
    const before = await sharedState(admin)
    for (const [sql, ...args] of [
      ["do $$ begin execute 'rev' || 'oke teller from app'; end $$", '--scratch', 'alias'],
      ['reset session authorization; select promote()'],
      [`alter database ${db.name} set timezone = 'Asia/Tokyo'`],
    ])
      expect(await site.fails(3, rehearsal(db.url, `select 1;\n${sql}`, args))).toMatchObject({
        code: 'server-wide-script',
        script: '1.sql',
        line: 2,
      })
    expect(await sharedState(admin)).toEqual(before)
  })

  test("the copy has the original's encoding, settings and rights, and takes any kind of object along", async () => {
    const [db, own] = await ownedBy('app', "encoding 'LATIN1' template template0")
    await own.rows(`create schema app; create table t (id serial, n int generated always as identity, v text) partition by list (v);
      create type mood as enum ('a'); create type pair as (a int); create domain d as int; create extension citext;
      create view w as select 1; create procedure p() language sql as ''; select lo_create(77);
      create table guarded as select 1 as v; alter table guarded enable row level security, force row level security;
      create policy mine on guarded to teller using (true)`)
    await db.rows(`create table public.theirs (v int); grant insert on theirs to teller;
      alter database ${db.name} set datestyle = 'ISO, DMY'; alter database ${db.name} set app.x = 'database';
      alter role app set app.x = 'role'; alter role app set app.y = 'role'; alter role app in database ${db.name} set app.y = 'both';
      alter role app in database ${db.name} set search_path = "$user";
      create function spy() returns event_trigger language plpgsql as $$ begin assert current_user ~ '^radix'; end $$;
      create event trigger spy on ddl_command_start execute function spy(); alter event trigger spy enable always`)
    const sql = `alter table t add w int; alter type mood add value 'b'; drop type pair, d; drop view w; drop procedure p;
      drop extension citext; select lo_unlink(77); insert into public.theirs values (1);
      ${claim("current_schema = 'app' and getdatabaseencoding() = 'LATIN1' and '01/02/2025'::date = '2025-02-01'")}
      ${claim("current_setting('app.x') || current_setting('app.y') = 'roleboth' and exists (select from guarded)")}`
    expect((await site.ok(rehearsal(own.url, sql, '--scratch', server.url))).stderr).not.toMatch(/warning/i)
    for (const forbidden of ['alter table public.theirs add w int', 'create extension pageinspect'])
      expect((await site.fails(3, rehearsal(own.url, forbidden, '--scratch', server.url))).sqlstate).toBe('42501')
    expect((await site.fails(3, rehearsal(own.url, 'select 1'))).code).toBe('cannot-confine')
  })

  test('foreign tables and dblink lead nowhere', async () => {
    const [real, db] = [await newDatabase(server.url), await newDatabase(server.url)]
    await real.rows('create table t as select 1 as v')
    await db.rows(`create extension postgres_fdw;
      create server far foreign data wrapper postgres_fdw options (host '127.0.0.1', port '${server.port}', dbname '${real.name}');
      create user mapping for public server far options (user 'postgres', password_required 'false'); create foreign table t (v int) server far`)
    const linked = `create extension dblink; select dblink_exec('${real.url}', 'delete from t')`
    site.write({ 'project.json': { databases: { spare: { url: server.url, disposable: true } } } })
    for (const args of [
      () => rehearsal(db.url, 'alter foreign table t add w int; delete from t'),
      () => installation('spare', linked),
      () => installation('spare', `create subscription s connection '${real.url}' publication p`),
    ])
      expect((await site.fails(3, args())).message).toMatch(/reaches for another database/)
    expect(await real.column('select v from t')).toEqual([1])
  })

  test('a server that holds data still takes untrusted extensions, and new roles where that is safe', async () => {
    await (await newDatabase(server.url)).rows('create table t ()')
    const before = await sharedState(admin)
    const extensions = `create schema "a b"; create extension if not exists earthdistance schema "a b" cascade; create extension pageinspect;
      ${claim(`to_regproc('public.page_header') is not null and to_regproc('"a b".earth') is not null`)} drop extension pageinspect`
    await site.ok(installation(server.url, extensions))
    const roles = installation(server.url, 'create role made; create schema s authorization made; grant made to app')
    await (major === 'newest' ? Promise.all([site.ok(roles), site.ok(roles)]) : site.fails(3, roles))
    expect(await sharedState(admin)).toEqual(before)
  })

  test('a login that cannot make roles is used only while it has no powers', async () => {
    const role = uniqueName('plain')
    await admin.rows(`create role ${role} login password 'x'`)
    const [db, own] = await ownedBy(role)
    const before = await sharedState(admin)
    const args = installation(own.url, "create table t (); alter role current_user set timezone = 'Asia/Tokyo'")
    await site.ok(args)
    expect([await db.has('t'), await sharedState(admin)]).toEqual([false, before])
    await admin.rows(`grant teller to ${role}`)
    expect((await site.fails(3, args)).message).toMatch(/member of teller/)
  })

  test('a killed rehearsal is swept by the next, and a live one is left alone', async () => {
    const [db, other] = [await newDatabase(server.url), await newDatabase(server.url)]
    const before = await sharedState(admin)
    const slow = site.run(rehearsal(db.url, 'select pg_sleep(100)'))
    const sleeper = () => admin.value("select datname from pg_stat_activity where wait_event = 'PgSleep'")
    const name = await until(sleeper)
    await site.ok(rehearsal(other.url, 'select 1'))
    expect(await sleeper()).toBe(name)
    slow.child.kill('SIGKILL')
    await slow
    await site.ok(rehearsal(other.url, 'select 1'))
    expect(await sharedState(admin)).toEqual(before)
  })
})

test('a server that keeps the temporary role out is refused, and left as it was', async () => {
  const files = { 'pg_hba.conf': 'host all postgres 127.0.0.1/32 trust' }
  const [server, site] = await Promise.all([startServer({ files }), vendor()])
  onTestFinished(() => server.remove())
  const db = await newDatabase(server.url)
  const before = await sharedState(db)
  expect(
    await site.scripts({ '1.sql': 'select 1' }).fails(3, 'db', 'rehearse', '--db', db.url, '--working'),
  ).toMatchObject({
    code: 'cannot-confine',
    hint: expect.stringContaining('pg_hba.conf'),
  })
  expect(await sharedState(db)).toEqual(before)
})
