import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { resolveBinary } from 'dbmate'
import { connectTo } from '../test/support/server.js'
import { generateHistory, LAYER, paired, Product, radix, run, timed } from './harness.js'

/** The same SQL as a package, as one file for psql, and as a folder for dbmate. */
async function contestants(folder, fill, afterRelease) {
  const product = await Product.create(path.join(folder, 'product'))
  await fill(product)
  await product.release()
  await afterRelease?.(product)
  const source = await product.ship()
  const upgrade = product.path('db/upgrade')
  const texts = fs
    .readdirSync(upgrade)
    .sort()
    .map((name) => fs.readFileSync(path.join(upgrade, name), 'utf8'))
  const { steps } = await product.json('db', 'plan')
  fs.mkdirSync(path.join(folder, 'dbmate'))
  for (const [index, text] of texts.entries()) {
    const options = steps[index].transactional ? '' : ' transaction:false'
    fs.writeFileSync(
      path.join(folder, 'dbmate', `${10000 + index}_s.sql`),
      `-- migrate:up${options}\n${text}\n-- migrate:down\n`,
    )
  }
  fs.writeFileSync(path.join(folder, 'all.sql'), texts.join('\n;\n'))
  const dbmate = (url) => [
    '--url',
    url,
    '--migrations-dir',
    path.join(folder, 'dbmate'),
    '--migrations-table',
    'dbmate_ledger',
    '--no-dump-schema',
    'migrate',
  ]
  return {
    product,
    source,
    scripts: texts.length,
    psql: (url) => ['psql', '-X', '-q', '-v', 'ON_ERROR_STOP=1', '-d', url, '-f', path.join(folder, 'all.sql')],
    dbmate: (url) => [
      process.execPath,
      path.join(import.meta.dirname, '..', 'node_modules', 'dbmate', 'dist', 'cli.js'),
      ...dbmate(url),
    ],
    binary: (url) => [resolveBinary(), ...dbmate(url)],
  }
}

export async function upgrade({ folder, db, rounds, history, against }) {
  const fill = (product) => (history ? product.json('script', 'import', LAYER, history) : generateHistory(product, 400))
  const { product, source, scripts, psql, dbmate, binary } = await contestants(folder, fill)
  const upgrading = (url) => radix('db', 'upgrade', '--db', url, source)
  const fresh = (command) => () => db.withNew((url) => timed(command(url)))
  const earlier = (url) => upgrading(url).with(1, path.join(against, 'bin', 'run.js'))
  const row = await paired(rounds, {
    radix: fresh(upgrading),
    ...(against && { 'the other build': fresh(earlier) }),
    psql: fresh(psql),
    dbmate: fresh(dbmate),
    "dbmate's binary": fresh(binary),
  })
  const work = `\`db upgrade --package\`, ${scripts} ${history ? 'real' : 'generated'} scripts`

  const start = await db.withNew(async (url) => {
    await run(upgrading(url))
    const commands = {
      '`node -e 0`': [process.execPath, '-e', '0'],
      help: radix('--help'),
      list: product.command('release', 'list'),
      idle: upgrading(url),
      release: product.command('db', 'upgrade', '--db', url),
    }
    return paired(
      rounds * 3,
      Object.fromEntries(Object.entries(commands).map(([name, command]) => [name, () => timed(command)])),
    )
  })
  const quick = {
    '`--help`': 'help',
    '`release list`': 'list',
    'Nothing to do, from that package': 'idle',
    'Nothing to do, from the release': 'release',
  }
  return [
    row(work, 'radix', 'psql', 1.25),
    row(work, 'radix', 'dbmate', 1),
    row(work, 'radix', "dbmate's binary"),
    ...(against ? [row(work, 'radix', 'the other build', 1)] : []),
    ...Object.entries(quick).map(([title, name]) => start(title, name, '`node -e 0`', 3)),
  ]
}

export async function squash({ folder, db, rounds, history }) {
  const fill = (product) => (history ? product.json('script', 'import', LAYER, history) : generateHistory(product, 400))
  const squashed = (product) => product.json('release', 'squash', '1.0')
  const { source, scripts, psql } = await contestants(folder, fill, squashed)
  const fresh = (command) => () => db.withNew((url) => timed(command(url)))
  const dump = path.join(folder, 'dump.sql')
  await db.withNew((url) => run(psql(url)).then(() => run(['pg_dump', '--file', dump, url])))
  const row = await paired(rounds, {
    radix: fresh((url) => radix('db', 'upgrade', '--db', url, source)),
    psql: fresh(psql),
    restore: fresh((url) => psql(url).with(-1, dump)),
  })
  return [
    row(`A squashed installation, ${scripts} ${history ? 'real' : 'generated'} scripts`, 'radix', 'psql', 0.5),
    row('Restoring a pg_dump of the same', 'restore', 'psql'),
  ]
}

export async function fleet({ folder, db }) {
  const { source, dbmate, binary } = await contestants(folder, (product) => generateHistory(product, 20))
  const onFleet = (work) => async () => {
    const urls = []
    while (urls.length < 200) urls.push(await db.create())
    fs.writeFileSync(path.join(folder, 'list.txt'), urls.join('\n'))
    const start = performance.now()
    await work(urls)
    const ms = performance.now() - start
    for (const url of urls) await db.drop(url)
    return ms
  }
  const loop = (command) =>
    onFleet(async (urls) => {
      for (const url of urls) await run(command(url))
    })
  const row = await paired(3, {
    radix: onFleet(() => run(radix('db', 'upgrade', '--db-list', path.join(folder, 'list.txt'), source))),
    'a dbmate loop': loop(dbmate),
    "a loop of dbmate's binary": loop(binary),
  })
  return ['a dbmate loop', "a loop of dbmate's binary"].map((against) =>
    row('200 databases, 20 scripts, `--jobs 4`', 'radix', against),
  )
}

/** A reader's slowest query while an ALTER TABLE waits behind a transaction that stays open for 10 s. */
export async function latency({ folder, db }) {
  const product = await Product.create(folder)
  product.write('db/upgrade/1.sql', 'create table t (v int)')
  await product.release('--no-verify')
  product.write('db/upgrade/2.sql', 'alter table t add w int')
  await product.release('--no-verify')
  const worst =
    (...flags) =>
    () =>
      db.withNew(async (url) => {
        await product.json('db', 'upgrade', '--db', url, '--release', '1.0')
        const [blocker, reader] = await Promise.all([connectTo(url), connectTo(url)])
        await blocker.query('begin; select from t')
        let isRunning = true
        const both = Promise.all([
          product.json('db', 'upgrade', '--db', url, ...flags),
          sleep(10_000).then(() => blocker.end()),
        ]).finally(() => (isRunning = false))
        let slowest = 0
        for (; isRunning; await sleep(10)) {
          const start = performance.now()
          await reader.query('select from t')
          slowest = Math.max(slowest, performance.now() - start)
        }
        await Promise.all([both, reader.end()])
        return slowest
      })
  const row = await paired(1, {
    usual: worst(),
    short: worst('--lock-timeout', '200ms', '--lock-retries', '30'),
    'no lock timeout': worst('--lock-timeout', '0'),
  })
  return [
    row("A reader's worst latency, default lock timeout", 'usual', 'no lock timeout'),
    row("A reader's worst latency, `--lock-timeout 200ms`", 'short', 'no lock timeout'),
  ]
}

export async function copy({ folder, db }) {
  const product = await Product.create(folder)
  const file = fs.openSync(product.path('db/upgrade/1.sql'), 'w')
  fs.writeSync(file, 'create table t (id bigint, v text);\ncopy t from stdin;\n')
  for (let row = 0, bytes = 0; bytes < 500e6;)
    bytes += fs.writeSync(
      file,
      Array.from(
        { length: 10_000 },
        () => `${++row}\tZürich ${(row * 7919).toString(36)} ${'payment '.repeat(10)}\n`,
      ).join(''),
    )
  fs.writeSync(file, '\\.\n')
  fs.closeSync(file)
  const memory = async (title, ...args) => [
    `500 MB of COPY data, \`${title}\``,
    (await run(product.command(...args), { memory: true })).memory,
    '',
    '300 MB',
  ]
  const rows = [await db.withNew((url) => memory('db upgrade --working', 'db', 'upgrade', '--db', url, '--working'))]
  product.commit()
  await product.json('customer', 'add', 'bank', '--title', 'Bank', '--layer', LAYER)
  rows.push(await db.withNew((url) => memory('release create --scratch', 'release', 'create', '--scratch', url)))
  rows.push(await memory('kit build', 'kit', 'build', '--all', '--out', folder))
  return [
    ...rows,
    await db.withNew((url) =>
      memory(
        'db upgrade --package',
        'db',
        'upgrade',
        '--db',
        url,
        '--package',
        path.join(folder, 'bank_1-1.0_install.zip'),
      ),
    ),
  ]
}
