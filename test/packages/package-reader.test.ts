import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import { beforeAll, expect, test } from 'vitest'
import { RadixError } from '../../src/model/errors.js'
import { openPackage } from '../../src/packages/package-reader.js'
import { PackedFiles, textEntry, writePackageFile } from '../../src/packages/package-writer.js'
import { ZipReader } from '../../src/packages/zip-reader.js'
import { collect } from '../../src/machine/streams.js'
import { CORE, SEED } from '../support/names.js'
import { newFolder, unit, vendor } from '../support/site.js'
import { craftZip, readZip, resign } from '../support/zips.js'

const FILE = `files/${CORE}/units/app/bin/app.txt`
const SCRIPT = `scripts/${CORE}/0-1.0/transition/1.sql`
let zip, entries

beforeAll(async () => {
  const site = (await vendor()).write(unit(`${CORE}/app`, { 'bin/app.txt': 'the application' }))
  await site.release({ '1.sql': 'create table t (v text)' })
  await site.customer()
  zip = await site.kit()
  entries = await readZip(zip)
})

const refusal = (file) =>
  openPackage(file).then(
    (opened) => opened.close() ?? { exit: 0 },
    (error) => error,
  )
const changed = (name, content) => new Map(entries).set(name, content)
const without = (name) => [...entries].filter(([other]) => other !== name)
const described = (changes) =>
  changed('upgrade.json', JSON.stringify({ ...JSON.parse(entries.get('upgrade.json')), ...changes }))

test('a package that another tool has zipped again, folders and all, is still valid', async () => {
  expect(await refusal(craftZip([['files/', '', { mode: 0o40755 }], ...[...entries].reverse()]))).toEqual({ exit: 0 })
})

test.each([
  ['a changed file', () => craftZip(changed(FILE, 'evil')), 'does not match its checksum'],
  ['an added entry', () => craftZip(changed('extra.sql', 'evil')), 'does not list extra.sql'],
  ['a missing entry', () => craftZip(without(SCRIPT)), 'is missing'],
  ['a missing manifest', () => craftZip(without('manifest.sha256')), 'manifest.sha256 is missing'],
  ['a missing signature', () => craftZip(without('signature.sf')), 'signature.sf is missing'],
  [
    'a changed manifest',
    () => craftZip(changed('manifest.sha256', `${entries.get('manifest.sha256')}\n`)),
    'signature',
  ],
  ['a damaged certificate', () => craftZip(changed('certificate.cer', 'junk')), 'signature'],
  [
    'a header that names another file',
    () => craftZip([...without(FILE), [FILE, entries.get(FILE), { localName: FILE.replace('app.txt', 'bad.txt') }]]),
    'disagrees',
  ],
  [
    'a size that lies',
    () => craftZip([...without(FILE), [FILE, Buffer.alloc(50_000_000), { size: 15 }]]),
    'cannot be read',
  ],
  [
    'a signed script that its index does not describe',
    () => resign(changed(SCRIPT, 'drop table t')),
    'recorded checksum',
  ],
  ['a signed file that its description does not list', () => resign(changed(`files/${CORE}/extra`, 'x')), 'disagree'],
])('%s is a difference', async (_name, make, message) => {
  expect(await refusal(make())).toMatchObject({ exit: 4, message: expect.stringContaining(message) })
})

test.each([
  ['../escape', {}, 'leaves its folder'],
  ['files/a/../../../escape', {}, 'leaves its folder'],
  ['/etc/cron.d/x', {}, 'absolute'],
  ['files\\..\\escape', {}, 'backslash'],
  [`files/${CORE}/.git/hooks/x`, {}, '.git'],
  ['files/link', { mode: 0o120777 }, 'link'],
  [FILE, {}, 'twice'],
  [FILE.replace('app.txt', 'APP.txt'), {}, 'collide'],
  [`${FILE}/below`, {}, 'collide'],
  ['files/bomb', { size: 4_000_000_000 }, 'size limit'],
])('the entry %s is refused even when it is signed', async (name, options, message) => {
  expect(await refusal(resign([...entries, [name, 'x', options]]))).toMatchObject({
    exit: 3,
    message: expect.stringContaining(message),
  })
})

test('a signed description cannot lead outside, and a newer format is refused by name', async () => {
  const files = { ...JSON.parse(entries.get('upgrade.json')).files, removed: ['../../x'] }
  expect((await refusal(resign(described({ files })))).message).toContain('safe relative path')
  expect((await refusal(resign(described({ customer: '../x' })))).message).toContain('customer')
  expect(await refusal(resign(described({ format: 4 })))).toMatchObject({ code: 'newer-format' })
})

test('whatever is done to its bytes, a package is refused cleanly or has its true content', async () => {
  const original = fs.readFileSync(zip)
  const { digest, payload } = await openPackage(zip)
  const file = path.join(newFolder(), 'fuzzed.zip')
  const place = fc.oneof(
    fc.nat(original.length - 1),
    fc.nat(700).map((back) => original.length - 1 - back),
  )
  const mutation = fc.tuple(
    place,
    fc.oneof(
      fc.uint8Array({ minLength: 1, maxLength: 8 }),
      fc.constant([255, 255, 255, 255]),
      fc.constant([0, 0, 0, 0]),
    ),
    fc.constantFrom('set', 'set', 'set', 'insert', 'cut'),
  )
  const property = fc.asyncProperty(fc.array(mutation, { minLength: 1, maxLength: 3 }), async (mutations) => {
    const mutate = (bytes, [at, data, how]) =>
      Buffer.concat([
        bytes.subarray(0, at),
        ...(how === 'cut' ? [] : [Buffer.from(data), bytes.subarray(how === 'set' ? at + data.length : at)]),
      ])
    fs.writeFileSync(file, mutations.reduce(mutate, original))
    const result = await openPackage(file).catch((error) => error)
    if (!(result instanceof RadixError)) expect(result).toMatchObject({ digest, payload })
  })
  await fc.assert(property, { seed: SEED, numRuns: 1500 })
})

test('any value in a signed document gives a refusal or a package, never a crash', async () => {
  const property = fc.asyncProperty(
    fc.constantFrom('upgrade.json', `scripts/${CORE}/index.json`),
    fc.nat(),
    fc.jsonValue({ maxDepth: 1 }),
    async (name, position, value) => {
      let seen = 0
      const text = JSON.stringify(JSON.parse(entries.get(name)), (_key, item) =>
        seen++ === position % 30 ? value : item,
      )
      const result = await refusal(resign(changed(name, text)))
      expect(result instanceof RadixError || result.exit === 0, String(result)).toBe(true)
    },
  )
  await fc.assert(property, { seed: SEED, numRuns: 200 })
})

async function written(content) {
  const file = path.join(newFolder(), 'written.zip')
  await writePackageFile(file, content, { shared: new PackedFiles(), signal: new AbortController().signal })
  return file
}

test('bytes that change on disk after verification are never handed out', async () => {
  const file = await written([textEntry('large', randomBytes(20_000_000))])
  const reader = await ZipReader.open(file)
  await reader.digest(reader.entries.get('large'))
  expect(await collect(reader.reread(reader.entries.get('large')))).toHaveLength(20_000_000)
  fs.writeSync(fs.openSync(file, 'r+'), 'evil', 3_000_000)
  await expect(collect(reader.reread(reader.entries.get('large')))).rejects.toThrow('damaged or was altered')
  reader.close()
})

test('more than 65,535 entries are written as zip64, and read back', async () => {
  const reader = await ZipReader.open(
    await written(Array.from({ length: 66_000 }, (_, index) => textEntry(`f/${index}`, String(index)))),
  )
  expect(reader.entries.size).toBe(66_001)
  expect((await reader.digest(reader.entries.get('f/65999'))).content.toString()).toBe('65999')
  reader.close()
})
