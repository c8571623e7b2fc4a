import { failed, refused, type RadixError } from '../../model/errors.js'
import {
  LEDGER_SHAPES,
  shapeOf,
  statedShape,
  type LedgerPlace,
  type LedgerShape,
  type LedgerTool,
  type Table,
} from '../../model/old-ledgers.js'
import { count, listOf } from '../../model/wording.js'
import { readOldHistory, type OldHistory, type OldRow } from '../../scripts/adoption/old-history.js'
import { qualified } from '../../scripts/quoting.js'
import type { Session } from '../connection/session.js'

/** Finds and reads the ledger of another tool. */

interface Found extends Table {
  schema: string
  /** False if the role may not read it, or would see only some of its rows. */
  isReadable: boolean
}

export interface ForeignLedger extends Found {
  tool: LedgerTool
  shape: LedgerShape
}

/** Lets the user choose, or throws `otherwise`. */
export type Choose = (question: string, choices: readonly string[], otherwise: RadixError) => Promise<string>

export const placeOf = ({ schema, name }: Found): string => `${schema}.${name}`

/** Every table that has a column by which a ledger is read, or the given name. */
function tablesIn(session: Session, named = ''): Promise<Found[]> {
  return session.rows<Found>(
    `select n.nspname as schema, c.relname as name, a.columns,
       pg_catalog.has_schema_privilege(n.oid, 'usage') and pg_catalog.has_table_privilege(c.oid, 'select') and not pg_catalog.row_security_active(c.oid) as "isReadable"
     from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = c.relnamespace,
       lateral (select array(select attname::text from pg_catalog.pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped) as columns) a
     where c.relkind = 'r' and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
       and (a.columns && $1::text[] or $2::text in (c.relname::text, n.nspname || '.' || c.relname))
     order by 1, 2`,
    [LEDGER_SHAPES.map(({ needs }) => needs[0]), named],
  )
}

/** A tool's ledgers in any schema, under its usual names or with columns that no other table has. Without `only`, every tool's. */
export async function foreignLedgers(session: Session, only?: LedgerTool): Promise<ForeignLedger[]> {
  return (await tablesIn(session)).flatMap((table) => {
    const shape = shapeOf(table)
    if (!shape) return []
    return shape.tools.filter((tool) => tool === (only ?? tool)).map((tool) => ({ ...table, tool, shape }))
  })
}

/** Undefined once it has been dropped. */
export async function ledgerAt(
  session: Session,
  { tool, schema, name }: LedgerPlace,
): Promise<ForeignLedger | undefined> {
  const table = (await tablesIn(session)).find((own) => own.schema === schema && own.name === name)
  const shape = table && statedShape(table, tool)
  return shape && { ...table, tool, shape }
}

async function namedLedgers(session: Session, tool: LedgerTool, given: string): Promise<ForeignLedger[]> {
  const name = given.replace(/"((?:[^"]|"")+)"/g, (_, inner: string) => inner.replaceAll('""', '"'))
  const tables = (await tablesIn(session, name)).filter(
    (table) =>
      [table.name, placeOf(table)].includes(name) ||
      (tool === 'sqitch' && table.schema === name && table.name === 'changes'),
  )
  const ledgers = tables.flatMap((table) => {
    const shape = statedShape(table, tool)
    return shape ? { ...table, tool, shape } : []
  })
  const [other] = tables
  if (ledgers.length > 0 || !other) return ledgers
  throw failed(
    'no-ledger',
    `${placeOf(other)} is no ledger of ${tool}: its columns are ${listOf(other.columns)}.`,
    'Check --from and --table.',
  )
}

async function noLedger(session: Session, tool: LedgerTool, table: string | undefined): Promise<RadixError> {
  const usual = LEDGER_SHAPES.find(({ tools }) => tools.includes(tool))?.names[0] ?? ''
  const others = (await tablesIn(session)).flatMap((own) => {
    const shape = shapeOf(own)
    return shape ? `${placeOf(own)} (${shape.tools.join(' or ')})` : []
  })
  return failed(
    'no-ledger',
    `${session.link.label} has no table ${table ?? usual} in which ${tool} keeps its history.${others.length > 0 ? ` These look like ledgers: ${listOf(others)}.` : ''}`,
    'Check --from, or name the table with --table.',
  )
}

export async function readForeignLedger(session: Session, ledger: ForeignLedger): Promise<OldHistory> {
  if (!ledger.isReadable)
    throw refused(
      'ledger-unreadable',
      `The role ${session.facts.login} may not read all rows of ${placeOf(ledger)}. Nothing was changed.`,
      `Connect as the role that ${ledger.tool} used.`,
    )
  // As text, since a version may have more digits than a number keeps.
  const rows = await session.rows<{ row: OldRow }>(
    `select (select pg_catalog.jsonb_object_agg(key, value) from pg_catalog.jsonb_each_text(pg_catalog.to_jsonb(own.*))) as row
     from ${qualified(ledger.schema, ledger.name)} own`,
  )
  return readOldHistory(
    ledger.tool,
    ledger.shape.kind,
    rows.map(({ row }) => row),
  )
}

async function describe(session: Session, ledger: ForeignLedger): Promise<string> {
  if (!ledger.isReadable) return `${placeOf(ledger)} (not readable)`
  const { entries, upTo } = await readForeignLedger(session, ledger)
  const isOneRow = ledger.shape.kind === 'last-version' && upTo !== undefined
  return `${placeOf(ledger)} (${isOneRow ? `at ${upTo}` : count(entries.length, 'migration')})`
}

/** One of two may be stale, or another application's, and only the user can tell. */
export async function findForeignLedger(
  session: Session,
  { tool, table, choose }: { tool: LedgerTool; table?: string; choose?: Choose },
): Promise<ForeignLedger> {
  const ledgers = table === undefined ? await foreignLedgers(session, tool) : await namedLedgers(session, tool, table)
  const [first, second] = ledgers
  if (!first) throw await noLedger(session, tool, table)
  if (!second) return first
  const choices: string[] = []
  for (const ledger of ledgers) choices.push(await describe(session, ledger))
  const ambiguous = refused(
    'two-ledgers',
    `${session.link.label} has ${ledgers.length} ledgers of ${tool}: ${listOf(choices, Infinity)}. Nothing was changed.`,
    `Name the one that speaks of this product with --table, as in --table ${placeOf(first)}.`,
  ).with({ tables: ledgers.map(placeOf) })
  if (!choose) throw ambiguous
  return (
    ledgers[choices.indexOf(await choose(`Which ledger of ${tool} speaks of this product?`, choices, ambiguous))] ??
    first
  )
}
