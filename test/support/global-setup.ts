import { execFileSync } from 'node:child_process'
import { createPrivateKey } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { BIN, CORE, PASSWORD, TOP } from './names.js'
import { connectTo, startServer } from './server.js'

/** Autovacuum would visit each of hundreds of databases once a minute. */
const SETTINGS = { fsync: 'off', full_page_writes: 'off', autovacuum: 'off', max_prepared_transactions: 5 }

/** Hundreds of kits are signed, and each would wait for a key derivation that is slow on purpose. */
function weaken(file) {
  const stored = JSON.parse(fs.readFileSync(file, 'utf8'))
  const key = createPrivateKey({ key: stored.privateKey, passphrase: PASSWORD })
  stored.privateKey = key.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase: PASSWORD })
  fs.writeFileSync(file, JSON.stringify(stored))
}

/** One server, one cache and one vendor's keystore serve all tests. */
export default async function setup({ provide }) {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'radix-test-')))
  const server = process.env.RADIX_TEST_DATABASE_URL ? undefined : await startServer({ settings: SETTINGS })
  // A server that holds nothing would count as disposable, and rehearsals would drop each other's roles there.
  if (server)
    await connectTo(server.url).then((client) => client.query('create table real ()').finally(() => client.end()))
  const env = { ...process.env, RADIX_KEYSTORE: path.join(folder, 'keystore'), RADIX_KEYSTORE_PASSWORD: PASSWORD }
  for (const layer of [CORE, TOP]) {
    execFileSync(process.execPath, [BIN, 'key', 'generate', layer], { env })
    execFileSync(process.execPath, [BIN, 'key', 'export', layer, '--out', path.join(folder, `${layer}.cer`)], { env })
    weaken(path.join(env.RADIX_KEYSTORE, 'keys', layer, '1.json'))
  }
  fs.writeFileSync(path.join(folder, 'gitconfig'), '[core]\nfsync = none\n[maintenance]\nauto = false\n')
  provide('folder', folder)
  provide('server', process.env.RADIX_TEST_DATABASE_URL ?? server.url)
  return async () => {
    await server?.remove()
    fs.rmSync(folder, { recursive: true, force: true })
  }
}
