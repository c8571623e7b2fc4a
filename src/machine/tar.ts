import fs from 'node:fs'
import path from 'node:path'

const BLOCK = 512
const FOLDER = '5'

/** Of the embedded server's own copy of its data folder. It would unpack that itself, but only at the cost of a start and a stop. */
export function unpackTar(archive: Uint8Array, folder: string): void {
  const bytes = Buffer.from(archive.buffer, archive.byteOffset, archive.length)
  fs.mkdirSync(folder, { recursive: true })
  for (let at = 0; at + BLOCK <= bytes.length && bytes[at] !== 0;) {
    const field = (start: number, length: number) =>
      bytes.toString('utf8', at + start, at + start + length).replace(/\0.*/s, '')
    const [file, size] = [path.join(folder, path.posix.join('/', field(0, 100))), parseInt(field(124, 12), 8)]
    if (field(156, 1) === FOLDER) fs.mkdirSync(file, { recursive: true })
    else fs.writeFileSync(file, bytes.subarray(at + BLOCK, at + BLOCK + size))
    at += BLOCK + Math.ceil(size / BLOCK) * BLOCK
  }
}
