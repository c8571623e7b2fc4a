import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { promisify } from 'node:util'
import zlib from 'node:zlib'
import type { PGlite } from '@electric-sql/pglite'
import { INSTALLATION, listIfPresent, readIfPresent, userFolder, writeIfPossible } from '../../machine/disk.js'
import { requireNpmInstall } from '../../machine/installation.js'
import { filterTar } from '../../machine/tar.js'
import { favourQuickStart } from '../../machine/wasm.js'
import { must } from '../../model/errors.js'
import { MemoryFiles, type Machine } from './embedded-files.js'

/** Starts and stops PGlite, and copies its data folder. */

declare const WebAssembly: { compile(bytes: Uint8Array): Promise<object> }

const load = createRequire(path.join(INSTALLATION, 'package.json'))
/** In the server's own file system. */
const [ROOT, DATA] = ['/pglite', '/pglite/data']
/** These only work when they are preloaded, and would then act on every statement. */
const PRELOADED = /^(auto_explain|passwordcheck|pg_(stat_statements|plan_advice|stash_advice|overexplain))\./

export function requireServer(): void {
  requireNpmInstall('the embedded PostgreSQL', 'name a real server with --db (for a rehearsal, with --scratch)')
}

function distribution(name = '@electric-sql/pglite'): string {
  requireServer()
  return path.dirname(load.resolve(name))
}

/** Copies of a data folder fit only the build of the server that made them. */
export function embeddedVersion(): string {
  return (JSON.parse(fs.readFileSync(path.join(distribution(), '..', 'package.json'), 'utf8')) as { version: string })
    .version
}

/** pgvector and every contrib extension that the server ships, so that CREATE EXTENSION works as on a real one. */
function readExtensions(): Promise<Buffer[]> {
  const files = [distribution(), distribution('@electric-sql/pglite-pgvector')].flatMap((folder) =>
    listIfPresent(folder).flatMap((name) =>
      name.endsWith('.tar.gz') && !PRELOADED.test(name) ? path.join(folder, name) : [],
    ),
  )
  return Promise.all(files.map((file) => promisify(zlib.gunzip)(fs.readFileSync(file), { chunkSize: 1 << 19 })))
}

/** Emscripten sets the process's exit code when the server's own main function returns. */
async function keepingExitCode<T>(work: () => Promise<T>): Promise<T> {
  const { exitCode } = process
  return work().finally(() => (process.exitCode = exitCode))
}

interface Program {
  Server: typeof PGlite
  code: object
  extensions: Buffer[]
}

async function loadProgram(): Promise<Program> {
  const archives = readExtensions()
  const { PGlite } = load('@electric-sql/pglite') as typeof import('@electric-sql/pglite')
  favourQuickStart()
  const code = WebAssembly.compile(fs.readFileSync(path.join(distribution(), 'pglite.wasm')))
  /** `pg` reads the answers, so PGlite need not ask for the types of arrays. */
  class Server extends PGlite {
    override _initArrayTypes = () => Promise.resolve()
  }
  return { Server, code: await code, extensions: await archives }
}

let program: Promise<Program> | undefined

/** Much of this happens on other threads, so it pays to ask early. */
export const prepareServer = () => (program ??= loadProgram())

async function create(folder: string | undefined, copy: Uint8Array | undefined): Promise<PGlite> {
  const { Server, code, extensions } = await prepareServer()
  const furnish = (machine: Machine) => {
    const files = new MemoryFiles(machine)
    for (const archive of extensions) files.unpack(archive, ROOT)
    if (copy) files.unpack(copy, DATA)
  }
  const setup = (_server: unknown, options: { preRun: unknown[] }) =>
    Promise.resolve({ emscriptenOpts: { ...options, preRun: [...options.preRun, furnish] } })
  const options = {
    dataDir: folder,
    pgliteWasmModule: code,
    extensions: { files: { name: 'files', setup } },
    // Each buffer is set up at the start, and the files are in memory or in the system's cache anyway.
    startParams: [...Server.defaultStartParams, '-c', 'shared_buffers=32MB'],
  }
  return keepingExitCode(async () => {
    const server = new Server(options)
    await server.waitReady
    return server
  })
}

export function stopServer(server: PGlite): Promise<void> {
  return keepingExitCode(() => server.close())
}

/** After a checkpoint, a copy starts without replaying its log, and needs only the segments that hold that. */
export async function copyOf(server: PGlite): Promise<Uint8Array> {
  const [, ends] = await server.exec(
    'checkpoint; select pg_walfile_name(redo_lsn) as first, pg_walfile_name(pg_current_wal_insert_lsn()) as last from pg_control_checkpoint()',
  )
  const { first, last } = must(ends?.rows[0], 'checkpoint') as Record<'first' | 'last', string>
  return filterTar(new Uint8Array(await (await server.dumpDataDir('none')).arrayBuffer()), (name) => {
    const segment = /^\/pg_wal\/([0-9A-F]{24})$/.exec(name)?.[1]
    return segment === undefined || (segment >= first && segment <= last)
  })
}

/** It is initialised once for each user. */
export async function emptyCopy(): Promise<Uint8Array> {
  const cached = path.join(userFolder('cache'), `empty-${embeddedVersion()}.tar`)
  const kept = readIfPresent(cached)
  if (kept) return kept
  const server = await create(undefined, undefined)
  const copy = await copyOf(server).finally(() => stopServer(server))
  writeIfPossible(cached, copy)
  return copy
}

/** The server writes into `copy`, which is of no other use afterwards. */
export const startInMemory = (copy: Uint8Array) => create(undefined, copy)

export const startInFolder = (folder: string) => create(folder, undefined)
