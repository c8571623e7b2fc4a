import fs from 'node:fs'
import path from 'node:path'

/** For the embedded server's extensions and copies of its data folder, whose names are short and plain. */

const BLOCK = 512
const FOLDER = '5'

export function* entriesOf(archive: Uint8Array) {
  const bytes = Buffer.from(archive.buffer, archive.byteOffset, archive.length)
  for (let at = 0; at + BLOCK <= bytes.length && bytes[at] !== 0;) {
    const field = (start: number, length: number) =>
      bytes.toString('utf8', at + start, at + start + length).replace(/\0.*/s, '')
    const size = parseInt(field(124, 12), 8)
    const whole = bytes.subarray(at, at + BLOCK + Math.ceil(size / BLOCK) * BLOCK)
    yield {
      name: path.posix.join('/', field(0, 100)),
      isFolder: field(156, 1) === FOLDER,
      content: whole.subarray(BLOCK, BLOCK + size),
      whole,
    }
    at += whole.length
  }
}

export function unpackTar(archive: Uint8Array, folder: string): void {
  fs.mkdirSync(folder, { recursive: true })
  for (const { name, isFolder, content } of entriesOf(archive)) {
    if (isFolder) fs.mkdirSync(path.join(folder, name), { recursive: true })
    else fs.writeFileSync(path.join(folder, name), content)
  }
}

export function filterTar(archive: Uint8Array, keeps: (name: string) => boolean): Uint8Array {
  const kept = [...entriesOf(archive)].filter(({ name }) => keeps(name))
  return Buffer.concat([...kept.map(({ whole }) => whole), Buffer.alloc(2 * BLOCK)])
}
