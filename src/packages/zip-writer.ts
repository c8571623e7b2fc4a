import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { promisify } from 'node:util'
import zlib from 'node:zlib'
import { sha256 } from '../model/digest.js'

/** A file that is compressed already, so that it can go into many packages, and be made on another core. */
export interface PackedFile {
  data: Buffer
  isDeflated: boolean
  size: number
  crc: number
  sha256: string
}

export interface Compression {
  /** Matches only single bytes, which bounds how far a package unpacks. */
  weak: boolean
}

/** The part of archiver's zip engine that writes an entry. */
interface Engine {
  entry(
    source: Buffer | Readable,
    data: { name: string; date: Date; mode: number },
    done: (error?: Error | null) => void,
  ): void
  write(chunk: Buffer): boolean
  offset: number
  _appendBuffer(entry: EngineEntry, source: Buffer, done: () => void): void
  _writeLocalFileHeader(entry: EngineEntry): void
  _afterAppend(entry: EngineEntry): void
  _writeCentralFileHeader(entry: EngineEntry): void
  _entries: unknown[]
}

interface EngineEntry {
  setMethod(method: number): void
  setSize(size: number): void
  setCompressedSize(size: number): void
  setCrc(crc: number): void
  getGeneralPurposeBit(): { useDataDescriptor(use: boolean): void }
}

const deflate = promisify(zlib.deflateRaw)
/** A tiny file gains little from compression, and is read several times faster without. */
const STORED_BYTES = 1024
/** Below this size, handing the work to another thread costs more than the work. */
const ON_THIS_THREAD = 4096
const BATCH_BYTES = 256 * 1024
/** Every entry has the same time, so that the same content gives the same bytes. */
const DATE = new Date(Date.UTC(2000, 0, 1))

/** A small buffer that is kept would otherwise keep the whole pool that it was cut from. */
export function unpooled(chunks: Buffer[]): Buffer {
  const joined = Buffer.allocUnsafeSlow(chunks.reduce((size, chunk) => size + chunk.length, 0))
  chunks.reduce((at, chunk) => at + chunk.copy(joined, at), 0)
  return joined
}

function zlibOptions({ weak }: Compression): zlib.ZlibOptions {
  return { level: 4, strategy: weak ? zlib.constants.Z_HUFFMAN_ONLY : zlib.constants.Z_DEFAULT_STRATEGY }
}

export async function pack(content: Buffer, compression: Compression): Promise<PackedFile> {
  const options = { ...zlibOptions(compression), chunkSize: Math.max(1024, content.length + 512) }
  const deflated =
    content.length < STORED_BYTES
      ? content
      : content.length < ON_THIS_THREAD
        ? zlib.deflateRawSync(content, options)
        : await deflate(content, options)
  const isDeflated = deflated.length < content.length
  return {
    data: isDeflated ? deflated : content,
    isDeflated,
    size: content.length,
    crc: zlib.crc32(content),
    sha256: sha256(content),
  }
}

/**
 * Writes a zip through archiver, which lays out the headers, the directory and zip64. archiver itself compresses one
 * entry at a time and has no way to take compressed data, so small files are handed to its engine ready-made.
 */
export class ZipWriter {
  private current?: PackedFile
  private batch: Buffer[] = []
  private batchBytes = 0
  /** The central directory so far, which is far smaller as bytes than as the engine's objects. */
  private readonly directory: Buffer[] = []
  private listed = 0

  private constructor(
    private readonly archive: Readable & { finalize(): Promise<void> },
    private readonly engine: Engine,
    private readonly output: fs.WriteStream,
    private readonly written: Promise<void>,
  ) {}

  static async create(file: string, compression: Compression): Promise<ZipWriter> {
    const { ZipArchive } = await import('archiver')
    const archive = new ZipArchive({ zlib: { ...zlibOptions(compression), chunkSize: BATCH_BYTES } })
    const { engine } = (archive as unknown as { _module: { engine: Engine } })._module
    const output = fs.createWriteStream(file, { flags: 'wx', flush: true, highWaterMark: 4 * BATCH_BYTES })
    const written = pipeline(archive, output)
    written.catch(() => undefined)
    const writer = new ZipWriter(archive, engine, output, written)
    engine._appendBuffer = (entry, _source, done) => {
      writer.appendPacked(entry)
      done()
    }
    return writer
  }

  async add(name: string, file: PackedFile, mode: number): Promise<void> {
    this.current = file
    await this.entry(file.data, name, mode)
    if (this.batchBytes >= BATCH_BYTES) await this.flush()
  }

  /** For a file too large to hold in memory. Returns its size and checksum. */
  async addStream(
    name: string,
    chunks: AsyncIterable<Buffer>,
    mode: number,
  ): Promise<{ size: number; sha256: string }> {
    await this.flush()
    const hash = createHash('sha256')
    let size = 0
    async function* measured() {
      for await (const chunk of chunks) {
        hash.update(chunk)
        size += chunk.length
        yield chunk
      }
    }
    const source = Readable.from(measured(), { objectMode: false })
    await Promise.race([this.entry(source, name, mode), this.written])
    return { size, sha256: hash.digest('hex') }
  }

  async finish(): Promise<void> {
    await this.flush()
    const { engine, directory } = this
    engine._entries = new Array<null>(this.listed).fill(null)
    engine._writeCentralFileHeader = () => {
      for (const chunk of directory.splice(0)) engine.write(chunk)
    }
    await Promise.all([this.archive.finalize(), this.written])
  }

  /** Stops writing, and waits until the file is closed, so that it can be deleted on any system. */
  async abandon(): Promise<void> {
    this.output.destroy()
    await this.written.catch(() => undefined)
  }

  private entry(source: Buffer | Readable, name: string, mode: number): Promise<void> {
    return new Promise((resolve, reject) =>
      this.engine.entry(source, { name, date: DATE, mode }, (error) => (error ? reject(error) : resolve())),
    )
  }

  private appendPacked(entry: EngineEntry): void {
    const { engine, current } = this
    if (!current) return
    entry.setMethod(current.isDeflated ? 8 : 0)
    entry.getGeneralPurposeBit().useDataDescriptor(false)
    entry.setSize(current.size)
    entry.setCompressedSize(current.data.length)
    entry.setCrc(current.crc)
    const start = engine.offset
    this.gather(this.batch, () => {
      engine._writeLocalFileHeader(entry)
      engine.write(current.data)
      engine._afterAppend(entry)
    })
    this.batchBytes += engine.offset - start
  }

  /** The engine writes a header as a dozen tiny chunks; they are gathered here, to be passed on in batches. */
  private gather(chunks: Buffer[], write: () => void): void {
    const { engine } = this
    engine.write = (chunk) => {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk
      chunks.push(bytes)
      engine.offset += bytes.length
      return true
    }
    write()
    delete (engine as Partial<Engine>).write
  }

  private listEntries(): void {
    const { engine } = this
    const { offset } = engine
    const [entries, chunks] = [engine._entries.splice(0) as EngineEntry[], [] as Buffer[]]
    this.gather(chunks, () => entries.forEach((entry) => engine._writeCentralFileHeader(entry)))
    this.directory.push(unpooled(chunks))
    this.listed += entries.length
    engine.offset = offset
  }

  private async flush(): Promise<void> {
    this.listEntries()
    const data = Buffer.concat(this.batch, this.batchBytes)
    this.batch = []
    this.batchBytes = 0
    this.engine.offset -= data.length
    if (data.length === 0 || this.engine.write(data)) return
    await Promise.race([
      new Promise((resolve) => (this.engine as unknown as Readable).once('drain', resolve)),
      this.written,
    ])
  }
}
