/**
 * V8 compiles a function when it first runs, so the common paths are run once before the bytecode is saved. Every start
 * pays for all that is saved, so other commands are left out.
 */
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import v8 from 'node:v8'
import { CODE_CACHE, loadBundle } from '../bin/load.js'

const sample = (name) => path.join(import.meta.dirname, '..', 'test', 'fixtures', 'format-1', name)
const { exports: bundle, script } = loadBundle()
const { setFlagsFromString } = v8
// V8 drops the bytecode of what has not run for a while.
setFlagsFromString('--no-flush-bytecode')

async function upgradeSample() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'radix-build-'))
  Object.assign(process.env, { RADIX_LOG_DIR: folder, RADIX_KEYSTORE: folder })
  const source = ['--package', sample('bank.example.com_1-1.0_install.zip'), '--trust', sample('vendor.cer')]
  const upgrade = ['db', 'upgrade', '--project', folder, '--db', `embedded:${path.join(folder, 'db')}`, ...source]
  // The embedded server sets a flag of V8's, which would then reject the bytecode in any process without it.
  v8.setFlagsFromString = () => undefined
  const { write } = process.stderr
  process.stderr.write = () => true
  await bundle.run(upgrade)
  process.stderr.write = write
  if (process.exitCode) console.error('The sample upgrade failed, so upgrades will start a little slower.')
  fs.rmSync(folder, { recursive: true, force: true })
}

await Promise.all(['db:upgrade', 'db:status', 'release:list'].map((id) => bundle.registry.commands[id]()))
await bundle.run(['--help'])
await bundle.run(['db', 'create-user', '--db', 'postgres://localhost/app'])
if (!process.argv.includes('--cli-only')) await upgradeSample()
process.exitCode = 0
setFlagsFromString('--flush-bytecode')
fs.writeFileSync(process.argv.slice(2).find((word) => word !== '--cli-only') ?? CODE_CACHE, script.createCachedData())
