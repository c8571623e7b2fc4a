import { countLines } from '../machine/text.js'
import { sha256 } from '../model/digest.js'
import { failed, refused, throwIfInterrupted, type RadixError } from '../model/errors.js'
import { byKind, NEED_KINDS, type Provisions, type setupOf } from '../model/needs.js'
import { filledStatements } from '../scripts/filled-statements.js'
import { loadParser } from '../scripts/parser.js'
import { provisionBy } from '../scripts/setup-analysis.js'
import type { Statement } from '../scripts/splitter.js'
import { endsTransaction, roleOf } from '../scripts/statement-role.js'
import { QueryError } from './connection/query.js'
import { STORED_PATH, type ServerFacts, type Session } from './connection/session.js'
import { readProvisions } from './provisions.js'

/** Runs set-up SQL, which only a throwaway or an embedded database ever gets. */

const INSUFFICIENT_PRIVILEGE = '42501'
/** An object, a schema, a table, a function, a column or a row exists already. */
const DUPLICATES = ['42710', '42P06', '42P07', '42723', '42701', '23505']

export interface SetupRun {
  files: ReturnType<typeof setupOf>
  values: ReadonlyMap<string, string>
  /** The statements that this database has had from other set-up SQL. What that has made is no fault of this. */
  done?: readonly string[]
  /** The database has had them all, and only their checksums are wanted. */
  hasRun?: boolean
  signal: AbortSignal
}

function failure(path: string, { text, line: first }: Statement, error: QueryError): RadixError {
  const line = first + countLines(text, 0, Number(error.original.position ?? 0))
  const message = `The set-up SQL failed in ${path}, line ${line} (${error.code ?? ''}): ${error.message}. No script has run.`
  const thrown =
    error.code === INSUFFICIENT_PRIVILEGE
      ? refused(
          'server-wide-script',
          `${message} On a server that holds real data, a rehearsal may not change what is outside its own database.`,
          'Have the roles made there beforehand, leave out --scratch, or name a server that holds no data.',
        )
      : failed(
          'rehearsal-failed',
          message,
          'Correct that file. If it needs what only your own servers have, use --scratch DB.',
        )
  thrown.cause = error
  return thrown.with({ file: path, line, sqlstate: error.code })
}

async function* work({ files, values }: SetupRun): AsyncGenerator<{ path: string; statement: Statement }> {
  for (const { path, sql } of files)
    for await (const statement of filledStatements([Buffer.from(sql)], path, values)) {
      // Each statement stands alone, so that one can be passed over.
      const role = roleOf(statement)
      if (role === 'begin' || role === 'encoding' || endsTransaction(role)) continue
      yield { path, statement: { ...statement, text: statement.text.replace(/^set\s+local\b/i, 'set') } }
    }
}

/** Returns the checksums of the statements that have now been run. The session is left as a new one would be. */
export async function runSetup(session: Session, run: SetupRun): Promise<string[]> {
  const { done = [], signal } = run
  const parse = await loadParser()
  const ran: string[] = []
  for await (const { path, statement } of work(run)) {
    throwIfInterrupted(signal)
    const { text, words, data } = statement
    const checksum = sha256(text)
    if (done.includes(checksum) && words[0] !== 'set' && roleOf(statement) !== 'setting') continue
    ran.push(checksum)
    if (run.hasRun) continue
    // A scratch server may have the role already, and two layers may need the same thing.
    const [node] = words[0] === 'create' ? parse(statement).nodes : []
    const wanted: Provisions = byKind((kind) => [(node && provisionBy(node)[kind]) ?? []].flat())
    const kind = NEED_KINDS.find((candidate) => wanted[candidate].length > 0)
    if (kind && (await readProvisions(session))[kind].includes(wanted[kind][0] ?? '')) continue
    try {
      await session.send(session.rewrite?.(text, words) ?? text, data)
    } catch (error) {
      if (!(error instanceof QueryError) || error.isConnectionLost) throw error
      if (done.length === 0 || !DUPLICATES.includes(error.code ?? '')) throw failure(path, statement, error)
    }
  }
  await session.send(
    ['reset session authorization', 'reset role', 'reset all', 'discard temp', ...session.standingSql].join(';'),
  )
  // What it has stored for the database or the role takes effect in a new session, which the embedded server cannot give.
  if (session.link.another) await session.takeOver(await session.link.another())
  else {
    const [stored] = await session.rows<Pick<ServerFacts, 'storedPath'>>(`select ${STORED_PATH} as "storedPath"`)
    session.facts = { ...session.facts, ...stored }
  }
  return ran
}
