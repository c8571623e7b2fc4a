import { countLines } from '../../../machine/text.js'
import { messageOf } from '../../../model/errors.js'
import { malformed } from '../reading.js'

/** The three forms in which Flyway's settings are written, each read as a flat list with keys such as `flyway.table`. */

export interface Setting {
  key: string
  value: string
  file: string
  line: number
}

const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r' }

/** Spring reads Java's properties as they are defined. Flyway keeps a backslash as it is, for the paths of Windows. */
export function parseProperties(text: string, file: string): Setting[] {
  const isJava = file.endsWith('.properties')
  const settings: Setting[] = []
  const lines = text.split('\n')
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1
    let content = (lines[index] ?? '').trim()
    if (/^([#!]|$)/.test(content)) continue
    while (/(?<!\\)\\$/.test(content)) content = content.slice(0, -1) + (lines[++index] ?? '').trim()
    const [, key, value = ''] = /^([^\s=:]+)\s*[=:]\s*(.*)$/.exec(content) ?? []
    if (key === undefined && !isJava) throw malformed(file, line, 'this is no setting of the form NAME=VALUE')
    const unescaped = value.replace(/\\(u[\da-f]{4}|.)/gi, (_, code: string) =>
      code.length > 1 ? String.fromCharCode(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
    )
    if (key !== undefined) settings.push({ key, value: isJava ? unescaped : value, file, line })
  }
  return settings
}

function flattened(node: unknown, keys: string[], text: string, file: string): Setting[] {
  if (typeof node === 'object' && node !== null && !Array.isArray(node))
    return Object.entries(node).flatMap(([key, value]) => flattened(value, [...keys, key], text, file))
  const at = keys.reduce((from, key) => Math.max(from, text.indexOf(key, from)), 0)
  const value = [node ?? ''].flat().map(String).join(',')
  return [{ key: keys.join('.'), value, file, line: countLines(text, 0, at) + 1 }]
}

/** The parsers quote the text around a fault, which may be a password. */
const firstLine = (error: unknown) => (messageOf(error).split('\n')[0] ?? '').replace(/( at line \d+.*|\.)$/, '')

export async function parseToml(text: string, file: string): Promise<Setting[]> {
  const { parse, TomlError } = await import('smol-toml')
  try {
    return flattened(parse(text), [], text, file)
  } catch (error) {
    throw error instanceof TomlError ? malformed(file, error.line, firstLine(error)) : error
  }
}

/** Later documents are for profiles, which the import cannot choose among. */
export async function parseYaml(text: string, file: string): Promise<Setting[]> {
  const [document] = (await import('yaml')).parseAllDocuments(text, { schema: 'failsafe' })
  const [error] = document?.errors ?? []
  if (error) throw malformed(file, error.linePos?.[0].line ?? 1, firstLine(error))
  return flattened(document?.toJS(), [], text, file)
}
