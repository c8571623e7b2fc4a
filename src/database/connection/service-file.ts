import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { failed } from '../../model/errors.js'
import { readIfPresent } from '../../machine/disk.js'
import { decodeText } from '../../machine/text.js'
import { badSetting, readKeyword, type Keywords } from './keywords.js'
import { windowsFolder } from './password-file.js'

/** Each build of libpq has one such folder: Debian's, that of PostgreSQL's own RPMs, Red Hat's, and the source's. */
const SYSTEM_FOLDERS = ['/etc/postgresql-common', '/etc/sysconfig/pgsql', '/etc', '/usr/local/pgsql/etc']

function readService(file: string, service: string): Keywords | undefined {
  const lines = decodeText(readIfPresent(file) ?? Buffer.alloc(0), { name: file }).split('\n')
  let keywords: Keywords | undefined
  for (const [index, line] of lines.map((text) => text.trim()).entries()) {
    if (line.startsWith('[')) {
      if (keywords) break
      if (line.startsWith(`[${service}]`)) keywords = {}
    } else if (keywords && line !== '' && !line.startsWith('#')) {
      const where = `${file}, line ${index + 1},`
      if (line.startsWith('ldap')) throw badSetting(`${where} asks for an LDAP lookup, which radix does not support.`)
      const [, name, value = ''] = /^(\w+)\s*=\s*(.*)$/.exec(line) ?? []
      if (name === undefined) throw badSetting(`${where} is not of the form NAME=VALUE.`)
      if (name === 'service') throw badSetting(`${where} has the parameter service, but services cannot be nested.`)
      // Of two lines for one keyword, libpq takes the first.
      keywords = { ...readKeyword(name, value, where), ...keywords }
    }
  }
  return keywords
}

/** Looks in the user's service file, and then in the system's. */
export function serviceKeywords(service: string, env: NodeJS.ProcessEnv): Keywords {
  const { PGSERVICEFILE: stated, PGSYSCONFDIR: folder } = env
  if (stated && !fs.existsSync(stated))
    throw failed('unknown-service', `PGSERVICEFILE names ${stated}, which does not exist.`, 'Correct or unset it.')
  const files = [
    stated || path.join(windowsFolder() ?? os.homedir(), '.pg_service.conf'),
    ...(folder ? [folder] : SYSTEM_FOLDERS).map((place) => path.join(place, 'pg_service.conf')),
  ]
  for (const file of files) {
    const keywords = readService(file, service)
    if (keywords) return keywords
  }
  const searched = files.filter((file, index) => index === 0 || folder || fs.existsSync(file))
  throw failed(
    'unknown-service',
    `There is no service "${service}" in ${searched.join(' or ')}.`,
    'Correct the name, or set PGSERVICEFILE or PGSYSCONFDIR.',
  )
}
