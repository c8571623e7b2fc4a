import type { Node } from 'libpg-query'
import { present } from '../model/collections.js'
import { refused } from '../model/errors.js'
import type { SetupFile } from '../model/layer.js'
import { byKind, type Provisions } from '../model/needs.js'
import { filledStatements } from './filled-statements.js'
import { stringsIn, type Parser } from './parser.js'
import { roleOf } from './statement-role.js'

/** What a file of set-up SQL creates, as far as its text shows. */
export interface SetupAnalysis {
  provisions: Provisions
  extensionSchemas: Record<string, string>
  objects: string[]
  /** It runs SQL that is put together as it goes, so it may create more. */
  isOpaque: boolean
}

/** Every database has these. */
const GIVEN: Provisions = { roles: [], schemas: ['public'], extensions: ['plpgsql'] }
const PASSWORD = /((?<!'\s*)\b(?:create|alter)\s+(?:role|user|group)\b[^;]*?\bpassword\s+)'(?:[^']|'')*'/gi

/** Set-up SQL goes to customers, and nobody logs in to a rehearsal. */
export function withoutRolePasswords(sql: string): string {
  return sql.replace(PASSWORD, (whole, lead: string) => `${lead}''${whole.slice(lead.length).replace(/[^\n]/g, '')}`)
}

/** Values that any SQL takes as a name, and by which a name that was made from them is traced back. */
export function tracers(parameters: readonly string[]) {
  return {
    values: new Map(parameters.map((name, index) => [name, `radixp${index}x`])),
    traced: (text: string) =>
      text.replace(/radixp(\d+)x/g, (_, index: string) => `\${${parameters[Number(index)] ?? ''}}`),
  }
}

/** The role, schema or extension that a statement creates. */
export function provisionBy(node: Node): Partial<Record<keyof Provisions, string>> {
  if ('CreateRoleStmt' in node) return { roles: node.CreateRoleStmt.role }
  if ('CreateExtensionStmt' in node) return { extensions: node.CreateExtensionStmt.extname }
  if (!('CreateSchemaStmt' in node)) return {}
  return { schemas: node.CreateSchemaStmt.schemaname ?? node.CreateSchemaStmt.authrole?.rolename }
}

function objectBy(node: Node): string {
  const relation =
    ('CreateStmt' in node && node.CreateStmt.relation) ||
    ('CreateForeignTableStmt' in node && node.CreateForeignTableStmt.base?.relation) ||
    ('CreateTableAsStmt' in node && node.CreateTableAsStmt.into?.rel) ||
    ('ViewStmt' in node && node.ViewStmt.view) ||
    ('CompositeTypeStmt' in node && node.CompositeTypeStmt.typevar) ||
    ('CreateSeqStmt' in node && node.CreateSeqStmt.sequence)
  const name =
    ('CreateFunctionStmt' in node && node.CreateFunctionStmt.funcname) ||
    ('CreateEnumStmt' in node && node.CreateEnumStmt.typeName) ||
    ('CreateDomainStmt' in node && node.CreateDomainStmt.domainname) ||
    ('DefineStmt' in node && node.DefineStmt.defnames)
  return (relation ? [relation.schemaname, relation.relname] : stringsIn(name, 'sval')).filter(present).join('.')
}

function schemaOfExtension(node: Node): [string, string][] {
  if (!('CreateExtensionStmt' in node)) return []
  const { extname = '', options = [] } = node.CreateExtensionStmt
  const option = options.find((candidate) => 'DefElem' in candidate && candidate.DefElem.defname === 'schema')
  return stringsIn(option, 'sval').map((schema) => [extname, schema])
}

function assertConfined(node: Node, place: string): void {
  if ('CreatedbStmt' in node || 'DropdbStmt' in node || 'AlterSystemStmt' in node)
    throw refused(
      'bad-setup',
      `${place}: set-up SQL runs in a database that radix has made, and may not create or drop another, or configure the server.`,
      'Remove this statement.',
    )
}

export async function analyseSetup(file: SetupFile & { path: string }, parse: Parser): Promise<SetupAnalysis> {
  const { values, traced } = tracers(file.parameters ?? [])
  const nodes: Node[] = []
  let isOpaque = false
  for await (const statement of filledStatements([Buffer.from(file.sql)], file.path, values)) {
    const parsed = parse(statement)
    for (const node of parsed.nodes) assertConfined(node, `${file.path}, line ${statement.line}`)
    nodes.push(...parsed.nodes)
    const calls =
      (['call', 'select'].includes(statement.words[0] ?? '') && roleOf(statement) === 'work') ||
      /\b(perform|call)\b/i.test(statement.text)
    isOpaque ||= parsed.error !== undefined || parsed.dynamic.length > 0 || calls
  }
  const made = (kind: keyof Provisions) => nodes.flatMap((node) => provisionBy(node)[kind] ?? []).map(traced)
  return {
    provisions: withoutGiven(byKind(made)),
    extensionSchemas: Object.fromEntries(
      nodes.flatMap(schemaOfExtension).map(([name, schema]) => [traced(name), traced(schema)]),
    ),
    objects: nodes.map(objectBy).filter(present).map(traced),
    isOpaque,
  }
}

export function withoutGiven(provisions: Provisions): Provisions {
  return byKind((kind) => provisions[kind].filter((name) => !GIVEN[kind].includes(name)))
}
