import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { serverAddress } from '../database/connection/address.js'
import { readIfPresent } from '../machine/disk.js'
import { messageOf } from '../model/errors.js'
import { oneLine } from '../model/wording.js'
import { majorOf } from './installed-servers.js'
import type { ScratchServer } from './standing.js'

/** The path of a socket may have about a hundred bytes. */
const LONGEST_TEMPORARY_FOLDER = 50
const SETTINGS = [
  'unix_socket_directories=.',
  'listen_addresses=',
  'port=5432',
  'fsync=off',
  'timezone=UTC',
  'autovacuum=off',
  'max_locks_per_transaction=1024',
]

/**
 * Keeps a server for as long as its input is open, so that the server and its files go even if radix is killed. The
 * socket lies in the data folder, which nobody else can enter. Under the locale C, upper() would know only ASCII.
 */
const KEEPER = `
trap '' PIPE
create() { "$1/initdb" -D data -U postgres -A trust -E UTF8 --locale="$2" --lc-messages=C --no-sync >/dev/null 2>log </dev/null; }
if { create "$1" C.UTF-8 || create "$1" en_US.UTF-8 || create "$1" C; } &&
  "$1/pg_ctl" start -D data -w -s -l log -o "${SETTINGS.map((setting) => `-c ${setting}`).join(' ')}" >/dev/null 2>&1 </dev/null
then echo ready; else echo failed; fi
read -r _
"$1/pg_ctl" stop -D data -w -s -m immediate >/dev/null 2>&1
cd / && rm -rf "$2"`

/** The server could not be started, which says nothing of the scripts. */
export class StartFailure extends Error {}

/** PostgreSQL refuses to run as root. */
function unprivileged(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { stdio: 'pipe' }).toString())
  return { uid: id('-u'), gid: id('-g') }
}

/** Hands the folder to the server's user, with a copy of npm's programs if those lie where only root may look. */
function handOver(folder: string, bin: string, user: { uid: number; gid: number }): string {
  const isCopied = majorOf(bin, user) === undefined && path.basename(path.dirname(bin)) === 'native'
  if (isCopied) fs.cpSync(path.dirname(bin), path.join(folder, 'native'), { recursive: true, verbatimSymlinks: true })
  for (const name of [...fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }), '.'])
    fs.lchownSync(path.join(folder, name), user.uid, user.gid)
  return isCopied ? path.join(folder, 'native', 'bin') : bin
}

async function start(bin: string, folder: string): Promise<() => Promise<unknown>> {
  const user = unprivileged()
  const keeper = spawn('/bin/sh', ['-c', KEEPER, 'radix-server', user ? handOver(folder, bin, user) : bin, folder], {
    ...user,
    cwd: folder,
    // No secret of radix's, and none of the PG variables, reaches the server.
    env: { PATH: '/usr/bin:/bin', LC_ALL: 'C' },
    // Ctrl-C is for radix, which stops the server in its own time.
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  })
  const ended = once(keeper, 'exit')
  const stop = () => (keeper.stdin.destroy(), ended)
  const [said] = (await Promise.race([once(keeper.stdout, 'data'), ended])) as unknown[]
  if (String(said).startsWith('ready')) return stop
  const log = readIfPresent(path.join(folder, 'log'))?.toString() ?? ''
  await stop()
  throw new Error(oneLine(log.trim().split('\n').slice(-3).join(' ')))
}

/** Gives work a new server, started from the programs in `bin`, and removes it afterwards whatever happens. */
export async function withThrowawayServer<T>(bin: string, work: (server: ScratchServer) => Promise<T>): Promise<T> {
  const parent = os.tmpdir()
  const isReachable = process.getuid?.() !== 0 || (fs.statSync(parent).mode & 0o002) !== 0
  const folder = fs.mkdtempSync(
    path.join(isReachable && parent.length <= LONGEST_TEMPORARY_FOLDER ? parent : '/tmp', 'radix-postgres-'),
  )
  try {
    const stop = await start(bin, folder).catch((error: unknown) => Promise.reject(new StartFailure(messageOf(error))))
    try {
      const keywords = { host: path.join(folder, 'data'), port: '5432', user: 'postgres', sslmode: 'disable' }
      return await work({ ...serverAddress(keywords, {}), label: 'the throwaway server', disposable: true })
    } finally {
      await stop()
    }
  } finally {
    fs.rmSync(folder, { recursive: true, force: true })
  }
}
