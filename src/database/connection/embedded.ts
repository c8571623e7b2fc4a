import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import v8 from 'node:v8'
import type { Extensions, PGlite, PGliteOptions } from '@electric-sql/pglite'
import {
  INSTALLATION,
  listIfPresent,
  partialName,
  readIfPresent,
  userFolder,
  writeIfPossible,
} from '../../machine/disk.js'
import { requireNpmInstall } from '../../machine/installation.js'
import { holdLock } from '../../machine/process-lock.js'
import { filterTar, unpackTar } from '../../machine/tar.js'
import { failed, must, refused } from '../../model/errors.js'
import type { EmbeddedAddress } from './address.js'
import { clientOn } from './client.js'
import { Session, type Link } from './session.js'

const load = createRequire(path.join(INSTALLATION, 'package.json'))
const LOCK_WAIT_MS = 60_000

function requireServer(): void {
  requireNpmInstall('the embedded PostgreSQL', 'name a real server with --db (for a rehearsal, with --scratch)')
}

function distribution(): string {
  requireServer()
  return path.dirname(load.resolve('@electric-sql/pglite'))
}

/** Copies of a data folder fit only the build of the server that made them. */
export function embeddedVersion(): string {
  return (JSON.parse(fs.readFileSync(path.join(distribution(), '..', 'package.json'), 'utf8')) as { version: string })
    .version
}

/** Left alone, the server would link each extension's library as it starts, which is half of that time. */
const ON_DEMAND: Extensions = {
  onDemand: {
    name: 'on demand',
    setup: (_server, options: object) => Promise.resolve({ emscriptenOpts: { ...options, noWasmDecoding: true } }),
  },
}

/** pgvector and every contrib extension that the embedded server ships, so that CREATE EXTENSION works as on a real one. */
function extensions(): Extensions {
  const names = listIfPresent(path.join(distribution(), 'contrib')).flatMap(
    (file) => /^(\w+)\.cjs$/.exec(file)?.[1] ?? [],
  )
  // These only work when they are preloaded, and would then act on every statement.
  const loadable = names.filter(
    (name) =>
      ![
        'auto_explain',
        'passwordcheck',
        'pg_stat_statements',
        'pg_plan_advice',
        'pg_stash_advice',
        'pg_overexplain',
      ].includes(name),
  )
  return Object.assign(
    { ...ON_DEMAND, ...(load('@electric-sql/pglite-pgvector') as Extensions) },
    ...loadable.map((name) => load(`@electric-sql/pglite/contrib/${name}`) as Extensions),
  ) as Extensions
}

/** After a checkpoint, a copy starts without replaying its log, and needs only the segments that hold that. */
async function dumpEmbedded(server: PGlite): Promise<Uint8Array> {
  const [, ends] = await server.exec(
    'checkpoint; select pg_walfile_name(redo_lsn) as first, pg_walfile_name(pg_current_wal_insert_lsn()) as last from pg_control_checkpoint()',
  )
  const { first, last } = must(ends?.rows[0], 'checkpoint') as Record<'first' | 'last', string>
  return filterTar(new Uint8Array(await (await server.dumpDataDir('none')).arrayBuffer()), (name) => {
    const segment = /^\/pg_wal\/([0-9A-F]{24})$/.exec(name)?.[1]
    return segment === undefined || (segment >= first && segment <= last)
  })
}

/** Starts a server, on an existing data folder or from a copy of one. An empty one is initialised once for each user. */
async function startServer(options: { folder?: string; copy?: Uint8Array; exists?: boolean }): Promise<PGlite> {
  requireServer()
  const { PGlite } = load('@electric-sql/pglite') as typeof import('@electric-sql/pglite')
  // Left alone, V8 spends a third of a rehearsal on optimising parts of the server that are about to run no more.
  v8.setFlagsFromString('--wasm-tiering-budget=2000000000')
  const cached = path.join(userFolder('cache'), `empty-${embeddedVersion()}.tar`)
  const copy = options.exists ? undefined : (options.copy ?? readIfPresent(cached))
  const settings: PGliteOptions = {
    dataDir: options.folder,
    extensions: extensions(),
    loadDataDir: copy && new Blob([copy]),
  }
  // Emscripten sets the process's exit code when the server's own main function returns.
  const { exitCode } = process
  const server = await PGlite.create(settings)
  process.exitCode = exitCode
  if (!options.exists && !copy) writeIfPossible(cached, await dumpEmbedded(server))
  return server
}

/** Stands in for a socket, so that `pg` drives the embedded server as it does any other. */
class Socket extends Duplex {
  private hasStarted = false

  constructor(private readonly server: PGlite) {
    super()
  }

  setNoDelay(): void {}
  ref(): void {}
  unref(): void {}
  override _read(): void {}

  override _writev(chunks: { chunk: Buffer }[], done: (error?: Error) => void): void {
    this.exchange(Buffer.concat(chunks.map(({ chunk }) => chunk))).then(() => done(), done)
  }

  override _final(done: () => void): void {
    done()
    this.destroy()
  }

  private async exchange(message: Buffer): Promise<void> {
    const TERMINATE = 0x58
    // The server runs on this thread, so signals, timers and output get their turn first.
    await nextTurn()
    // The server is logged in already, so the start-up message gets "authenticated" and "ready" from here.
    const answer = !this.hasStarted
      ? Buffer.from('R\0\0\0\x08\0\0\0\0Z\0\0\0\x05I')
      : message[0] === TERMINATE
        ? undefined
        : Buffer.from(await this.server.execProtocolRaw(message))
    this.hasStarted = true
    if (answer?.length) this.push(answer)
  }
}

async function sessionOn(
  server: PGlite,
  label: string,
  release?: () => void,
  replace?: Link['replace'],
): Promise<Session> {
  const socket = new Socket(server)
  const client = clientOn(socket, { startup: { user: 'postgres', database: 'postgres' } })
  await client.connect()
  return Session.start(client, {
    label,
    secrets: [],
    replace,
    async together(write) {
      socket.cork()
      await write()
      socket.uncork()
    },
    async onClose() {
      const { exitCode } = process
      await server.close()
      process.exitCode = exitCode
      release?.()
    },
  })
}

/** An embedded database in memory, which is gone when its session closes. */
export async function openInMemory(
  label: string,
  copy?: Uint8Array,
): Promise<{ session: Session; dump: () => Promise<Uint8Array> }> {
  const server = await startServer({ copy })
  return { session: await sessionOn(server, label), dump: () => dumpEmbedded(server) }
}

/** Two servers on one data folder would corrupt it. */
function lockFolder(folder: string): Promise<() => void> {
  return holdLock(`${folder}.lock`, {
    waitMs: LOCK_WAIT_MS,
    refusal: (holder) =>
      refused(
        'database-busy',
        `The embedded database ${folder} is in use by process ${holder}.`,
        'Run the command again when that process has ended.',
      ),
  })
}

function holdsDatabase(folder: string): boolean {
  if (fs.existsSync(path.join(folder, 'PG_VERSION'))) return true
  if (listIfPresent(folder).length === 0) return false
  throw failed(
    'not-a-database',
    `${folder} holds other files, and no embedded database.`,
    'Name a new or empty folder.',
  )
}

async function sessionIn(folder: string, label: string, release: () => void): Promise<Session> {
  const server = await startServer({ folder, exists: true })
  return sessionOn(server, label, release, async (copy) => {
    const [partial, old] = [partialName(folder), `${partialName(folder)}.old`]
    unpackTar(copy, partial)
    const { exitCode } = process
    await server.close()
    process.exitCode = exitCode
    fs.renameSync(folder, old)
    fs.renameSync(partial, folder)
    void fs.promises.rm(old, { recursive: true, force: true })
    return sessionIn(folder, label, release)
  })
}

export async function openEmbedded(
  { folder, label }: EmbeddedAddress,
  options: { readOnly?: boolean },
): Promise<Session> {
  requireServer()
  if (!holdsDatabase(folder) && options.readOnly) return (await openInMemory(label)).session
  const release = await lockFolder(folder)
  try {
    if (!holdsDatabase(folder)) {
      // Made under another name, so that a crash never leaves half a data folder.
      const partial = partialName(folder)
      await (await sessionOn(await startServer({ folder: partial }), label)).close()
      fs.rmSync(folder, { recursive: true, force: true })
      fs.renameSync(partial, folder)
    }
    return await sessionIn(folder, label, release)
  } catch (error) {
    release()
    throw error
  }
}

/** A copy of an embedded database's files, for `openInMemory`. */
export async function copyEmbedded({ folder }: EmbeddedAddress): Promise<Uint8Array | undefined> {
  requireServer()
  if (!holdsDatabase(folder)) return undefined
  const release = await lockFolder(folder)
  const server = await startServer({ folder, exists: true })
  const session = await sessionOn(server, folder, release)
  try {
    return await dumpEmbedded(server)
  } finally {
    await session.close()
  }
}
