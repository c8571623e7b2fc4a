import type { Node } from 'libpg-query'
import { stringsIn, walk } from './parser.js'

/** The SQL inside a routine or a DO block, which is a string to the grammar. */
export interface Body {
  source: string
  language: string
  /** Its statements, and its expressions as queries, each with the number of lines before it in the source. */
  pieces: { sql: string; lines: number }[]
  /** False where the parser of PL/pgSQL, which has no catalog, could not read it. */
  isRead: boolean
}

export type BodyReader = (sql: string) => Body | undefined

const EXPRESSION = 2

/** PL/pgSQL parses in a mode for statements, one for type names, one for expressions, and three for assignments. */
function asQuery({ query, parseMode = 0 }: { query: string; parseMode?: number }): string {
  if (parseMode < EXPRESSION) return query
  return `select ${parseMode === EXPRESSION ? query : query.replace(/^[^=]*=/, '')}`
}

export async function loadBodyReader(): Promise<BodyReader> {
  const library = await import('libpg-query')
  await library.loadModule()
  const attempt = <T>(parse: () => T): T | undefined => {
    try {
      return parse()
    } catch {
      return undefined
    }
  }
  return (sql) => {
    const node: Node | undefined = attempt(() => library.parseSync(sql).stmts?.[0]?.stmt)
    const options =
      node && ('DoStmt' in node ? node.DoStmt.args : 'CreateFunctionStmt' in node && node.CreateFunctionStmt.options)
    if (!options) return undefined
    const option = (name: string) =>
      stringsIn(
        options.find((one) => 'DefElem' in one && one.DefElem.defname === name),
        'sval',
      )[0]
    const [source, language = 'plpgsql'] = [option('as'), option('language')?.toLowerCase()]
    if (source === undefined || source.trim() === '') return undefined
    if (language === 'sql') return { source, language, pieces: [{ sql: source, lines: 0 }], isRead: true }
    if (language !== 'plpgsql') return undefined

    const tree = attempt(() => library.parsePlPgSQLSync(sql))
    const pieces: Body['pieces'] = []
    let lines = 0
    walk(tree, (key, value) => {
      if (key === 'lineno') lines = Number(value) - 1
      if (key === 'PLpgSQL_expr') pieces.push({ sql: asQuery(value as { query: string }), lines })
    })
    return { source, language, pieces, isRead: tree !== undefined }
  }
}
