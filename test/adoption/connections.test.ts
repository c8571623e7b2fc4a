import { once } from 'node:events'
import { SMTPServer } from 'smtp-server'
import { expect, inject, onTestFinished, test } from 'vitest'
import { makeCertificate } from '../support/certificates.js'
import { newDatabase } from '../support/database.js'
import { Site, vendor } from '../support/site.js'

const NOON = "'01/02/2020 12:00'::timestamptz"
const SHELL = { PGTZ: 'Asia/Tokyo', PGDATESTYLE: 'SQL,DMY', PGOPTIONS: '-c app.tenant=north -c lock_timeout=9s' }

test("every script starts with the shell's settings, after a reset and after a new connection", async () => {
  const [site, db] = [await vendor(), await newDatabase()]
  const note = `insert into t values (${NOON}, current_setting('app.tenant'))`
  site.scripts({
    '1.sql': `create table t (at timestamptz, tenant text); ${note}; set timezone = 'UTC'; set datestyle = 'mdy'`,
    '2.sql': `${note}; alter database ${db.name} set timezone = 'America/Lima'`,
    '3.sql': `reset all; ${note}`,
  })
  const shell = new Site(site.root, { ...site.env, ...SHELL })
  const { stderr } = await shell.ok('db', 'upgrade', '--working', '--db', `${db.url}?keepalives_count=3`)
  expect(await db.column("select (at at time zone 'UTC')::text || ' ' || tenant from t")).toEqual(
    Array(3).fill('2020-02-01 03:00:00 north'),
  )
  expect(stderr).toMatch(/cannot set keepalives_count.*sets lock_timeout/s)
})

test.each([
  ['the embedded database', [], { PGSSLMODE: 'require', PGSSLNEGOTIATION: 'direct', PGGSSENCMODE: 'require' }],
  ['a scratch server', ['--scratch', inject('server')], {}],
])("the shell's settings do not reach a release that is rehearsed on %s", async (_where, flags, more) => {
  const site = await vendor()
  Object.assign(site.env, SHELL, more)
  const check = `do $$ begin assert current_setting('timezone') <> 'Asia/Tokyo' and current_setting('datestyle') !~ 'SQL'
    and current_setting('app.tenant', true) is null; end $$`
  await site.scripts({ '1.sql': check }).commit()
  await site.ok('release', 'create', '1.0', flags)
})

test('a mail password goes out only over TLS that can be trusted, unless the settings say otherwise', async () => {
  const authority = makeCertificate({ name: 'Mail CA' })
  const { key, certificate: cert } = makeCertificate({ name: 'localhost', issuer: authority })
  const site = (await vendor()).write({ 'ca.crt': authority.certificate })
  const trusting = { NODE_EXTRA_CA_CERTS: site.path('ca.crt') }
  const send = async (offer, tls, env = {}) => {
    const logins = []
    const server = new SMTPServer({
      ...{ key, cert, allowInsecureAuth: true, ...offer },
      onAuth: (_login, { secure }, done) => done(null, { user: logins.push(secure ? 'over TLS' : 'in the clear') }),
      onData: (stream, _session, done) => stream.on('end', done).resume(),
    }).on('error', () => {})
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => new Promise((resolve) => server.close(resolve)))
    const { port } = server.server.address()
    site.write({
      'project.json': { mail: { host: 'localhost', port, tls, user: 'radix', from: 'radix@example.com' } },
      '.radix/outbox/1.json': { format: 1, to: ['team@example.com'], subject: 'Hello', text: 'Hello\n' },
    })
    const { stdout, stderr } = await new Site(site.root, { RADIX_SMTP_PASSWORD: 'mail-secret', ...env }).run('notify')
    return logins.join() || `nothing: ${stdout}${stderr}`
  }
  const withoutTls = { disabledCommands: ['STARTTLS'] }
  expect(await send(withoutTls, undefined)).toMatch(/^nothing: .*"tls"/s)
  expect(await send({}, undefined)).toMatch(/^nothing: .*certificate/s)
  expect(await send({}, undefined, trusting)).toBe('over TLS')
  expect(await send({ secure: true }, 'implicit', trusting)).toBe('over TLS')
  expect(await send(withoutTls, 'opportunistic')).toBe('in the clear')
  expect(await send({}, 'none')).toBe('in the clear')
})
