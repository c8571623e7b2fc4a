import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import { messageOf } from '../../model/errors.js'
import type { Endpoint } from './endpoints.js'
import { nameOf, tlsVersion, type Keywords } from './keywords.js'
import { identityOf, trustOf } from './tls-files.js'
import { Unreachable, type Transport } from './transport.js'

const PROTOCOL = 'postgresql'

/** By libpq's rules. Node's own take wildcards inside a label, and no IP address as a name. */
function isIssuedTo(host: string, { raw, subject, subjectaltname = '' }: tls.PeerCertificate): boolean {
  const isAddress = net.isIP(host) !== 0
  if (isAddress && new X509Certificate(raw).checkIP(host) !== undefined) return true
  const entries = subjectaltname.split(', ')
  const names = entries.filter((entry) => entry.startsWith('DNS:')).map((entry) => entry.slice('DNS:'.length))
  if (!entries.some((entry) => entry.startsWith(isAddress ? 'IP Address:' : 'DNS:')))
    names.push(...[(subject as { CN?: string | string[] } | undefined)?.CN ?? []].flat().slice(0, 1))
  const spellings = [host, host.replace(/^[^.]+(?=\..)/, '*')].map((name) => name.toLowerCase())
  return names.some((name) => spellings.includes(name.toLowerCase()))
}

function explained(error: unknown, keywords: Keywords): Error {
  // OpenSSL's own text is mostly the place in its source.
  const reason = (error as { reason?: string }).reason ?? messageOf(error)
  if (error instanceof Unreachable) return error
  if (/protocol|version/.test(reason))
    return new Error(`${reason}: see ${nameOf('ssl_min_protocol_version')} and ${nameOf('ssl_max_protocol_version')}`)
  if (keywords.sslnegotiation === 'direct' && !/certificate/.test(reason))
    return new Error(`${reason}: ${nameOf('sslnegotiation')} is "direct", which needs PostgreSQL 17 or newer`)
  return new Error(reason)
}

/** Starts TLS on a socket whose server expects it. */
export async function secure(
  plain: net.Socket,
  { host }: Endpoint,
  keywords: Keywords,
  watch: (socket: net.Socket) => void,
): Promise<Transport> {
  const [trust, identity] = [trustOf(keywords), identityOf(keywords)]
  const socket = tls.connect({
    socket: plain,
    ...trust,
    ...identity,
    rejectUnauthorized: trust !== undefined,
    checkServerIdentity: (_name, certificate) =>
      keywords.sslmode !== 'verify-full' || isIssuedTo(host, certificate)
        ? undefined
        : new Error(`the server's certificate is not for the host name ${host}`),
    servername: keywords.sslsni === '0' || net.isIP(host) ? undefined : host,
    minVersion: tlsVersion(keywords.ssl_min_protocol_version) ?? 'TLSv1.2',
    maxVersion: tlsVersion(keywords.ssl_max_protocol_version) ?? 'TLSv1.3',
    ALPNProtocols: [PROTOCOL],
  })
  watch(socket)
  await once(socket, 'secureConnect').catch((error: unknown) => Promise.reject(explained(error, keywords)))
  if (keywords.sslnegotiation === 'direct' && socket.alpnProtocol !== PROTOCOL)
    throw new Error(`${nameOf('sslnegotiation')} is "direct", and the server did not confirm that it is PostgreSQL`)
  // A client learns the server's signature algorithms only from its request for a certificate.
  return { socket, isTls: true, hasSentCertificate: identity !== undefined && socket.getSharedSigalgs().length > 0 }
}
