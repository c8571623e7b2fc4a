import fs from 'node:fs'
import path from 'node:path'
import { startServer } from '../test/support/server.js'
import { generateHistory, LAYER, paired, Product, run, timed } from './harness.js'

const psql = (url, file) => run(['psql', '-X', '-q', '-v', 'ON_ERROR_STOP=1', '-d', url, '-f', file])
const succeeds = (work) =>
  work.then(
    () => true,
    () => false,
  )

/** What pg_dump says of a schema, less the order of columns, their comments and grants, the names of NOT NULL constraints, and what its own restore does to an IN list. */
async function dump(url) {
  const { stdout } = await run(['pg_dump', '--schema-only', '--no-owner', url])
  const sorted = (_, head, lines) =>
    head +
    lines
      .split('\n')
      .map((line) => line.replace(/,$/, ''))
      .sort()
      .join('\n')
  return stdout
    .replace(/^\\(un)?restrict .*/gm, '')
    .replace(/ARRAY\[(\('[^\]]*::text)\]/g, (all, list) =>
      list.includes('varying)')
        ? `(ARRAY[${list.replace(/\(('.*?'::character varying)\)::text/g, '$1')}])::text[]`
        : all,
    )
    .replace(/ CONSTRAINT \S+ NOT NULL/g, ' NOT NULL')
    .replace(/(^(GRANT|REVOKE|ALTER DEFAULT) .*\n)+/gm, (lines) => sorted(lines, '', lines))
    .replace(/(^--\n-- Name: COLUMN .*\n--\n\nCOMMENT ON COLUMN [^]*?';\n\n\n)+/gm, (all) => sorted(all, '', all))
    .replace(/^(CREATE (?:\w+ )?TABLE .*\(\n)([^]*?)(?=\n\))/gm, sorted)
}

/** The JSON of a command that may end with 4, and whether it did not. */
const outcomeOf = (product, ...args) =>
  run(product.command(...args), { accept: [0, 1, 3, 4] }).then(({ stdout, status }) => ({
    ...JSON.parse(stdout),
    status,
  }))

/** A pair is a folder with old.sql and new.sql, or a.sql and b.sql, and maybe setup.sql. */
function pairsIn(root) {
  return fs
    .readdirSync(root, { recursive: true })
    .sort()
    .flatMap((file) => {
      const wanted = { 'old.sql': 'new.sql', 'a.sql': 'b.sql' }[path.basename(file)]
      const read = (name) => {
        const own = path.join(root, path.dirname(file), name)
        return fs.existsSync(own) ? fs.readFileSync(own, 'utf8') : ''
      }
      const sides = wanted && [path.basename(file), wanted].map((name) => `${read('setup.sql')}\n;\n${read(name)}`)
      return wanted ? { name: path.dirname(file), sides } : []
    })
}

/** A verdict for each direction: `right`, `refused`, or `wrong` although radix had proved it. Nothing if a side does not run. */
export async function judgePair({ product, db, scratch, likeFile }, { sides }) {
  fs.rmSync(path.join(product.root, 'layers', LAYER, 'db'), { recursive: true, force: true })
  const files = [product.path('db/upgrade/0001.sql'), path.join(product.root, 'wanted.sql')]
  for (const [at, file] of files.entries()) fs.writeFileSync(file, sides[at])
  return db.withNew((old) =>
    db.withNew(async (wanted) => {
      if (!(await succeeds(psql(old, files[0]).then(() => psql(wanted, files[1]))))) return []
      const goals = [await dump(wanted), await dump(old)]
      const like = likeFile ? ['--like-file', files[1]] : ['--like', wanted]
      const result = await outcomeOf(
        product,
        'script',
        'generate',
        LAYER,
        'change',
        like,
        scratch ? ['--scratch', scratch] : [],
      )
      const verdicts = []
      for (const [at, file] of [result.upgrade, result.downgrade].entries()) {
        const script = file && path.join(product.root, file)
        const isOffered = script ? !fs.readFileSync(script, 'utf8').includes('radix:unfinished') : result.status === 0
        const reached = isOffered && (!script || (await succeeds(psql(old, script)))) && (await dump(old))
        verdicts.push({
          verdict: !isOffered ? 'refused' : reached === goals[at] ? 'right' : 'wrong',
          result,
          reached,
          goal: goals[at],
        })
        if (verdicts[0].verdict !== 'right') return [verdicts[0], { verdict: 'refused' }]
      }
      return verdicts
    }),
  )
}

export async function generate({ folder, db, pairs, onPair = () => {}, likeFile = true, only = /./ }) {
  if (!pairs) return []
  const [product, server] = [await Product.create(folder), await startServer()]
  const counts = { right: 0, refused: 0, wrong: 0 }
  let skipped = 0
  try {
    for (const pair of pairsIn(pairs).filter(({ name }) => only.test(name))) {
      const verdicts = await judgePair({ product, db, scratch: server.url, likeFile }, pair)
      if (verdicts.length === 0) skipped++
      for (const { verdict } of verdicts) counts[verdict]++
      onPair(pair, verdicts, product)
    }
  } finally {
    await server.remove()
  }
  const all = counts.right + counts.refused + counts.wrong
  const share = (100 * counts.right) / all
  return [
    [
      `\`script generate\`, ${all / 2} pairs in both directions (${skipped} more do not run)`,
      `${share.toFixed(1)}% right`,
      `${counts.right} right, ${counts.refused} refused, ${counts.wrong} wrong`,
      `97%, none wrong: ${share >= 97 && counts.wrong === 0 ? 'met' : 'MISSED'}`,
    ],
  ]
}

/** For a history of folders with up.sql and down.sql. pg_dump judges radix's downgrade of each script, and the project's own. */
export async function downgrades({ folder, db, history }) {
  const names = history
    ? fs
        .readdirSync(history)
        .filter((name) => fs.existsSync(path.join(history, name, 'down.sql')))
        .sort()
    : []
  if (names.length === 0) return []
  const product = await Product.create(folder)
  await product.json('script', 'import', LAYER, history)
  fs.rmSync(product.path('db/downgrade'), { recursive: true })
  const { downgrades: written } = await outcomeOf(product, 'script', 'downgrade', LAYER)
  const wrong = []
  let ownRight = 0
  await db.withNew(async (url) => {
    let before = await dump(url)
    for (const [at, { file, script, proved }] of written.entries()) {
      await psql(url, product.path(`db/upgrade/${script}`))
      const undoes = (down) =>
        db.withNew(async (copy) => (await succeeds(psql(copy, down))) && (await dump(copy)) === before, url)
      if (await undoes(path.join(history, names[at], 'down.sql'))) ownRight++
      if (proved && !(await undoes(path.join(product.root, file)))) wrong.push(script)
      before = await dump(url)
    }
  })
  const proved = written.filter((own) => own.proved).length
  return [
    [
      `\`script downgrade\`, ${written.length} real scripts`,
      `${proved} proved, and ${proved - wrong.length} of those right`,
      `${ownRight} of the project's own are right`,
      wrong.length === 0 ? 'none wrong: met' : `none wrong: MISSED by ${wrong.join(', ')}`,
    ],
  ]
}

/** A developer's round, with 800 released scripts and a new one. Generated scripts fill up a shorter history. */
export async function loop({ folder, db, rounds, history }) {
  const product = await Product.create(folder)
  if (history) await product.json('script', 'import', LAYER, history)
  const real = fs
    .readdirSync(path.dirname(product.path('db/upgrade/any')))
    .filter((name) => name.endsWith('.sql')).length
  generateHistory(product, Math.max(12, 800 - real), real + 1)
  await product.release()
  product.write('db/upgrade/9000.sql', 'alter table t1 add x int')
  await product.json('db', 'upgrade', '--working')
  return db.withNew(async (dev) => {
    await product.json('db', 'upgrade', '--working', '--db', dev)
    await db.sql('alter table t2 add y int; create index on t2 (y)', dev)
    const row = await paired(rounds, {
      'a full replay': (round) =>
        timed(product.command('db', 'upgrade', '--working', '--db', `embedded:${folder}/.radix/${round}`)),
      reset: () => timed(product.command('db', 'upgrade', '--working', '--reset')),
      async generate() {
        const { stdout, ms } = await run(product.command('script', 'generate', LAYER, 'change', '--like', dev))
        const { upgrade, downgrade } = JSON.parse(stdout)
        for (const file of [upgrade, downgrade]) fs.rmSync(path.join(folder, file))
        return ms
      },
    })
    const scripts = `800 released scripts, ${real} of them real`
    return [
      row(`\`db upgrade --working --reset\`, ${scripts}`, 'reset', 'a full replay', 0.33),
      row(`\`script generate\`, ${scripts}`, 'generate', 'a full replay', 0.33),
    ]
  })
}
