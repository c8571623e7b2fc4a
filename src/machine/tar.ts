import fs from 'node:fs'
import path from 'node:path'

/** For the embedded server's extensions and copies of its data folder, whose names are short and plain. */

const BLOCK = 512
const FOLDER = 0x35

export function* entriesOf(archive: Uint8Array) {
  const bytes = Buffer.from(archive.buffer, archive.byteOffset, archive.length)
  for (let at = 0; at + BLOCK <= bytes.length && bytes[at] !== 0;) {
    const name = bytes.toString('latin1', at, Math.min(bytes.indexOf(0, at), at + 100))
    const size = parseInt(bytes.toString('latin1', at + 124, at + 136), 8)
    const whole = bytes.subarray(at, at + BLOCK + Math.ceil(size / BLOCK) * BLOCK)
    yield {
      name: name.startsWith('/') ? name : `/${name}`,
      isFolder: bytes[at + 156] === FOLDER,
      content: whole.subarray(BLOCK, BLOCK + size),
      whole,
    }
    at += whole.length
  }
}

/** Leaves just the archive's files in a folder. Those that are right already stay, which is far quicker than writing them. */
export function unpackTar(archive: Uint8Array, folder: string): void {
  fs.mkdirSync(folder, { recursive: true })
  const stale = new Set(fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }))
  for (const { name, isFolder, content } of entriesOf(archive)) {
    const [file, isThere] = [folder + name, stale.delete(path.normalize(name.slice(1)))]
    if (isFolder) fs.mkdirSync(file, { recursive: true })
    else if (!isThere || !fs.readFileSync(file).equals(content)) fs.writeFileSync(file, content)
  }
  for (const name of stale) fs.rmSync(path.join(folder, name), { recursive: true, force: true })
}

export function filterTar(archive: Uint8Array, keeps: (name: string) => boolean): Uint8Array {
  const kept = [...entriesOf(archive)].filter(({ name }) => keeps(name))
  return Buffer.concat([...kept.map(({ whole }) => whole), Buffer.alloc(2 * BLOCK)])
}
