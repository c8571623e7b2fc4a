import { paired, Product, radix, run, timed } from './harness.js'

/** In scripts of 100 tables, since a transaction can lock only so many. */
function generateTables(product, tables) {
  const table = (n) =>
    `create table t${n} (id bigserial primary key, name text not null unique, parent bigint references t${Math.max(0, n - 1)},
      amount numeric(18, 2) check (amount >= 0), created timestamptz default now());
    create index on t${n} (parent); comment on table t${n} is 'Number ${n}'; grant select on t${n} to public;`
  for (let first = 0; first < tables; first += 100)
    product.write(`db/upgrade/${first}.sql`, Array.from({ length: 100 }, (_, n) => table(first + n)).join('\n'))
}

/** `db check` takes a snapshot, and compares it with the ledger's. */
export async function snapshot({ folder, db, rounds }) {
  const urls = {}
  for (const tables of [500, 5000]) {
    const product = await Product.create(`${folder}/${tables}`)
    generateTables(product, tables)
    await db.withNew((scratch) => product.release('--scratch', scratch))
    urls[tables] = await db.create()
    await run(product.command('db', 'upgrade', '--db', urls[tables]))
    await db.sql('analyze', urls[tables])
  }
  const check = (url) => () => timed(radix('db', 'check', '--db', url), { cwd: folder })
  const row = await paired(rounds, {
    radix: check(urls[5000]),
    'with 500 tables': check(urls[500]),
    '`pg_dump --schema-only`': () => timed(['pg_dump', '--schema-only', '--file', `${folder}/dump.sql`, urls[5000]]),
  })
  for (const url of Object.values(urls)) await db.drop(url)
  const work = '`db check`, 5,000 tables'
  return [row(work, 'radix', '`pg_dump --schema-only`', 1), row(work, 'radix', 'with 500 tables', 12)]
}
