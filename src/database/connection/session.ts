import type pg from 'pg'
import { must, refused } from '../../model/errors.js'
import type { Door } from './address.js'
import { QueryError, ScriptQuery, type LastRow, type Together } from './query.js'
import { escaperFor, unescaped } from './server-encoding.js'

const OLDEST_SERVER = 14

export interface Link {
  label: string
  secrets: string[]
  /** These two are absent for the embedded server, which has one connection and runs on this thread. */
  cancel?: () => void
  another?: () => Promise<Session>
  door?: Door
  together?: Together
  /** Of an embedded database in a folder: puts a copy of another in its place, and gives a session on that. */
  replace?: (copy: Uint8Array) => Promise<Session>
  onClose?: () => Promise<void>
}

export interface ServerFacts {
  pid: number
  /** The role that logged in. */
  login: string
  database: string
  major: number
  version: string
  /** Whether the server can notice a vanished client while a statement runs. */
  watchesClient: boolean
  encoding: string
  /** Whether the server ends a session that waits. */
  endsIdle: boolean
  /** Whether this role may ask for the server's system identifier. */
  canIdentify: boolean
  /** What `DEFAULTS` gave when the session began. */
  defaults: string
  /** The role that the session acts as, which a setting can make another than its login. */
  role: string
  /** The search path that the session began with. */
  searchPath: string
  /** What `STORED_PATH` gave then. */
  storedPath: string | null
}

const OWN_SETTINGS = `s.setdatabase in (0, (select oid from pg_catalog.pg_database where datname = pg_catalog.current_database()))
    and s.setrole in (0, pg_catalog.to_regrole(pg_catalog.quote_ident(session_user))::oid)`

/** The settings that the role and the database give to a new session, as one text. */
export const DEFAULTS = `array(select s.setconfig::text from pg_catalog.pg_db_role_setting s
  where ${OWN_SETTINGS} order by s.setdatabase, s.setrole)::text`

/** The search path among them, if there is one. */
export const STORED_PATH = `(select o.option_value from pg_catalog.pg_db_role_setting s, pg_catalog.pg_options_to_table(s.setconfig) o
  where ${OWN_SETTINGS} and o.option_name = 'search_path' order by s.setrole = 0, s.setdatabase = 0 limit 1)`

/** One connection to a database, on a server or embedded. */
export class Session {
  /** When the query under way was sent. */
  busySince?: number
  /** Lets a rehearsal put other SQL in the place of a script's statement. `words` are its first unquoted ones. */
  rewrite?: (sql: string, words: readonly string[]) => string
  /** Present where the database's encoding lacks some characters. */
  readonly escape: ReturnType<typeof escaperFor>
  private isClosed = false

  private constructor(
    private client: pg.Client,
    public link: Link,
    public facts: ServerFacts,
  ) {
    this.escape = escaperFor(facts.encoding)
  }

  static async start(client: pg.Client, link: Link): Promise<Session> {
    const { rows } = await client.query<ServerFacts>(`
      select pg_catalog.pg_backend_pid() as pid, session_user as login, pg_catalog.current_database() as database,
        pg_catalog.current_setting('server_version_num')::int / 10000 as major, pg_catalog.current_setting('server_version') as version,
        pg_catalog.version() ~* 'linux|darwin|bsd' as "watchesClient", pg_catalog.current_setting('server_encoding') as encoding,
        pg_catalog.current_setting('idle_session_timeout', true) <> '0' or pg_catalog.current_setting('idle_in_transaction_session_timeout') <> '0' as "endsIdle",
        pg_catalog.has_function_privilege('pg_catalog.pg_control_system()', 'execute') as "canIdentify", ${DEFAULTS} as defaults,
        current_user as role, pg_catalog.current_setting('search_path') as "searchPath", ${STORED_PATH} as "storedPath"`)
    const session = new Session(client, link, must(rows[0], 'server facts'))
    if (session.facts.major >= OLDEST_SERVER) {
      if (session.standingSql.length > 0) await session.send(session.standingSql.join(';'))
      return session
    }
    await session.close()
    throw refused(
      'old-server',
      `${link.label} runs PostgreSQL ${session.facts.version}, and radix needs ${OLDEST_SERVER} or newer.`,
      'Upgrade the server first.',
    )
  }

  /** Text goes to the server as UTF-8. A SQL_ASCII database may hold any bytes, which it would refuse to send as that. */
  get clientEncoding(): string {
    return this.facts.encoding === 'SQL_ASCII' ? 'SQL_ASCII' : 'UTF8'
  }

  /** What radix needs of its session, to be set again after every reset. It waits for locks, people and files. */
  get standingSql(): string[] {
    return [
      ...(this.facts.endsIdle ? ['set idle_session_timeout = 0', 'set idle_in_transaction_session_timeout = 0'] : []),
      ...(this.clientEncoding === 'UTF8' ? [] : [`set client_encoding = '${this.clientEncoding}'`]),
    ]
  }

  /** A statement of radix's own, in characters that the database can store. */
  storable(sql: string): string {
    return this.escape?.(sql) ?? sql
  }

  /** Rows of radix's own tables, as they were before `storable`. */
  async ownRows<T>(sql: string): Promise<T[]> {
    const rows = await this.rows<T>(sql)
    return this.escape ? unescaped(rows) : rows
  }

  /** Goes on over the connection of another session, which is not to be used any more. */
  async takeOver(other: Session): Promise<void> {
    const old = this.client
    ;({ client: this.client, link: this.link, facts: this.facts } = other)
    this.isClosed = false
    await old.end().catch(() => undefined)
  }

  /** Whether the process that greeted the client is another than the one that answers its queries. */
  get isProxied(): boolean {
    return (
      this.link.another !== undefined && (this.client as unknown as { processID: number }).processID !== this.facts.pid
    )
  }

  /** The rows of a query; of the last one that returns rows, if the text holds several. */
  async rows<T>(sql: string, values?: unknown[]): Promise<T[]> {
    return (await this.results<T>(sql, values)).at(-1) ?? []
  }

  /** The rows of each query in a text. */
  async results<T>(sql: string, values?: unknown[]): Promise<T[][]> {
    this.busySince = Date.now()
    try {
      const results = [await this.client.query(sql, values)].flat()
      return results
        .filter((result) => result.fields.length > 0 || ['SELECT', 'FETCH'].includes(result.command))
        .map((result) => result.rows as T[])
    } catch (error) {
      throw new QueryError(error as Error, 0)
    } finally {
      this.busySince = undefined
    }
  }

  /** Runs any number of statements in one round trip. `rows` feeds a COPY, which must be the last of them. Gives the last row. */
  async send(sql: string, rows?: AsyncIterable<string>): Promise<LastRow> {
    this.busySince = Date.now()
    try {
      return await this.client.query(new ScriptQuery(sql, rows, this.link.together)).done
    } finally {
      this.busySince = undefined
    }
  }

  /** Ends whatever transaction is open. A connection that is gone has no transaction, so it never fails. */
  async abandonTransaction(): Promise<void> {
    await this.send(['rollback', ...this.standingSql].join(';')).catch(() => undefined)
  }

  onNotice(listener: (notice: { severity?: string; message?: string; code?: string }) => void): () => void {
    this.client.on('notice', listener)
    return () => this.client.off('notice', listener)
  }

  /** Never throws, so that it cannot hide an earlier error. */
  async close(): Promise<void> {
    if (this.isClosed) return
    this.isClosed = true
    await this.client.end().catch(() => undefined)
    await this.link.onClose?.().catch(() => undefined)
  }
}
