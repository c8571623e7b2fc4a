import fs from 'node:fs'
import path from 'node:path'
import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { PGlite } from '@electric-sql/pglite'
import { listIfPresent, partialName } from '../../machine/disk.js'
import { holdLock } from '../../machine/process-lock.js'
import { unpackTar } from '../../machine/tar.js'
import { failed, refused } from '../../model/errors.js'
import type { EmbeddedAddress } from './address.js'
import { clientOn } from './client.js'
import { copyOf, emptyCopy, requireServer, startInFolder, startInMemory, stopServer } from './embedded-server.js'
import { Session, type Link } from './session.js'

const LOCK_WAIT_MS = 60_000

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
      await stopServer(server)
      release?.()
    },
  })
}

/** An embedded database in memory, which is gone when its session closes. It uses up the `copy`. */
export async function openInMemory(
  label: string,
  copy?: Uint8Array,
): Promise<{ session: Session; dump: () => Promise<Uint8Array> }> {
  const server = await startInMemory(copy ?? (await emptyCopy()))
  return { session: await sessionOn(server, label), dump: () => copyOf(server) }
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
  const server = await startInFolder(folder)
  return sessionOn(server, label, release, async (copy) => {
    await stopServer(server)
    // A crash meanwhile leaves no database, and never a mixture of two.
    const partial = partialName(folder)
    fs.renameSync(folder, partial)
    unpackTar(copy, partial)
    fs.renameSync(partial, folder)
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
      unpackTar(await emptyCopy(), partial)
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
  const server = await startInFolder(folder)
  const session = await sessionOn(server, folder, release)
  try {
    return await copyOf(server)
  } finally {
    await session.close()
  }
}
