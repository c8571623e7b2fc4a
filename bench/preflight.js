import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { connectTo } from '../test/support/server.js'
import { LAYER, paired, Product, run, timed } from './harness.js'

const ROWS = 5_000_000
const SCRIPTS_A_RELEASE = 10

/** The slowest of a writer's updates, while some work goes on. */
async function slowestWrite(url, work) {
  const writer = await connectTo(url)
  let [isRunning, slowest] = [true, 0]
  const done = work().finally(() => (isRunning = false))
  for (let id = 1; isRunning; await sleep(10)) {
    const start = performance.now()
    await writer.query(`update payment set amount = amount + 1 where id = ${id++}`)
    slowest = Math.max(slowest, performance.now() - start)
  }
  await writer.end()
  return { slowest, ...(await done) }
}

export async function preflight({ folder, db, rounds }) {
  const product = await Product.create(folder)
  product.write(
    'db/upgrade/1.sql',
    'create table account (id int primary key); create table payment (id int primary key, account int, reference text, amount int)',
  )
  await product.release('--no-verify')
  product.write(
    'db/upgrade/2.sql',
    `alter table payment alter reference set not null, add check (amount >= 0), add foreign key (account) references account;
    create unique index on payment (reference); alter table payment alter reference type varchar(20)`,
  )
  await product.release('--no-verify')
  return db.withNew(async (url) => {
    await product.json('db', 'upgrade', '--db', url, '--release', '1.0')
    await db.sql(
      `insert into account select generate_series(0, 999); insert into payment select n, n % 1000, 'R' || n, n % 500 from generate_series(1, ${ROWS}) n`,
      url,
    )
    await db.sql('vacuum analyze', url)
    const asking = product.command('db', 'preflight', '--db', url)
    const row = await paired(Math.min(rounds, 3), {
      preflight: () => timed(asking),
      '`db rehearse`': () => timed(product.command('db', 'rehearse', '--db', url)),
    })
    const { slowest, memory } = await slowestWrite(url, () => run(asking, { memory: true }))
    const work = '`db preflight`, 5 million rows'
    return [
      row(work, 'preflight', '`db rehearse`', 0.5),
      [work, memory.replace(/ \(.*/, ''), '', '150 MB'],
      [work, `${Math.round(slowest)} ms for a writer's slowest update`, '', ''],
    ]
  })
}

/** Takes a history in releases of ten scripts, with a preflight before each but the first. */
export async function coverage({ folder, db, history }) {
  if (!history) return []
  const product = await Product.create(folder)
  await product.json('script', 'import', LAYER, history)
  const [upgrade, held] = [product.path('db/upgrade'), path.join(folder, 'held')]
  const names = fs.readdirSync(upgrade).sort()
  fs.renameSync(upgrade, held)
  for (const other of ['db/downgrade', 'db/repeatable', 'db/post', 'db/imported.json'])
    fs.rmSync(product.path(other), { recursive: true, force: true })
  const sum = { dependent: 0, checked: 0, findings: 0 }
  await db.withNew(async (url) => {
    for (let at = 0; at < names.length; at += SCRIPTS_A_RELEASE) {
      for (const name of names.slice(at, at + SCRIPTS_A_RELEASE))
        fs.copyFileSync(path.join(held, name), product.path(`db/upgrade/${name}`))
      const { stdout } =
        at === 0 ? {} : await run(product.command('db', 'preflight', '--db', url, '--working'), { accept: [0, 4] })
      const { statements = {}, findings = [] } = JSON.parse(stdout ?? '{}')
      for (const name of ['dependent', 'checked']) sum[name] += statements[name] ?? 0
      sum.findings += findings.length
      await product.json('db', 'upgrade', '--db', url, '--working')
    }
  })
  const share = `${Math.round((100 * sum.checked) / sum.dependent)}% checked`
  return [
    [
      `\`db preflight\`, ${names.length} real scripts`,
      share,
      `${sum.checked} of ${sum.dependent} statements, ${sum.findings} false findings`,
      '',
    ],
  ]
}

export async function twins({ folder, db }) {
  const product = await Product.create(folder)
  product.write('db/upgrade/1.sql', 'create table account (id int primary key, a int, b int)')
  await product.release()
  const uris = Array.from({ length: 101 }, (_, n) => `bank-${n}`)
  product.many(uris.map((uri) => ['radix', 'customer', 'add', uri, '--title', uri, '--layer', LAYER]))
  await product.json('kit', 'build', '--all', '--no-package')
  const logs = path.join(folder, '.radix', 'received')
  fs.mkdirSync(logs, { recursive: true })
  for (let kind = 0; kind < 5; kind++)
    await db.withNew(async (url) => {
      await product.json(
        'db',
        'upgrade',
        '--db',
        url,
        '--kit',
        '1-1.0',
        '--customer',
        uris[kind],
        '--env',
        'production',
      )
      await db.sql(`create view report_${kind} as select a from account`, url)
      await product.json('log', 'export', '--db', url, '--out', path.join(logs, 'model'))
      const log = JSON.parse(fs.readFileSync(path.join(logs, 'model'), 'utf8'))
      for (const customer of uris.filter((_, n) => n % 5 === kind))
        fs.writeFileSync(path.join(logs, `${customer}.json`), JSON.stringify({ ...log, customer }))
    })
  await product.json('log', 'load', logs)
  const kits = (some) => timed(product.command('kit', 'build', ...some.flatMap((uri) => ['--customer', uri])))
  product.write('db/upgrade/2.sql', 'alter table account drop b')
  await product.release()
  const row = await paired(1, { 'one kit': () => kits(uris.slice(0, 1)), all: () => kits(uris.slice(1)) })
  return [row('Kits for 100 customers with 5 distinct twins', 'all', 'one kit', 8)]
}
