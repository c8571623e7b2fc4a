import fs from 'node:fs'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { makeCertificate } from '../support/certificates.js'
import { newDatabase, TestDatabase } from '../support/database.js'
import { startServer } from '../support/server.js'
import { Site, vendor } from '../support/site.js'

const SECRET = 'p@ss:w/o#r?d&%zz \'"\\é'
const HBA =
  'host all postgres 127.0.0.1/32 trust\nhostssl all tls_only 127.0.0.1/32 trust\nhostnossl all plain_only 127.0.0.1/32 trust\nhostssl all by_cert 127.0.0.1/32 cert\nhost all tls_only,plain_only,by_cert 127.0.0.1/32 reject\nhost all all 127.0.0.1/32 scram-sha-256\n'
let own, site

beforeAll(async () => {
  const [authority, stranger] = [makeCertificate({ name: 'Test CA' }), makeCertificate({ name: 'Other CA' })]
  const [host, client] = ['localhost', 'by_cert'].map((name) => makeCertificate({ name, issuer: authority }))
  const files = {
    'server.crt': host.certificate,
    'server.key': host.key,
    'ca.crt': authority.certificate,
    'pg_hba.conf': HBA,
  }
  own = await startServer({ major: 'oldest', settings: { fsync: 'off', ssl: 'on', ssl_ca_file: 'ca.crt' }, files })
  await new TestDatabase(own.url).rows(
    'create role tls_only login; create role plain_only login; create role by_cert login',
  )
  site = await vendor()
  await site.release({
    '1.sql': 'create table t (id serial, v text); create index concurrently on t (v)',
    '2.sql': 'set role none; create schema more; create table more.u ()',
  })
  site.write({
    'ca.crt': authority.certificate,
    'other.crt': stranger.certificate,
    'client.crt': client.certificate,
    'client.key': client.key,
  })
  fs.chmodSync(site.path('client.key'), 0o600)
  site.env.HOME = site.root
})
afterAll(() => own.remove())

// test/tools/libpq.test.ts has every setting. These go through the command line.
test.each([
  ['plain_only@127.0.0.1', '', true],
  ['tls_only@127.0.0.1', 'sslmode=require&sslrootcert=other.crt', false],
  ['tls_only@127.0.0.1', 'sslmode=verify-full&sslrootcert=ca.crt', false],
  ['tls_only@localhost', 'sslmode=verify-full&sslrootcert=ca.crt', true],
  ['by_cert@localhost', 'sslmode=require&sslcert=client.crt&sslkey=client.key', true],
])('%s with "%s" connects: %s', async (who, query, connects) => {
  const { status, stderr } = await site.run('db', 'status', '--db', `postgres://${who}:${own.port}/postgres?${query}`)
  expect(status, stderr).toBe(connects ? 0 : 1)
})

test('the least-privilege roles can upgrade and use the database, with a password from any of the usual places', async () => {
  const db = await newDatabase(own.url)
  const owner = 'Own"er'
  await db.rows((await site.ok('db', 'create-user', owner, '--application', 'app', '--db', db.url)).sql)
  await db.rows(
    `set password_encryption = 'scram-sha-256'; alter role "Own""er" password $p$${SECRET}$p$; alter role app password 'app'`,
  )
  const url = (password = '') => `postgres://${encodeURIComponent(owner)}${password}@127.0.0.1:${own.port}/${db.name}`
  const as = (env) => new Site(site.root, { ...site.env, ...env })

  const upgraded = await site.ok('db', 'upgrade', '--db', url(`:${encodeURIComponent(SECRET)}`))
  await site.ok('db', 'status', '--db', url(`:${SECRET}`))
  await as({ PGPASSWORD: SECRET, PGHOST: '127.0.0.1', PGPORT: own.port, PGUSER: owner, PGDATABASE: db.name }).ok(
    'db',
    'status',
    '--db',
    'postgres://',
  )
  site.write({
    'project.json': { databases: { main: { url: url(), passwordEnv: 'MAIN' } } },
    '.pgpass': `# passwords\nother:*:*:*:no\n127.0.0.1:*:*:${owner}:${SECRET.replace(/[:\\]/g, '\\$&')}\n`,
  })
  await as({ MAIN: SECRET }).ok('log', 'export', '--db', 'main', '--out', 'log.json')
  expect((await site.fails(1, 'db', 'status', '--db', url())).hint).toContain('chmod 600')
  fs.chmodSync(site.path('.pgpass'), 0o600)
  await site.ok('db', 'status', '--db', url())

  const refused = await site.fails(1, 'db', 'upgrade', '--db', url(':wr0ng@pass'))
  const mistyped = await site.fails(2, 'db', 'upgrade', url(':wr0ng@pass'))
  expect(refused.code).toBe('login-refused')
  expect(
    [
      JSON.stringify(upgraded),
      upgraded.stderr,
      site.read(upgraded.logFile),
      site.read('log.json'),
      refused.output,
      site.read(refused.logFile),
      mistyped.output,
    ].join(),
  ).not.toMatch(/w\/o#r|w%2Fo|wr0ng/)

  const app = new TestDatabase(`postgres://app:app@127.0.0.1:${own.port}/${db.name}`)
  await app.rows("insert into t (v) values ('a'); select from more.u; select from radix.layer_version")
  for (const sql of ['drop table t', "update radix.layer_version set release = '9'"])
    await expect(app.rows(sql)).rejects.toMatchObject({ code: '42501' })
})

test('a server that still allows it reads backslashes as the script tells it to', async () => {
  const [old, db] = [await vendor(), await newDatabase(own.url)]
  await old
    .scripts({
      '1.sql': "set standard_conforming_strings = off; create table t as select 'it\\'s; fine' as v",
      '2.sql': "insert into t values ('C:\\')",
    })
    .upgrade(db, '--working')
  expect(await db.column('select v from t')).toEqual(["it's; fine", 'C:\\'])
})
