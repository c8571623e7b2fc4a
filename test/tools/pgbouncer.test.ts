import { spawn } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { newDatabase, TestDatabase, until } from '../support/database.js'
import { freePort, startServer, UNPRIVILEGED } from '../support/server.js'
import { vendor } from '../support/site.js'
import { succeed } from './programs.js'

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` }
let server
beforeAll(async () => (server = await startServer()))
afterAll(() => server.remove())

async function behindPool(database, mode) {
  succeed('pgbouncer', ['--version'], { env })
  const [port, file] = [await freePort(), path.join(os.tmpdir(), `radix-${database.name}.ini`)]
  const settings = `listen_addr=127.0.0.1\nlisten_port=${port}\nunix_socket_dir=\nauth_type=any\npool_mode=${mode}`
  fs.writeFileSync(file, `[databases]\n*=host=127.0.0.1 port=${server.port} user=postgres\n[pgbouncer]\n${settings}\n`)
  const child = spawn('pgbouncer', [file], { ...UNPRIVILEGED, env, stdio: 'ignore' })
  onTestFinished(() => {
    child.kill('SIGKILL')
    fs.rmSync(file)
  })
  const pooled = new TestDatabase(Object.assign(new URL(database.url), { port }).href)
  await until(() => pooled.value('select 1').catch(() => false))
  return pooled
}

test.each(['transaction', 'statement'])('%s pooling is refused before anything is written or locked', async (mode) => {
  const [acme, database] = [await vendor(), await newDatabase(server.url)]
  await acme.release({ '1.sql': 'create table t ()' })
  const { url } = await behindPool(database, mode)
  expect((await acme.fails(3, 'db', 'upgrade', '--db', url)).message).toMatch(/pool/)
  expect(await database.has('radix.installation')).toBe(false)
  expect(await database.rows("select from pg_locks where locktype = 'advisory'")).toEqual([])
})

test('session pooling works, and gives the lock back', async () => {
  const [acme, database] = [await vendor(), await newDatabase(server.url)]
  await acme.release({ '1.sql': 'create table t (v int); create index concurrently i on t (v)' })
  await acme.upgrade(await behindPool(database, 'session'))
  expect(await database.has('i')).toBe(true)
  expect(await acme.upgrade(database, '--wait', '5')).toMatchObject({ changed: false })
})
