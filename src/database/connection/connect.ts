import type pg from 'pg'
import { ignore } from '../../model/dialog.js'
import { codeOf, failed, messageOf, RadixError } from '../../model/errors.js'
import type { EmbeddedAddress, ServerAddress } from './address.js'
import { inOrderOfTrial, isSocket, resolved, type Endpoint } from './endpoints.js'
import { nameOf, SETTING_VARIABLES } from './keywords.js'
import { logIn } from './login.js'
import { databaseError } from './query.js'
import { Session } from './session.js'
import { openTransport, sendCancel, TlsDeclined, TlsFault, Unreachable, type Encryption } from './transport.js'

const CONNECT_TIMEOUT_SECONDS = 15
const LONGEST_TIMER_MS = 2 ** 31 - 1
const CANNOT_CONNECT_NOW = '57P03'
/** What a server or a pooler says of a setting in the start-up message. */
const BAD_SETTING = ['22023', '42704', '42601', '55P02', '08P01']

/** In the order in which to try. */
function encryptions(sslmode: string, endpoint: Endpoint): Encryption[] {
  if (sslmode === 'disable' || isSocket(endpoint)) return ['none']
  return sslmode === 'allow' ? ['none', 'required'] : sslmode === 'prefer' ? ['offered', 'none'] : ['required']
}

/** Whether the server might decide otherwise with TLS than without. */
function dependsOnTls(error: unknown): boolean {
  if (error instanceof RadixError || error instanceof Unreachable) return false
  // A second try with a wrong password would count twice towards a lock-out.
  return !['28P01', '3D000', CANNOT_CONNECT_NOW].includes(codeOf(error) ?? '')
}

async function enter(address: ServerAddress, endpoint: Endpoint, signal: AbortSignal) {
  let fault: unknown
  for (const encryption of encryptions(address.keywords.sslmode, endpoint)) {
    let isDeclined = false
    try {
      const transport = await openTransport(endpoint, address.keywords, { encryption, signal })
      isDeclined = encryption === 'offered' && !transport.isTls
      return { ...(await logIn(address, endpoint, transport)), isTls: transport.isTls }
    } catch (error) {
      if (isDeclined || !dependsOnTls(error)) throw error
      // That pg_hba.conf has no line for one of the two ways says the least.
      if (!fault || (codeOf(fault) === '28000' && !(error instanceof TlsDeclined))) fault = error
    }
  }
  throw fault
}

function activeQuery(client: pg.Client): unknown {
  return (client as unknown as { _activeQuery: unknown })._activeQuery
}

async function openSession(address: ServerAddress, endpoint: Endpoint): Promise<Session> {
  const { keywords } = address
  const seconds = Number(keywords.connect_timeout ?? CONNECT_TIMEOUT_SECONDS)
  const deadline = new AbortController()
  const timer = setTimeout(() => deadline.abort(), Math.min(LONGEST_TIMER_MS, seconds > 0 ? 1000 * seconds : Infinity))
  const { client, password, isTls } = await enter(address, endpoint, deadline.signal).finally(() => clearTimeout(timer))
  const { processID, secretKey } = client as unknown as { processID: number; secretKey: number }
  return Session.start(client, {
    label: address.label,
    secrets: [password ?? '', keywords.sslpassword ?? ''],
    cancel() {
      // By the time that the request has its connection, the next query may have begun.
      const query = activeQuery(client)
      const isStillWanted = () => activeQuery(client) === query
      sendCancel(endpoint, keywords, { processID, secretKey, isTls, isStillWanted }).catch(ignore)
    },
    another: () => connectServer({ ...address, endpoints: [endpoint] }),
    door: address.door,
  })
}

function connectionError(address: ServerAddress, error: unknown): RadixError {
  if (error instanceof RadixError) return error
  const code = codeOf(error) ?? ''
  const message = `Cannot connect to ${address.label}: ${messageOf(error)}.`
  if (code.startsWith('28'))
    return failed(
      'login-refused',
      message,
      "Check the user and the password (URL, PGPASSWORD or ~/.pgpass), the sslmode, and the server's pg_hba.conf.",
    )
  if (code === '3D000')
    return failed('unknown-database', message, 'Check its name, or create it first: radix does not create databases.')
  if (error instanceof TlsFault || code.startsWith('ERR_SSL'))
    return failed(
      'tls',
      message,
      "Check sslmode, sslrootcert and the other TLS settings, and that the host's name is in the server's certificate.",
    )
  if (code === '53300')
    return failed('unreachable', message, 'Wait for a free connection, or raise the connection limit.').with({
      sqlstate: code,
    })
  if (BAD_SETTING.includes(code)) {
    const sources = [nameOf('options'), ...Object.values(SETTING_VARIABLES)].join(', ')
    return failed('unreachable', message, `If that is about a setting, check these: ${sources}.`)
  }
  return failed('unreachable', message, 'Check the host and the port, and that the server is running.')
}

async function suits(session: Session, wanted: string): Promise<boolean> {
  if (wanted === 'any') return true
  const [state] = await session.rows<{ standby: boolean; frozen: boolean }>(
    "select pg_catalog.pg_is_in_recovery() as standby, pg_catalog.current_setting('transaction_read_only')::boolean as frozen",
  )
  return (
    { primary: !state?.standby, standby: state?.standby, 'read-write': !state?.frozen, 'read-only': state?.frozen }[
      wanted
    ] === true
  )
}

/** As in libpq, a host that is down or of the wrong kind is passed over, and one that refuses the login ends the search. */
async function findServer(address: ServerAddress): Promise<Session> {
  const { keywords } = address
  const { target_session_attrs: target = 'any' } = keywords
  const endpoints = inOrderOfTrial(address.endpoints, keywords)
  const faults = new Set<string>()
  for (const wanted of target === 'prefer-standby' ? ['standby', 'any'] : [target]) {
    for (const host of endpoints) {
      const found = await resolved(host).catch((error: unknown) => {
        faults.add(messageOf(error))
        return []
      })
      for (const endpoint of inOrderOfTrial(found, keywords)) {
        let session: Session | undefined
        try {
          session = await openSession(address, endpoint)
          if (await suits(session, wanted)) return session
          await session.close()
          faults.add(`${host.host}:${host.port} is not ${wanted}, which ${nameOf('target_session_attrs')} demands`)
        } catch (error) {
          await session?.close()
          if (!(error instanceof Unreachable) && codeOf(error) !== CANNOT_CONNECT_NOW) throw error
          faults.add(messageOf(error))
        }
      }
    }
  }
  throw new Unreachable([...faults].join('; '))
}

function connectServer(address: ServerAddress): Promise<Session> {
  return findServer(address).catch((error: unknown) => Promise.reject(connectionError(address, error)))
}

export interface ConnectOptions {
  /** An embedded database that does not exist yet is then read as an empty one, instead of being created. */
  readOnly?: boolean
}

export async function connect(
  address: ServerAddress | EmbeddedAddress,
  options: ConnectOptions = {},
): Promise<Session> {
  if (address.kind === 'embedded') return (await import('./embedded.js')).openEmbedded(address, options)
  return address.door ? address.door(() => connectServer(address)) : connectServer(address)
}

export async function withSession<T>(
  address: ServerAddress | EmbeddedAddress,
  options: ConnectOptions,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const session = await connect(address, options)
  try {
    return await work(session)
  } catch (error) {
    throw databaseError(address.label, error)
  } finally {
    await session.close()
  }
}
