import { lookup } from 'node:dns'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { promisify } from 'node:util'
import { badSetting, nameOf, type Keywords } from './keywords.js'

/** One entry of a list of hosts. */
export interface Endpoint {
  /** The name that the certificate and the password file must have, or the folder of a Unix socket. */
  host: string
  port: number
  /** The IP address, where it is not to be looked up. */
  hostaddr?: string
}

export function isSocket({ host, hostaddr }: Endpoint): boolean {
  return hostaddr === undefined && path.isAbsolute(host)
}

function defaultHost(port: number): string {
  return (
    ['/var/run/postgresql', '/tmp'].find((folder) => fs.existsSync(path.join(folder, `.s.PGSQL.${port}`))) ??
    'localhost'
  )
}

export function endpointsOf(keywords: Keywords): Endpoint[] {
  const [hosts, addresses] = [keywords.host?.split(','), keywords.hostaddr?.split(',')]
  const ports = (keywords.port ?? '').split(',').map((port) => (port === '' ? 5432 : Number(port)))
  const list = hosts ?? addresses ?? ['']
  if (ports.some((port) => !Number.isInteger(port) || port < 1 || port > 65535))
    throw badSetting(`A ${nameOf('port')} is not a number from 1 to 65535.`)
  if (ports.length > 1 && ports.length !== list.length)
    throw badSetting(`${nameOf('port')} must give one port for all hosts, or one for each.`)
  if (addresses && (addresses.length !== list.length || addresses.some((ip) => ip !== '' && !net.isIP(ip))))
    throw badSetting(`${nameOf('hostaddr')} must give one numeric IP address for each host.`)
  return list.map((_, index) => {
    const port = ports[index] ?? ports[0] ?? 5432
    const [host, hostaddr] = [hosts?.[index], addresses?.[index]]
    if (!host && hostaddr && keywords.sslmode === 'verify-full')
      throw badSetting(
        `sslmode=verify-full needs a host's name to check, and there is only ${nameOf('hostaddr')}.`,
        `Give ${nameOf('host')} too.`,
      )
    const endpoint = { host: host || hostaddr || defaultHost(port), port, ...(hostaddr && { hostaddr }) }
    if (!hostaddr && host?.startsWith('@'))
      throw badSetting(
        `${nameOf('host')} cannot be honoured: radix does not connect to a socket in the abstract namespace.`,
        "Name a socket's folder, or a host.",
      )
    if (keywords.requirepeer && isSocket(endpoint))
      throw badSetting(
        `${nameOf('requirepeer')} cannot be honoured: Node.js cannot tell whose process is behind a Unix socket.`,
        'Leave it out, or connect over TLS with sslmode=verify-full.',
      )
    return endpoint
  })
}

export function inOrderOfTrial<T>(items: T[], { load_balance_hosts }: Keywords): T[] {
  if (load_balance_hosts !== 'random') return items
  return items
    .map((item) => ({ item, rank: Math.random() }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ item }) => item)
}

/** An endpoint for each address of a host. A session keeps its own, so that cancelling reaches the same server. */
export async function resolved(endpoint: Endpoint): Promise<Endpoint[]> {
  if (endpoint.hostaddr !== undefined || isSocket(endpoint)) return [endpoint]
  const found = await promisify(lookup)(endpoint.host, { all: true })
  return found.map(({ address }) => ({ ...endpoint, hostaddr: address }))
}
