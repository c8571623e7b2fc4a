import { isUtf8 } from 'node:buffer'
import { spawn } from 'node:child_process'
import path from 'node:path'
import { PassThrough, type Readable } from 'node:stream'
import { messageOf } from '../model/errors.js'
import { redactor } from '../model/secrets.js'
import { splitScript, type Statement } from '../scripts/splitter.js'
import type { ServerAddress } from './connection/address.js'
import { toolConnection } from './dump-connection.js'

/** A SQL_ASCII database holds bytes of no known encoding. Each is carried through the splitter as one character. */
async function* bytesAsCharacters(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk.toString('latin1'))
}

async function* escapedRows(rows: AsyncIterable<string>): AsyncGenerator<string> {
  for await (const text of rows) yield text.replace(/[\x80-\xff]/g, (byte) => `\\${byte.charCodeAt(0).toString(8)}`)
}

/** A session sends only UTF-8, so other bytes are spelled in ASCII for the server to put back. */
function withBytesRestored(statement: Statement): Statement {
  const bytes = Buffer.from(statement.text, 'latin1')
  const text = isUtf8(bytes)
    ? bytes.toString()
    : `do $$ begin execute pg_catalog.convert_from(pg_catalog.decode('${bytes.toString('hex')}', 'hex'), 'SQL_ASCII'); end $$`
  return { ...statement, text, data: statement.data && escapedRows(statement.data) }
}

const TAIL_BYTES = 1024

export type DumpTool = 'pg_dump' | 'pg_restore'

/** RADIX_PG_DUMP names pg_dump, and pg_restore is taken from beside it. */
export function programOf(tool: DumpTool): string {
  const stated = process.env.RADIX_PG_DUMP
  if (stated === undefined || tool === 'pg_dump') return stated ?? tool
  return (
    process.env.RADIX_PG_RESTORE ?? (path.basename(stated) === stated ? tool : path.join(path.dirname(stated), tool))
  )
}

export interface ToolRun {
  output: Readable
  /** What went wrong, if anything did. */
  ending: Promise<string | undefined>
  stop(): void
}

export function startTool(tool: DumpTool, args: readonly string[], address?: ServerAddress): ToolRun {
  const connection = address && toolConnection(address)
  const child = spawn(programOf(tool), [...args, ...(connection?.args ?? [])], {
    env: connection?.env,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  let complaint = ''
  child.stderr.on('data', (chunk: Buffer) => (complaint += chunk.toString()))
  const clean = redactor([address?.keywords.password ?? '', address?.keywords.sslpassword ?? ''])
  const ending = new Promise<string | undefined>((resolve) => {
    child.on('error', (error) => resolve(messageOf(error)))
    child.on('close', (status) =>
      resolve(status === 0 ? undefined : clean(complaint.trim()) || `exit ${String(status)}`),
    )
  }).finally(connection?.release)
  // Node throws away what a process has written if it ends before anyone reads.
  const output = child.stdout.pipe(new PassThrough())
  const stop = () => {
    child.kill()
    child.stdout.destroy()
  }
  return { output, ending, stop }
}

/** The encoding in which to dump a database, so that `dumpStatements` loses nothing of it. */
export function dumpEncoding(serverEncoding: string): string {
  return serverEncoding === 'SQL_ASCII' ? serverEncoding : 'UTF8'
}

/** Passes a dump on, and throws unless it came to its last line. */
async function* whole(output: AsyncIterable<Buffer>, ending: ToolRun['ending']): AsyncGenerator<Buffer> {
  let tail = Buffer.alloc(0)
  for await (const chunk of output) {
    tail = Buffer.concat([tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES)
    yield chunk
  }
  const fault =
    (await ending) ?? (tail.includes('PostgreSQL database dump complete') ? undefined : 'the dump ends too early')
  if (fault !== undefined) throw new DumpError(fault)
}

/** pg_dump or pg_restore has failed. */
export class DumpError extends Error {}

export async function* dumpStatements({ output, ending }: ToolRun, serverEncoding: string): AsyncGenerator<Statement> {
  const text = whole(output, ending)
  if (serverEncoding !== 'SQL_ASCII') yield* splitScript(text, 'The dump')
  else
    for await (const statement of splitScript(bytesAsCharacters(text), 'The dump')) yield withBytesRestored(statement)
}
