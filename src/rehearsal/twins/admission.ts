import type { Node } from 'libpg-query'
import { stringsIn, walk } from '../../scripts/parser.js'
import type { Printer } from '../../scripts/printer.js'

/** A log is a stranger's input. Of its definitions, only what is known to do nothing but shape a schema is let through. */

export interface Vocabulary {
  /** The routines that compute a value, and do nothing else. */
  harmless: ReadonlySet<string>
  /** All others that the database has. */
  others: ReadonlySet<string>
  /** Those that any owner of a database may install. */
  trustedExtensions: ReadonlySet<string>
}

const LONGEST = 200_000
const AS_THEY_ARE = [
  'CreateEnumStmt',
  'CompositeTypeStmt',
  'CreateDomainStmt',
  'CreateSeqStmt',
  'CreateStmt',
  'IndexStmt',
  'ViewStmt',
  'CreatePolicyStmt',
]
const ALTERATIONS =
  /^AT_(AddColumn|DropColumn|AlterColumnType|ColumnDefault|SetNotNull|DropNotNull|AddConstraint|DropConstraint)$/
const DROPPABLE =
  /^OBJECT_(TABLE|VIEW|MATVIEW|INDEX|SEQUENCE|TYPE|DOMAIN|TRIGGER|POLICY|FUNCTION|PROCEDURE|SCHEMA|EXTENSION)$/
const NOT_THE_SITES = /^(pg_|information_schema$|radix$)/
const FORBIDDEN_PARTS =
  /^((Insert|Update|Delete|Merge)Stmt|intoClause|lockingClause|tablespacename|tableSpace|indexspace|TableLikeClause|rolename)$/

/** Its signature, with a body of radix's own. */
function stub(
  printer: Printer,
  {
    funcname,
    parameters,
    returnType,
    is_procedure: isProcedure,
  }: Extract<Node, { CreateFunctionStmt: unknown }>['CreateFunctionStmt'],
): Node | undefined {
  const returned = stringsIn(returnType, 'sval').at(-1)
  if (returned === 'event_trigger') return undefined
  const hasOutputs = /FUNC_PARAM_(OUT|INOUT|TABLE)/.test(JSON.stringify(parameters ?? []))
  const isSilent = isProcedure === true || returnType?.setof === true || returned === 'void' || hasOutputs
  const body =
    returned === 'trigger'
      ? 'if tg_op = $$DELETE$$ then return old; end if; return new;'
      : isSilent
        ? ''
        : 'return null;'
  const [model] = printer.parse(
    `create function f() returns int language plpgsql ${isProcedure ? '' : 'immutable'} as 'begin ${body} end'`,
  )
  const options = model && 'CreateFunctionStmt' in model ? model.CreateFunctionStmt.options : undefined
  return { CreateFunctionStmt: { is_procedure: isProcedure, funcname, parameters, returnType, options } }
}

/** The statement that runs in its place, if its kind is admitted. */
function byKind(printer: Printer, node: Node, { trustedExtensions }: Vocabulary): Node | undefined {
  if (AS_THEY_ARE.some((kind) => kind in node)) return node
  if ('CreateFunctionStmt' in node) return stub(printer, node.CreateFunctionStmt)
  if ('CreateTrigStmt' in node) return { CreateTrigStmt: { ...node.CreateTrigStmt, args: undefined } }
  if ('CreateSchemaStmt' in node) return { CreateSchemaStmt: { schemaname: node.CreateSchemaStmt.schemaname } }
  if ('DropStmt' in node) return DROPPABLE.test(node.DropStmt.removeType ?? '') ? node : undefined
  if ('CreateExtensionStmt' in node) {
    const { extname = '', options } = node.CreateExtensionStmt
    return trustedExtensions.has(extname) && stringsIn(options, 'defname').every((name) => name === 'schema')
      ? node
      : undefined
  }
  if ('CreateTableAsStmt' in node) {
    const own = node.CreateTableAsStmt
    const isQuery = own.objtype === 'OBJECT_MATVIEW' && own.query !== undefined && 'SelectStmt' in own.query
    return isQuery ? { CreateTableAsStmt: { ...own, into: { ...own.into, skipData: true } } } : undefined
  }
  return 'AlterTableStmt' in node &&
    stringsIn(node.AlterTableStmt.cmds, 'subtype').every((kind) => ALTERATIONS.test(kind))
    ? node
    : undefined
}

function faultOf(node: Node, { harmless, others }: Vocabulary): string | undefined {
  const faults: string[] = []
  // A trigger may have any function of the product's, which runs as it would for the product's own triggers.
  const own =
    'CreateFunctionStmt' in node
      ? node.CreateFunctionStmt.funcname
      : 'CreateTrigStmt' in node
        ? node.CreateTrigStmt.funcname
        : undefined
  walk(node, (key, value) => {
    const names = typeof value === 'string' ? [value] : stringsIn(value, 'sval')
    const [first = '', last = ''] = [names[0], names.at(-1)]
    if (FORBIDDEN_PARTS.test(key) && value !== undefined) faults.push('it writes, or names a role or a tablespace')
    else if (
      /^(schemaname|relname)$/.test(key) &&
      NOT_THE_SITES.test(first) &&
      (key === 'schemaname' || first.startsWith('pg_'))
    )
      faults.push(`it names ${first}`)
    else if (/^(typeName|domainname|options)$/.test(key) && Array.isArray(value) && NOT_THE_SITES.test(first))
      faults.push(`it names ${first}`)
    else if (key === 'objects' && names.some((name) => NOT_THE_SITES.test(name) && name !== 'pg_catalog'))
      faults.push("it drops what is not the site's")
    else if (key === 'funcname' && value === own) {
      if ('CreateFunctionStmt' in node && NOT_THE_SITES.test(first)) faults.push(`it names ${first}`)
    } else if (key === 'funcname' && !harmless.has(last)) faults.push(`it calls ${last}()`)
    // A call can be written as a field of its argument.
    else if (key === 'indirection' || (key === 'fields' && names.length > 1))
      faults.push(
        ...names.slice(Number(key === 'fields')).flatMap((name) => (others.has(name) ? `it may call ${name}()` : [])),
      )
  })
  return faults[0]
}

/** Gives the SQL to run, which radix has printed itself from the tree that it has looked at. */
export function admit(
  printer: Printer,
  sql: string,
  vocabulary: Vocabulary,
): { sql: string; names: string[] } | { refusal: string } {
  const nodes = sql.length > LONGEST ? [] : printer.parse(sql)
  const [given] = nodes
  if (!given || nodes.length > 1) return { refusal: 'it is not one statement' }
  const node = byKind(printer, given, vocabulary)
  if (!node) return { refusal: 'a statement of that kind is not admitted' }
  const fault = faultOf(node, vocabulary)
  if (fault !== undefined) return { refusal: `it is not admitted, since ${fault}` }
  const text = printer.print(node)
  return text === undefined
    ? { refusal: 'radix cannot print it' }
    : { sql: text, names: [...stringsIn(node, 'relname'), ...stringsIn(node, 'sval')] }
}
