import { createHash, createPrivateKey, sign } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import zlib from 'node:zlib'
import { inject } from 'vitest'
import yauzl from 'yauzl'
import { CORE, PASSWORD } from './names.js'
import { newFolder } from './site.js'

export async function readZip(file) {
  const zip = await yauzl.openPromise(file, { lazyEntries: true })
  const entries = new Map()
  for await (const entry of zip.eachEntry())
    entries.set(entry.fileName, Buffer.concat(await (await zip.openReadStreamPromise(entry)).toArray()))
  return entries
}

export async function describeZip(file) {
  return JSON.parse((await readZip(file)).get('upgrade.json'))
}

/** Writes whatever it is told to, as no zip library would: `[name, content, { mode, size, localName }]`. */
export function craftZip(entries) {
  const [bodies, directory] = [[], []]
  let offset = 0
  const numbers = (...fields) =>
    Buffer.concat(
      fields.map(([bytes, value]) =>
        Buffer.from(Array.from({ length: bytes }, (_, index) => Math.floor(value / 256 ** index) % 256)),
      ),
    )
  for (const [
    name,
    content,
    { mode = 0o100644, size = Buffer.byteLength(content), localName = name } = {},
  ] of entries) {
    const data = zlib.deflateRawSync(content)
    const shared = (spelled) =>
      numbers(
        [2, 20],
        [2, 0x800],
        [2, 8],
        [4, 0],
        [4, zlib.crc32(content)],
        [4, data.length],
        [4, size],
        [2, Buffer.byteLength(spelled)],
        [2, 0],
      )
    const body = Buffer.concat([numbers([4, 0x04034b50]), shared(localName), Buffer.from(localName), data])
    directory.push(
      numbers([4, 0x02014b50], [2, 0x314]),
      shared(name),
      numbers([6, 0], [4, mode * 65536], [4, offset]),
      Buffer.from(name),
    )
    bodies.push(body)
    offset += body.length
  }
  const central = Buffer.concat(directory)
  const file = path.join(newFolder(), 'crafted.zip')
  fs.writeFileSync(
    file,
    Buffer.concat([
      ...bodies,
      central,
      numbers(
        [4, 0x06054b50],
        [4, 0],
        [2, bodies.length],
        [2, bodies.length],
        [4, central.length],
        [4, offset],
        [2, 0],
      ),
    ]),
  )
  return file
}

const keys = new Map()

/** Makes a new manifest and signs it with the vendor's own key, so that only the change itself can be found. */
export function resign(entries, layer = CORE) {
  const stored = JSON.parse(fs.readFileSync(path.join(inject('folder'), 'keystore', 'keys', layer, '1.json')))
  if (!keys.has(layer)) keys.set(layer, createPrivateKey({ key: stored.privateKey, passphrase: PASSWORD }))
  const content = [...entries].filter(
    ([name]) => !['manifest.sha256', 'signature.sf', 'certificate.cer'].includes(name),
  )
  const manifest = Buffer.from(
    content.map(([name, data]) => `${createHash('sha256').update(data).digest('hex')}  ${name}\n`).join(''),
  )
  return craftZip([
    ...content,
    ['manifest.sha256', manifest],
    ['signature.sf', sign('sha256', manifest, keys.get(layer))],
    ['certificate.cer', stored.certificate],
  ])
}
