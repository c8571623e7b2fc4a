import type { Node, RangeVar } from 'libpg-query'
import { messageOf } from '../model/errors.js'
import { parseWithSamples } from './placeholders/parse.js'
import { qualified, substitute } from './quoting.js'
import type { Statement } from './splitter.js'

/** A statement as PostgreSQL's own parser sees it. */
export interface Parsed {
  /** The statement's tree; for a DO block, followed by the trees of the statements inside it. */
  nodes: Node[]
  /** Whether a DO block or a procedure's body holds COMMIT or ROLLBACK. */
  commits: boolean
  /** The text of each EXECUTE in a DO block. */
  dynamic: string[]
  error?: string
  /** The offset in the statement at which the parser stopped. */
  errorAt?: number
  /** Whether it stopped at a placeholder, whose real value may be a keyword that fits. */
  dependsOnValue?: boolean
}

export type Parser = (statement: Statement) => Parsed

/** Statements longer than this are rows of data, in which there is nothing to find. */
const LONGEST_PARSED = 1024 * 1024

/** Calls `visit` for every property in a parse tree. */
export function walk(tree: unknown, visit: (key: string, value: unknown) => void): void {
  if (typeof tree !== 'object' || tree === null) return
  for (const [key, value] of Object.entries(tree)) {
    visit(key, value)
    walk(value, visit)
  }
}

/** The string values of one property, anywhere in a tree. */
export function stringsIn(tree: unknown, property: string): string[] {
  const found: string[] = []
  walk(tree, (key, value) => {
    if (key === property && typeof value === 'string') found.push(value)
  })
  return found
}

export function quotedRelation(relation: RangeVar | undefined): string | undefined {
  return relation && qualified(relation.schemaname, relation.relname)
}

/** A name as messages show it and as statements are matched by: without the default schema. */
export function plainName(parts: (string | undefined)[]): string {
  return parts
    .filter(Boolean)
    .join('.')
    .replace(/^public\./, '')
}

export function relationName(relation: RangeVar | undefined): string {
  return plainName([relation?.schemaname, relation?.relname])
}

/** For a body that cannot be parsed: whether it has COMMIT or ROLLBACK outside comments and strings. */
export function mentionsCommit(body: string): boolean {
  return /(?<!\bon\s+)\b(commit|rollback)\b/i.test(withoutProse(body))
}

export function withoutProse(body: string): string {
  return body.replace(/--[^\n]*|\/\*[^]*?\*\/|'[^']*'/g, ' ')
}

export async function loadParser(): Promise<Parser> {
  const { favourQuickStart } = await import('../machine/wasm.js')
  favourQuickStart()
  const library = await import('libpg-query')
  await library.loadModule()
  const trees = (sql: string) => (library.parseSync(sql).stmts ?? []).flatMap((raw) => raw.stmt ?? [])

  const readBody = (sql: string, node: Node, parsed: Parsed) => {
    try {
      walk(library.parsePlPgSQLSync(sql), (key, value) => {
        if (key === 'PLpgSQL_stmt_commit' || key === 'PLpgSQL_stmt_rollback') parsed.commits = true
        if (!('DoStmt' in node)) return
        if (key === 'PLpgSQL_stmt_dynexecute') parsed.dynamic.push(...stringsIn(value, 'query'))
        if (key === 'PLpgSQL_stmt_execsql' || key === 'PLpgSQL_stmt_call')
          parsed.nodes.push(...stringsIn(value, 'query').flatMap(trees))
      })
    } catch {
      // Without a catalog the PL/pgSQL parser rejects some valid bodies, such as those with fields of row variables.
      const bodies = stringsIn(node, 'sval')
      parsed.commits = bodies.some(mentionsCommit)
      if ('DoStmt' in node) parsed.dynamic.push(...bodies)
    }
  }

  const parse: Parser = (statement) => {
    const parsed: Parsed = { nodes: [], commits: false, dynamic: [] }
    if (statement.words[0] === 'insert' && statement.text.length > LONGEST_PARSED) return parsed
    const sql = substitute(statement, new Map(statement.variables.map(({ name }) => [name, name])))
    try {
      parsed.nodes = trees(sql)
    } catch (error) {
      const characters = library.hasSqlDetails(error) ? error.sqlDetails?.cursorPosition : undefined
      const errorAt = characters === undefined ? undefined : Array.from(sql).slice(0, characters).join('').length
      return { ...parsed, error: messageOf(error), errorAt }
    }
    const [node] = parsed.nodes
    if (node && ('DoStmt' in node || ('CreateFunctionStmt' in node && node.CreateFunctionStmt.is_procedure)))
      readBody(sql, node, parsed)
    return parsed
  }
  return (statement) => (statement.placeholders ? parseWithSamples(statement, parse) : parse(statement))
}
