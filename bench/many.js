import fs from 'node:fs'
import { loadBundle } from '../bin/load.js'
import { Product } from './harness.js'

const product = new Product(process.argv[2])
const { run } = loadBundle().exports
for (const command of JSON.parse(fs.readFileSync(0, 'utf8'))) {
  if (typeof command === 'string') {
    product.write(
      `db/upgrade/${command}.sql`,
      `create table t_${command} (id bigint primary key, name text not null);\n`,
    )
    product.commit()
  } else await run([...command, '--project', product.root, '--yes'])
  if (process.exitCode) break
}
