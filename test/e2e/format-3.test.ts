import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { BANK, ROOT } from '../support/names.js'
import { Site } from '../support/site.js'
import { readZip } from '../support/zips.js'

// What users have stored with format 3: a product with a schema, an oldest server, set-up SQL, an imported history that
// starts with a summary, a placeholder and a repeatable script; and a database on its first kit.
const fixture = (name) => path.join(ROOT, 'test', 'fixtures', 'format-3', name)

test('the ledger goes on in its schema, with the value that it remembers', async () => {
  const [site, database] = [new Site(), await newDatabase()]
  await database.rows(fs.readFileSync(fixture('database.sql'), 'utf8'))
  await site.ok(
    'db',
    'upgrade',
    '--db',
    database.url,
    '--package',
    fixture('update.zip'),
    '--trust',
    fixture('vendor.cer'),
  )
  expect(await database.rows('select * from billing.summary')).toEqual([{ id: 1, team: 'north' }])
  expect((await site.ok('db', 'check', '--db', database.url)).differences).toEqual([])
})

test("the vendor's project loads the log, and makes that package's scripts again", async () => {
  const site = new Site()
  site.git('clone', '--branch', 'main', fixture('vendor.bundle'), '.')
  await site.ok('log', 'load', fixture('log.json'))
  expect((await site.ok('customer', 'list')).customers).toMatchObject([{ productionKit: '1-1.0' }])
  const { kits } = await site.ok('kit', 'package', '--customer', BANK, '--kit', '2-1.1', '--allow-unsigned')
  const scripts = async (zip) => [...(await readZip(zip))].filter(([name]) => /^(scripts|upgrade|schema)/.test(name))
  expect(await scripts(kits[0].package)).toEqual(await scripts(fixture('update.zip')))
})
