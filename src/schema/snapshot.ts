import { compareText } from '../model/collections.js'
import { codeOf, failed } from '../model/errors.js'
import { FORMAT } from '../model/format.js'
import { snapshotSchema, type Reading, type Snapshot } from '../model/snapshot.js'
import { parseDocument } from '../machine/json.js'
import type { Session } from '../database/connection/session.js'
import { LOCK_NOT_AVAILABLE, type Supervisor } from '../database/connection/supervisor.js'
import { READING_SQL } from '../database/readings.js'
import { catalogQuery, PRINT_SETTINGS } from './catalog-query.js'

type Row = { key: string; attributes: Record<string, string> }

/** A database as it is now. */
export interface Survey {
  snapshot: Snapshot
  /** How the session reads constants. */
  reading: Reading
  /** The schemas that have the name of a role. */
  roleSchemas: string[]
}

const LEDGER = /^\w+ radix\.(installation|layer_version|upgrade_log|script_progress|refuse_change\(\))$/
const SURROUNDINGS = `select ${READING_SQL} as reading,
  array(select nspname::text from pg_catalog.pg_namespace join pg_catalog.pg_roles on rolname = nspname) as "roleSchemas"`

/**
 * Printing a view or a default takes a light lock on its table, so this too can be blocked. `withRadix` is for a
 * product that shares the ledger's schema, where the first release put it for a role of that name.
 */
export async function survey(session: Session, supervisor: Supervisor, { withRadix = false } = {}): Promise<Survey> {
  const query = `select key, json_strip_nulls(attributes) as attributes from (${catalogQuery({ withRadix })}) objects`
  const sql = [
    'begin read only',
    `set local lock_timeout = ${supervisor.policy.timeoutMs}`,
    SURROUNDINGS,
    ...PRINT_SETTINGS,
    query,
    'commit',
  ].join(';\n')
  supervisor.begin('Reading the schema')
  try {
    const results = await supervisor.retrying('Reading the schema', () => session.results(sql))
    const [[surroundings], all] = results as [[Omit<Survey, 'snapshot'>], Row[]]
    const rows = all.filter(({ key, attributes }) => !LEDGER.test(attributes.of ?? key))
    rows.sort((a, b) => compareText(a.key, b.key))
    const objects = Object.fromEntries(rows.map((row) => [row.key, row.attributes]))
    return { ...surroundings, snapshot: { format: FORMAT, server: session.facts.major, parameters: {}, objects } }
  } catch (error) {
    await session.abandonTransaction()
    if (codeOf(error) !== LOCK_NOT_AVAILABLE) throw error
    throw failed(
      'lock-timeout',
      `The schema of ${session.link.label} could not be read, for want of a lock${supervisor.blockedBy()}.`,
      'End the blocking session or wait for it, then run the same command again.',
    )
  }
}

/** One object a line: compact, and still readable in a diff. */
export function snapshotText({ objects, ...head }: Snapshot): string {
  const lines = Object.entries(objects).map(
    ([key, attributes]) => `${JSON.stringify(key)}:${JSON.stringify(attributes)}`,
  )
  return `${JSON.stringify(head).slice(0, -1)},"objects":{\n${lines.join(',\n')}\n}}\n`
}

export function parseSnapshot(text: Buffer, name: string): Snapshot {
  return parseDocument(snapshotSchema, text, name)
}

/** The schema that the last finished run left, as this server prints it, and the checksum of the vendor's snapshot behind it. */
export async function readExpectedSchema(
  session: Session,
): Promise<{ snapshot: Snapshot; digest: string } | undefined> {
  const [row] = await session.ownRows<{ text: string | null; digest: string }>(
    'select expected_schema as text, expected_digest as digest from radix.installation',
  )
  return row?.text ? { snapshot: JSON.parse(row.text) as Snapshot, digest: row.digest } : undefined
}
