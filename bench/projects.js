import fs from 'node:fs'
import path from 'node:path'
import { generateHistory, LAYER, paired, Product, timed } from './harness.js'

export async function importing({ folder, rounds }) {
  const history = path.join(folder, 'migrations')
  fs.mkdirSync(history)
  const write = (name, sql) => fs.writeFileSync(path.join(history, `V${path.basename(name, '.sql')}1__step.sql`), sql)
  generateHistory({ write }, 1000)
  const imported = []
  const project = async (name) => {
    const product = await Product.create(path.join(folder, name))
    imported.push(product)
    return timed(product.command('script', 'import', LAYER, history))
  }
  const releasing =
    (name, ...flags) =>
    async (round) => {
      await project(`${name}-${round}`)
      imported.at(-1).commit()
      return timed(imported.at(-1).command('release', 'create', ...flags))
    }
  const row = await paired(rounds, {
    import: (round) => project(`import-${round}`),
    '`release create`': releasing('release'),
    '`release create --no-verify`': releasing('unverified', '--no-verify'),
  })
  const work = '`script import`, 1,000 scripts'
  return [row(work, 'import', '`release create`', 1), row(work, 'import', '`release create --no-verify`')]
}
