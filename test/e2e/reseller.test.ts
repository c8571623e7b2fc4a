import { expect, test } from 'vitest'
import { newDatabase } from '../support/database.js'
import { BANK, CORE } from '../support/names.js'
import { certificateOf, newFolder, onScratch, Site, unit, vendor } from '../support/site.js'
import { describeZip } from '../support/zips.js'

const OWN = 'com.reseller.cards'
const lines = (first, last) => `${first}\n2\n3\n4\n${last}\n`
const override = (name) => `layers/${OWN}/units/forms/bin/${name}`

test('a product goes from a vendor through a reseller to a bank: two releases, a conflict and a hotfix', async () => {
  const [acme, reseller, bank, db] = [await vendor(), new Site(), new Site(), await newDatabase()]
  await Promise.all([
    reseller.ok('init', '.'),
    bank.ok('init', '.'),
    reseller.ok('key', 'generate', OWN),
    acme.customer('reseller'),
  ])
  await reseller.ok('key', 'trust', certificateOf(), '--layer', CORE)
  await reseller.ok('key', 'export', OWN, '--out', bank.path('reseller.cer'))
  await bank.ok('key', 'trust', 'reseller.cer', '--layer', OWN)
  bank.write({ 'project.json': { environments: { production: { databases: [db.url], folder: 'live' } } } })
  const receive = async (...args) => (await reseller.ok('kit', 'load', await acme.kit('reseller', args))).kit
  const deliver = async () =>
    bank.ok('env', 'promote', 'production', '--package', await reseller.kit(BANK, onScratch()))

  const original = Object.fromEntries(
    ['clean', 'clash', 'same', 'gone', 'quiet'].map((name) => [`bin/${name}`, lines('a', 'z')]),
  )
  await acme
    .write({ ...unit(`${CORE}/forms`, { ...original, 'src/x': 'source' }), ...unit(`${CORE}/fax`) })
    .release({ '1.sql': "create table account (holder text); insert into account values ('Treasury')" })
  await reseller.ok('kit', 'develop', await receive(), onScratch())
  await reseller.ok('layer', 'add', OWN, '--base', CORE)
  await reseller.ok('unit', 'add', OWN, 'cards', '--depends-on', `${CORE}/fax`)
  reseller.write(Object.fromEntries(Object.keys(original).map((name) => [override(name.slice(4)), lines('OWN', 'z')])))
  await reseller
    .scripts({ '1.sql': 'create table card as select holder as name from account' }, OWN)
    .release({}, '5.0', onScratch())
  await reseller.customer(BANK, OWN)
  expect((await reseller.fails(3, 'customer', 'give', BANK, `${CORE}/forms`, 'bin-src')).code).toBe('not-received')
  await deliver()
  expect((await reseller.ok('layer', 'which', 'forms/bin/clean')).files).toMatchObject([
    { providedBy: CORE, overriddenBy: [OWN] },
  ])

  const changes = {
    'bin/clean': lines('a', 'NEW'),
    'bin/clash': lines('NEW', 'z'),
    'bin/same': lines('OWN', 'z'),
    'bin/gone': null,
  }
  await acme
    .write({ ...unit(`${CORE}/forms`, changes), [`layers/${CORE}/units/fax`]: null })
    .release({ '2.sql': 'alter table account rename holder to owner' })
  await acme.ok('release', 'notes', 'add', '1.1', '[*] The holder is now the owner')
  const kit = await receive()
  const kinds = ({ conflicts }) => conflicts.map(({ file, kind }) => `${file.split('/').at(-1)} ${kind}`)
  const found = ['clash conflict', 'clean mergeable', 'gone orphaned', 'same identical']
  expect(kinds(await reseller.ok('layer', 'conflicts', onScratch()))).toEqual(found)
  reseller.scripts({ '2.sql': 'select holder from account' }, OWN).commit()
  const checked = await reseller.fails(1, 'kit', 'develop', kit, '--check', onScratch())
  expect(checked).toMatchObject({
    script: '2.sql',
    result: { brokenUnits: [expect.stringContaining(`${OWN}/cards depends on ${CORE}/fax`)] },
  })
  reseller
    .scripts({ '2.sql': 'insert into card select owner from account' }, OWN)
    .write(unit(`${OWN}/cards`))
    .commit()

  await reseller.ok('kit', 'develop', kit, onScratch())
  expect(
    reseller
      .git('show', '--name-only', '--format=')
      .split('\n')
      .filter((file) => !file.startsWith(`layers/${CORE}/`)),
  ).toEqual(['layers/vendor.json'])
  expect((await reseller.fails(3, 'release', 'create', onScratch())).warnings).toHaveLength(3)
  expect(kinds(await reseller.ok('layer', 'conflicts', '--apply', '--markers', '--no-verify'))).toEqual(found)
  await reseller.fails(1, 'layer', 'conflicts', '--resolve', override('clash'), '--no-verify')
  reseller.write({ [override('clash')]: lines('BOTH', 'z'), [override('gone')]: null, [override('same')]: null })
  await reseller.ok('layer', 'conflicts', '--resolve', 'forms/bin/clash', '--no-verify')
  reseller.write({ [`layers/${CORE}/units/forms/bin/quiet`]: 'edited' }).commit()
  expect((await reseller.fails(3, 'release', 'create', '--yes', onScratch())).message).toMatch(
    /forms\/bin\/quiet.*vendor-edit/,
  )
  reseller.write({ [`layers/${CORE}/units/forms/bin/quiet`]: lines('a', 'z') }).commit()
  await reseller.text('release', 'create', onScratch())
  await deliver()
  expect((await bank.ok('kit', 'show', '2-5.1')).kit.notes).toMatchObject([{ layer: CORE, release: '1.1' }])

  await acme.ok('branch', 'offshoot', '1.1')
  const hotfix = new Site((await acme.ok('branch', 'checkout', 'offshoot/1.1', newFolder())).folder)
  await hotfix.release({ '3.sql': 'create index stopgap on account (owner)', 'downgrade/3.sql': 'drop index stopgap' })
  await acme.release({ '4.sql': 'alter table account add primary key (owner)' })
  for (const [release, hasStopgap] of [
    ['1.1.1', true],
    ['1.2', false],
  ]) {
    await reseller.ok('kit', 'develop', await receive('--release', release), '--no-verify')
    await reseller.release()
    await deliver()
    expect(await db.has('stopgap')).toBe(hasStopgap)
  }

  expect((await reseller.ok('layer', 'list')).layers).toMatchObject([
    { uri: CORE, kind: 'vendor', release: '1.2' },
    { uri: OWN, kind: 'own', release: '5.3' },
  ])
  await bank.ok('export', 'files', '--kit', '4-5.3', '--merged', '--out', 'merged')
  expect(['clean', 'clash', 'same'].map((name) => bank.read(`merged/forms/bin/${name}`))).toEqual([
    lines('OWN', 'NEW'),
    lines('BOTH', 'z'),
    lines('OWN', 'z'),
  ])
  const installation = await reseller.kit(BANK, '--install')
  const fresh = await newDatabase()
  expect((await describeZip(installation)).layers.map(({ uri, release }) => `${uri} ${release}`)).toEqual([
    `${CORE} 1.2`,
    `${OWN} 5.3`,
  ])
  expect(
    (await bank.upgrade(fresh, '--package', installation)).applied.map(({ layer, script }) => `${layer} ${script}`),
  ).toEqual([`${CORE} 1.sql`, `${OWN} 1.sql`, `${CORE} 2.sql`, `${OWN} 2.sql`, `${CORE} 4.sql`])
  expect([await db.column('select name from card'), await fresh.column('select name from card')]).toEqual(
    Array(2).fill(['Treasury', 'Treasury']),
  )
})
