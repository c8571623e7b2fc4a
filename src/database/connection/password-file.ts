import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { decodeText } from '../../machine/text.js'
import type { ServerAddress } from './address.js'
import { isSocket, type Endpoint } from './endpoints.js'

/** The folder in which libpq looks for a user's files on Windows. */
export function windowsFolder(): string | undefined {
  return process.platform === 'win32' ? path.join(process.env.APPDATA ?? os.homedir(), 'postgresql') : undefined
}

/** Looks in `.pgpass` by libpq's rules. Returns why the file was passed over, if it was. */
export function findPassword({ keywords }: ServerAddress, endpoint: Endpoint): { password?: string; ignored?: string } {
  const windows = windowsFolder()
  const file = keywords.passfile ?? (windows ? path.join(windows, 'pgpass.conf') : path.join(os.homedir(), '.pgpass'))
  const stats = fs.statSync(file, { throwIfNoEntry: false })
  if (!stats?.isFile()) return {}
  if (!windows && (stats.mode & 0o077) !== 0)
    return { ignored: `${file} is ignored because others can read it: run "chmod 600" on it.` }
  const hosts = isSocket(endpoint) ? [endpoint.host, 'localhost'] : [endpoint.host]
  const wanted = [hosts, [String(endpoint.port)], [keywords.dbname], [keywords.user]]
  const unescape = (field: string) => field.replace(/\\(.)/g, '$1')
  for (const line of decodeText(fs.readFileSync(file), { name: file }).split('\n')) {
    const fields = [...line.matchAll(/(?:^|:)((?:[^:\\]|\\.?)*)/g)].map((match) => match[1] ?? '')
    const matches = wanted.every(
      (values, index) => fields[index] === '*' || values.includes(unescape(fields[index] ?? '')),
    )
    if (matches && !line.startsWith('#') && fields[4] !== undefined) return { password: unescape(fields[4]) }
  }
  return {}
}
