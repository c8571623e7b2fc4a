import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import type { ServerAddress } from './connection/address.js'
import { KEYWORDS, RULES, SETTING_VARIABLES, type Keywords } from './connection/keywords.js'

export interface ToolConnection {
  args: string[]
  env: NodeJS.ProcessEnv
  /** To be called when the program has ended. */
  release: () => void
}

/** libpq has no variable for the password of a key, and anyone can read a command line. */
function serviceWith(sslpassword: string): Pick<ToolConnection, 'env' | 'release'> {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'radix-service-'))
  const file = path.join(folder, 'pg_service.conf')
  fs.writeFileSync(file, `[radix]\nsslpassword=${sslpassword}\n`, { mode: 0o600 })
  return {
    env: { PGSERVICEFILE: file, PGSERVICE: 'radix' },
    release: () => fs.rmSync(folder, { recursive: true, force: true }),
  }
}

/** Makes pg_dump connect as radix does, with no secret on its command line. */
export function toolConnection({ endpoints, keywords, settings }: ServerAddress): ToolConnection {
  const { sslpassword, service, ...rest } = keywords
  const stated: Keywords = {
    ...rest,
    host: endpoints.map(({ host }) => host).join(),
    port: endpoints.map(({ port }) => port).join(),
    // radix states the encoding of each dump itself.
    client_encoding: undefined,
  }
  const env: NodeJS.ProcessEnv = { ...process.env, PGREQUIRESSL: undefined }
  for (const [setting, variable] of Object.entries(SETTING_VARIABLES)) env[variable] = settings[setting]
  const pairs: string[] = []
  for (const keyword of KEYWORDS) {
    const { variable, isNewUnless, isForeign } = RULES[keyword]
    const value = stated[keyword]
    if (variable) env[variable] = value
    // An older libpq passes over a variable that it does not know, but refuses such a parameter.
    const isParameter = variable ? isNewUnless !== undefined && value !== isNewUnless : !isForeign
    if (value !== undefined && isParameter) pairs.push(`${keyword}='${value.replace(/['\\]/g, '\\$&')}'`)
  }
  const secret = sslpassword === undefined ? undefined : serviceWith(sslpassword)
  return {
    args: pairs.length > 0 ? [`--dbname=${pairs.join(' ')}`] : [],
    env: { ...env, ...secret?.env },
    release: () => secret?.release(),
  }
}
