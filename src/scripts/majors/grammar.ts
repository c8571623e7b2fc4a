import { createRequire } from 'node:module'
import path from 'node:path'
import { INSTALLATION } from '../../machine/disk.js'
import { messageOf } from '../../model/errors.js'

/** A parse tree, whose shape differs a little between majors, or the parser's complaint. */
export type Reading = { tree: unknown; error?: undefined } | { error: string; at: number }
export type Grammar = (sql: string) => Reading

interface Library {
  loadModule(): Promise<void>
  parseSync(sql: string): unknown
}

/** PostgreSQL's own parser of one major, from 14 to 18. Only that one's megabyte of WebAssembly is loaded. */
export async function loadGrammar(major: number): Promise<Grammar> {
  const library = createRequire(path.join(INSTALLATION, 'package.json'))(`@pgsql/parser/v${major}`) as Library
  await library.loadModule()
  return (sql) => {
    try {
      return { tree: library.parseSync(sql) }
    } catch (error) {
      const { sqlDetails } = error as { sqlDetails?: { cursorPosition: number } }
      if (!sqlDetails) throw error
      return { error: messageOf(error), at: Array.from(sql).slice(0, sqlDetails.cursorPosition).join('').length }
    }
  }
}
