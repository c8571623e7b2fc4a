import type pg from 'pg'
import { failed, type RadixError } from '../../model/errors.js'
import { machineUser } from '../../machine/user.js'
import type { ServerAddress } from './address.js'
import { clientOn } from './client.js'
import type { Endpoint } from './endpoints.js'
import { nameOf, type Keywords } from './keywords.js'
import { findPassword } from './password-file.js'
import type { Transport } from './transport.js'

/** How the server wants the client to prove who it is, in the words of require_auth. */
type Method = 'password' | 'md5' | 'scram-sha-256' | 'none'

const UNKNOWN_METHOD = 'the server asks for a way to log in that radix does not have, such as Kerberos or OAuth'

/** Why a login by this method would break a demand, if it would. */
function objection(keywords: Keywords, method: Method, { isBound }: { isBound: boolean }): string | undefined {
  const { require_auth: demanded, channel_binding: binding } = keywords
  const asked = method === 'none' ? 'lets the client in without a full login' : `asks for the method "${method}"`
  if (demanded && demanded.replaceAll('!', '').split(',').includes(method) === demanded.startsWith('!'))
    return `${nameOf('require_auth')} is "${demanded}", and the server ${asked}`
  if (binding === 'require' && !isBound)
    return `${nameOf('channel_binding')} is "require", which takes SCRAM over TLS, and the server ${
      method === 'scram-sha-256' ? 'does not offer that on this connection' : asked
    }`
  return undefined
}

/** As start-up parameters, these are what RESET goes back to. */
function startupOf({ keywords, settings }: ServerAddress): Record<string, string> {
  return {
    user: keywords.user,
    database: keywords.dbname,
    application_name: keywords.application_name ?? `radix ${machineUser()} pid ${process.pid}`,
    ...(keywords.options?.trim() && { options: keywords.options }),
    ...settings,
  }
}

function passwordFor(address: ServerAddress, endpoint: Endpoint): string {
  const { password, ignored } = address.keywords.password
    ? { password: address.keywords.password, ignored: undefined }
    : findPassword(address, endpoint)
  if (password) return password
  throw failed(
    'password-needed',
    `${address.label} asks for a password, and none was given.`,
    ignored ?? 'Put it in PGPASSWORD, in ~/.pgpass, or in the URL.',
  )
}

/** `pg` throws where nobody can catch it when it cannot read a message, such as a request for Kerberos. */
async function connectCatching(client: pg.Client, { socket }: Transport, onUnreadable: () => void): Promise<void> {
  const connecting = client.connect()
  const [parse] = socket.listeners('data') as [(chunk: Buffer) => void]
  const careful = (chunk: Buffer) => {
    try {
      parse(chunk)
    } catch {
      onUnreadable()
    }
  }
  socket.on('data', careful).off('data', parse)
  await connecting
  socket.on('data', parse).off('data', careful)
}

/** Logs in, and holds the server to the user's demands before it gets a password or a query. */
export async function logIn(
  address: ServerAddress,
  endpoint: Endpoint,
  transport: Transport,
): Promise<{ client: pg.Client; password?: string }> {
  const { keywords, label } = address
  const bindsChannel = transport.isTls && keywords.channel_binding !== 'disable'
  const state: { method: Method; isBound: boolean; password?: string; refusal?: RadixError } = {
    method: 'none',
    isBound: false,
  }
  const refuse = (reason: string | undefined) => {
    if (reason === undefined) return
    state.refusal ??= failed(
      'login-refused',
      `Cannot connect to ${label}: ${reason}.`,
      'Check that this is the right server, and how its pg_hba.conf lets this role in.',
    )
    transport.socket.destroy()
  }
  const client = clientOn(transport.socket, {
    startup: startupOf(address),
    password: () => (state.password = passwordFor(address, endpoint)),
    bindsChannel,
  })
  // These listeners come before those of `pg`, which then finds the socket closed.
  const byPassword = (method: Method) => () => {
    refuse(objection(keywords, method, { isBound: false }))
    state.method = method
  }
  client.connection
    .on('authenticationCleartextPassword', byPassword('password'))
    .on('authenticationMD5Password', byPassword('md5'))
    .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      state.isBound = bindsChannel && mechanisms.includes('SCRAM-SHA-256-PLUS')
      if (!mechanisms.some((name) => name.startsWith('SCRAM-SHA-256'))) refuse(UNKNOWN_METHOD)
      refuse(objection(keywords, 'scram-sha-256', state))
    })
    // SCRAM counts only once the server has given its own proof, which `pg` checks.
    .on('authenticationSASLFinal', () => (state.method = 'scram-sha-256'))

  await connectCatching(client, transport, () => refuse(UNKNOWN_METHOD)).catch((error: unknown) => {
    transport.socket.destroy()
    throw state.refusal ?? error
  })
  if (state.method === 'none') refuse(objection(keywords, 'none', { isBound: false }))
  if (keywords.sslcertmode === 'require' && !transport.hasSentCertificate)
    refuse(`${nameOf('sslcertmode')} is "require", and the server lets the client in without a certificate`)
  if (state.refusal) throw state.refusal
  return { client, password: state.password ?? keywords.password }
}
