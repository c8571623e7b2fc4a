import type { Node } from 'libpg-query'
import { loadParser } from './parser.js'

/** Between SQL and its tree, in both directions. */
export interface Printer {
  /** Empty for a text that is not SQL. */
  parse: (sql: string) => Node[]
  /** The text of a statement, if parsing that gives the very same tree. */
  print: (statement: Node) => string | undefined
}

const NO_MEANING = /(^|_)(location|start|end)$|^(funcformat|typemod|row_format)$/

function shapeOf(tree: unknown): string {
  return JSON.stringify(tree, (key, value: unknown) => {
    if (NO_MEANING.test(key)) return undefined
    const isRecord = typeof value === 'object' && value !== null && !Array.isArray(value)
    return isRecord ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
  })
}

export async function loadPrinter(): Promise<Printer> {
  const [parser, { deparseSync }] = await Promise.all([loadParser(), import('pgsql-deparser')])
  const parse = (text: string) => parser({ text, index: 0, line: 0, words: [], variables: [] }).nodes
  const print = (statement: Node) => {
    try {
      const text = deparseSync(statement, { pretty: false })
      return shapeOf(parse(text)) === shapeOf([statement]) ? text : undefined
    } catch {
      return undefined
    }
  }
  return { parse, print }
}
