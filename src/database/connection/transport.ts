import { once } from 'node:events'
import net from 'node:net'
import path from 'node:path'
import { ignore } from '../../model/dialog.js'
import { messageOf, RadixError } from '../../model/errors.js'
import { isSocket, type Endpoint } from './endpoints.js'
import { nameOf, type Keywords } from './keywords.js'

const TLS_REQUEST = 80877103
const CANCEL_REQUEST = 80877102
const KEEPALIVE_SECONDS = 30
const CANCEL_TIMEOUT_MS = 5000

/** A socket on which the server waits for the start-up message. */
export interface Transport {
  socket: net.Socket
  isTls: boolean
  hasSentCertificate: boolean
}

/** `offered` goes on in the clear if the server has no TLS. */
export type Encryption = 'none' | 'offered' | 'required'

/** The server is not there, or does not answer in time, so the next host may be tried. */
export class Unreachable extends Error {}

export class TlsFault extends Error {}

export class TlsDeclined extends TlsFault {}

function request(...values: number[]): Buffer {
  const message = Buffer.alloc(4 + 4 * values.length)
  for (const [index, value] of [message.length, ...values].entries()) message.writeInt32BE(value, index * 4)
  return message
}

function dial(endpoint: Endpoint, keywords: Keywords): net.Socket {
  const { host, hostaddr, port } = endpoint
  if (isSocket(endpoint)) return net.connect(path.join(host, `.s.PGSQL.${port}`))
  const idle = Number(keywords.keepalives_idle)
  return net.connect({
    host: hostaddr ?? host,
    port,
    keepAlive: Number(keywords.keepalives) !== 0,
    keepAliveInitialDelay: 1000 * (idle > 0 ? idle : KEEPALIVE_SECONDS),
    noDelay: true,
  })
}

async function agreesToTls(socket: net.Socket): Promise<boolean> {
  socket.write(request(TLS_REQUEST))
  const answer = await new Promise<string>((resolve, reject) => {
    socket.once('data', (bytes: Buffer) => resolve(bytes.toString('latin1')))
    socket.once('error', reject).once('close', () => resolve(''))
  })
  // Anything more has not been through TLS, so anyone may have sent it.
  if (answer === 'S' || answer === 'N') return answer === 'S'
  throw new Unreachable('the server did not answer as PostgreSQL does')
}

/** radix negotiates TLS itself, since `pg` has no word for half of libpq's settings. `signal` ends the socket. */
export async function openTransport(
  endpoint: Endpoint,
  keywords: Keywords,
  { encryption, signal }: { encryption: Encryption; signal: AbortSignal },
): Promise<Transport> {
  const watch = (socket: net.Socket) => {
    socket.on('error', ignore)
    signal.addEventListener('abort', () => socket.destroy(new Unreachable('timeout expired')))
  }
  const socket = dial(endpoint, keywords)
  watch(socket)
  const plain = { socket, isTls: false, hasSentCertificate: false }
  await once(socket, 'connect').catch((error: unknown) => Promise.reject(new Unreachable(messageOf(error))))
  try {
    if (encryption === 'none') return plain
    if (keywords.sslnegotiation === 'direct' || (await agreesToTls(socket)))
      return await (await import('./tls.js')).secure(socket, endpoint, keywords, watch)
    if (encryption === 'offered') return plain
    throw new TlsDeclined(`the server does not support SSL, which ${nameOf('sslmode')} or PGREQUIRESSL demands`)
  } catch (error) {
    socket.destroy()
    if (error instanceof Unreachable || error instanceof TlsFault || error instanceof RadixError) throw error
    throw new TlsFault(messageOf(error))
  }
}

/**
 * Asks the server to cancel a backend's statement. That needs no login and no free connection slot. The backend's
 * secret is as well protected as its session.
 */
export async function sendCancel(
  endpoint: Endpoint,
  keywords: Keywords,
  backend: { processID: number; secretKey: number; isTls: boolean; isStillWanted: () => boolean },
): Promise<void> {
  const { socket } = await openTransport(endpoint, keywords, {
    encryption: backend.isTls ? 'required' : 'none',
    signal: AbortSignal.timeout(CANCEL_TIMEOUT_MS),
  })
  if (backend.isStillWanted()) socket.resume().write(request(CANCEL_REQUEST, backend.processID, backend.secretKey))
  else socket.destroy()
}
