import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { promisify } from 'node:util'
import v8 from 'node:v8'
import zlib from 'node:zlib'
import type { PGlite } from '@electric-sql/pglite'
import { INSTALLATION, listIfPresent, readIfPresent, userFolder, writeIfPossible } from '../../machine/disk.js'
import { requireNpmInstall } from '../../machine/installation.js'
import { entriesOf, filterTar } from '../../machine/tar.js'
import { must } from '../../model/errors.js'

/** Starts and stops PGlite, and copies its data folder. */

const load = createRequire(path.join(INSTALLATION, 'package.json'))
/** In the server's own file system. */
const [ROOT, DATA] = ['/pglite', '/pglite/data']
/** These only work when they are preloaded, and would then act on every statement. */
const PRELOADED = /^(auto_explain|passwordcheck|pg_(stat_statements|plan_advice|stash_advice|overexplain))\./

type Files = PGlite['Module']['FS']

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

let extensions: Promise<Buffer[]> | undefined

/** pgvector and every contrib extension that the server ships, so that CREATE EXTENSION works as on a real one. */
function readExtensions(): Promise<Buffer[]> {
  const files = [distribution(), distribution('@electric-sql/pglite-pgvector')].flatMap((folder) =>
    listIfPresent(folder).flatMap((name) =>
      name.endsWith('.tar.gz') && !PRELOADED.test(name) ? path.join(folder, name) : [],
    ),
  )
  return Promise.all(files.map((file) => promisify(zlib.gunzip)(fs.readFileSync(file), { chunkSize: 1 << 19 })))
}

/** The files stay in the archive's memory. PGlite's own loaders copy each several times, and link every library. */
function place(files: Files, archive: Uint8Array, root: string): void {
  const made = new Set<string>()
  for (const { name, isFolder, content } of entriesOf(archive)) {
    const folder = root + (isFolder ? name : path.posix.dirname(name))
    if (!made.has(folder)) files.mkdirTree(folder)
    made.add(folder)
    const bytes = new Uint8Array(content.buffer, content.byteOffset, content.length)
    if (!isFolder) files.writeFile(root + name, bytes, { canOwn: true } as object)
  }
}

/** Emscripten sets the process's exit code when the server's own main function returns. */
async function keepingExitCode<T>(work: () => Promise<T>): Promise<T> {
  const { exitCode } = process
  return work().finally(() => (process.exitCode = exitCode))
}

async function create(folder: string | undefined, copy: Uint8Array | undefined): Promise<PGlite> {
  requireServer()
  extensions ??= readExtensions()
  const { PGlite } = load('@electric-sql/pglite') as typeof import('@electric-sql/pglite')
  // Left alone, V8 spends a third of a rehearsal on optimising parts of the server that are about to run no more.
  v8.setFlagsFromString('--wasm-tiering-budget=2000000000')
  const archives = await extensions
  const furnish = ({ FS }: { FS: Files }) => {
    for (const archive of archives) place(FS, archive, ROOT)
    if (copy) place(FS, copy, DATA)
  }
  const setup = (_server: unknown, options: { preRun: unknown[] }) =>
    Promise.resolve({ emscriptenOpts: { ...options, preRun: [...options.preRun, furnish] } })
  return keepingExitCode(() => PGlite.create({ dataDir: folder, extensions: { files: { name: 'files', setup } } }))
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
