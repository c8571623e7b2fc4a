/** npm run bench -- [NAME]... [--history DIR] [--pairs DIR] [--against CHECKOUT] [--rounds N] [--server URL] [--keep DIR]. docs/performance.md has the method. */
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { startServer } from '../test/support/server.js'
import { databases, LAYER, radix, run } from './harness.js'
import { downgrades, generate, loop } from './generation.js'
import { deploy, large, packages, scale } from './kits.js'
import { coverage, preflight, twins } from './preflight.js'
import { importing } from './projects.js'
import { snapshot } from './schemas.js'
import { start } from './start.js'
import { copy, fleet, latency, squash, upgrade } from './upgrades.js'

const BENCHMARKS = {
  upgrade,
  start,
  import: importing,
  snapshot,
  generate,
  downgrades,
  loop,
  squash,
  preflight,
  coverage,
  twins,
  packages,
  deploy,
  scale,
  fleet,
  latency,
  copy,
  large,
}
const options = Object.fromEntries(
  ['history', 'pairs', 'against', 'rounds', 'server', 'keep'].map((name) => [name, { type: 'string' }]),
)
const { values, positionals } = parseArgs({ options, allowPositionals: true })
const unknown = positionals.find((name) => !Object.hasOwn(BENCHMARKS, name))
if (unknown) throw new Error(`There is no benchmark ${unknown}. Name some of: ${Object.keys(BENCHMARKS).join(', ')}`)

const [history, pairs, against] = [values.history, values.pairs, values.against].map(
  (given) => given && path.resolve(process.env.INIT_CWD ?? '.', given),
)
const root = values.keep ?? fs.mkdtempSync(path.join(os.tmpdir(), 'radix-bench-'))
const own = values.server ? undefined : await startServer({ settings: {} })
const identity = { NAME: 'Bench', EMAIL: 'bench@example.com' }
Object.assign(process.env, {
  RADIX_KEYSTORE: path.join(root, 'keystore'),
  RADIX_KEYSTORE_PASSWORD: 'bench',
  RADIX_LOG_DIR: path.join(root, 'logs'),
})
for (const role of ['AUTHOR', 'COMMITTER'])
  for (const [field, value] of Object.entries(identity)) process.env[`GIT_${role}_${field}`] = value
// Loading extra certificates slows every Node process alike, which would flatter the ratios to `node -e 0`.
delete process.env.NODE_EXTRA_CA_CERTS

try {
  const db = databases(values.server ?? own.url)
  const [{ server_version: version }] = (await db.sql('show server_version')).rows
  await run(radix('key', 'generate', LAYER))
  console.log(
    `${os.availableParallelism()} cores (${os.cpus()[0].model}), Node ${process.versions.node}, PostgreSQL ${version}\n`,
  )
  console.log('| Work | Result | Medians | Target |\n| --- | --- | --- | --- |')
  for (const name of positionals.length > 0 ? positionals : Object.keys(BENCHMARKS)) {
    const folder = path.join(root, name)
    fs.mkdirSync(folder)
    for (const row of await BENCHMARKS[name]({
      folder,
      db,
      history,
      pairs,
      against,
      rounds: Number(values.rounds ?? 7),
    }))
      console.log(`| ${row.join(' | ')} |`)
    if (!values.keep) fs.rmSync(folder, { recursive: true })
  }
} finally {
  await own?.remove()
  if (!values.keep) fs.rmSync(root, { recursive: true, force: true })
}
