import { analyseScript } from '../../src/scripts/analyse.js'
import { loadParser } from '../../src/scripts/parser.js'
import { splitScript } from '../../src/scripts/splitter.js'

export async function* chunksOf(content, size = Infinity) {
  const bytes = Buffer.from(content)
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

export const fileOf = (sql) => ({ name: 'a.sql', path: 'a.sql', content: () => chunksOf(sql) })

export async function split(sql, chunkSize) {
  const statements = []
  for await (const { text, line, data } of splitScript(chunksOf(sql, chunkSize), 'a.sql')) {
    let rows = data && ''
    for await (const part of data ?? []) rows += part
    statements.push({ text, line, ...(data && { rows }) })
  }
  return statements
}

export async function analyse(sql, parameters = []) {
  return analyseScript(fileOf(sql), await loadParser(), parameters)
}
