import fs from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { BANK, CORE, ROOT } from '../support/names.js'
import { Site } from '../support/site.js'
import { readZip } from '../support/zips.js'

// What users have stored with format 1. The keystore holds a throwaway key that has signed nothing else.
const fixture = (name) => path.join(ROOT, 'test', 'fixtures', 'format-1', name)
const INSTALLATION = fixture(`${BANK}_1-1.0_install.zip`)
const UPDATE = fixture(`${BANK}_2-1.1_from_1-1.0.zip`)
const FIX = fixture(`${BANK}_3-1.1v1_from_2-1.1.zip`)
const TRUST = ['--trust', fixture('vendor.cer')]

function cloneOf(bundle) {
  const site = new Site(undefined, { RADIX_KEYSTORE_PASSWORD: 'fixture' })
  fs.cpSync(fixture('keystore'), site.env.RADIX_KEYSTORE, { recursive: true })
  site.git('clone', '--branch', 'main', fixture(bundle), '.')
  return site
}

test("a vendor's project opens whole, makes its packages again, and goes on", async () => {
  const acme = cloneOf('vendor.bundle')
  expect((await acme.ok('release', 'list')).releases).toMatchObject([
    { number: '1.0', status: 'test' },
    { number: '1.1', status: 'new' },
  ])
  expect((await acme.ok('customer', 'list')).customers).toMatchObject([
    { uri: BANK, productionKit: '1-1.0', lastKit: '3-1.1v1' },
  ])
  expect(await acme.text('archive', 'list')).toMatch(/old\.example\.com.*Merged/)
  for (const [kit, zip] of Object.entries({ '1-1.0': INSTALLATION, '2-1.1': UPDATE, '3-1.1v1': FIX })) {
    const { kits } = await acme.ok('kit', 'package', '--customer', BANK, '--kit', kit)
    expect(await readZip(kits[0].package)).toEqual(await readZip(zip))
  }
  await acme.release({ '3.sql': 'select 1' })
  expect(await acme.kit()).toMatch(/_4-1\.2_from_3-1\.1v1\.zip$/)
})

test('a log loads, with its problem', async () => {
  expect((await cloneOf('vendor.bundle').ok('log', 'load', fixture('log.json'))).logs).toMatchObject([
    { customer: BANK, problems: [{ layer: CORE, script: '2_unique.sql' }] },
  ])
})

test('a ledger that stopped in the middle of a script goes on with a fix package', async () => {
  const [site, database] = [new Site(), await newDatabase()]
  await database.rows(fs.readFileSync(fixture('database.sql'), 'utf8'))
  expect((await site.ok('db', 'status', '--db', database.url)).layers).toMatchObject([
    { release: '1.0', target: '1.1' },
  ])
  const { applied, differences } = await site.upgrade(database, '--package', FIX, TRUST)
  expect(applied).toMatchObject([{ phase: 'repair' }, { script: '2_unique.sql' }, { script: 'x-1.1/analyze.sql' }])
  expect(differences).toEqual([])
  expect(await database.column('select id from account')).toEqual([1])
})

test("a customer's project opens, and takes the next packages", async () => {
  const bank = cloneOf('site.bundle')
  expect(await bank.text('env', 'list')).toContain('1-1.0')
  expect((await bank.ok('layer', 'list')).layers).toMatchObject([{ uri: CORE, kind: 'vendor', release: '1.0' }])
  for (const zip of [INSTALLATION, UPDATE, FIX]) await bank.ok('kit', 'load', zip)
  await bank.ok('export', 'files', '--kit', '3-1.1v1', '--out', 'out')
  expect(bank.read(`out/${CORE}/units/server/bin/run`)).toBe('server 2\n')
})
