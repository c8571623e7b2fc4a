import { Session } from '../database/connection/session.js'
import { MARK, TABLES_SQL } from '../database/ledger/identity.js'
import { foreignObjects } from '../database/foreign-objects.js'
import { type Damage, type Ledger } from '../database/ledger/ledger.js'
import { groupBy } from '../model/collections.js'
import { RadixError, refused } from '../model/errors.js'
import type { Snapshot } from '../model/snapshot.js'
import { listOf } from '../model/wording.js'
import { ignorer } from '../schema/compare.js'
import { objectName } from '../schema/keys.js'
import { readExpectedSchema } from '../schema/snapshot.js'

/** Whether a ledger speaks of the database that it is in. */

const ADOPT = 'Find out which release the schema has, and adopt it with "radix db baseline".'

const DAMAGE: Record<Damage, { code: string; cause: string; hint: string }> = {
  'no-rows': {
    code: 'ledger-empty',
    cause: 'has tables and no rows, as after a schema-only restore, so radix cannot tell which scripts have run',
    hint: `${ADOPT} Rows that the scripts have inserted are not in such a copy.`,
  },
  incomplete: {
    code: 'ledger-incomplete',
    cause:
      'lacks some of its rows, as after a partial restore or replication, so radix cannot tell which scripts have run',
    hint: `Restore the schema radix whole. Or: ${ADOPT}`,
  },
  replicated: {
    code: 'ledger-replicated',
    cause:
      "is fed by a logical replication subscription. That brings the publisher's rows and none of its changes to the schema, so the ledger does not say what this database has",
    hint: `Take the schema radix out of the publication and refresh the subscription, or drop the subscription. Then: ${ADOPT}`,
  },
  resetting: {
    code: 'reset-unfinished',
    cause: 'is left from a --reset that did not finish',
    hint: 'Run "radix db upgrade --working --reset" again.',
  },
}

export function damageError(damage: Damage, { link }: Session): RadixError {
  const { code, cause, hint } = DAMAGE[damage]
  return refused(code, `The ledger of ${link.label} ${cause}. Nothing was changed.`, hint)
}

/** Empty tables of a ledger in an otherwise empty database say what is true: nothing has run. */
async function damageOf(session: Session, { damage }: Ledger): Promise<Damage | undefined> {
  return damage === 'no-rows' && (await foreignObjects(session)).length === 0 ? undefined : damage
}

/** How many columns each table has, as `TABLES_SQL` tells it. */
function tablesOf({ objects }: Snapshot): Record<string, number> {
  const parts = groupBy(Object.entries(objects), ([key, { of }]) => (key.startsWith('column ') ? of : undefined))
  const tables = Object.entries(objects).filter(([key, { bound }]) => key.startsWith('table ') && bound === undefined)
  return Object.fromEntries(tables.map(([key]) => [objectName(key), parts.get(key)?.length ?? 0]))
}

/**
 * The tables that a ledger from elsewhere speaks of, and that are missing or lack columns here. The first release did
 * not note where it wrote, so with its ledgers only a database that has none of the tables counts.
 */
async function missingTables(session: Session, ledger: Ledger, ignore: readonly string[]): Promise<string[]> {
  const { installation, isCopy } = ledger
  if (!installation || installation.unfinished || (!isCopy && MARK.place in installation.fingerprints)) return []
  const expected = await readExpectedSchema(session)
  const wanted = expected
    ? tablesOf(expected.snapshot)
    : (JSON.parse(installation.fingerprints[MARK.tables] ?? '{}') as Record<string, number>)
  const [row] = await session.rows<{ tables: string }>(`select ${TABLES_SQL} as tables`)
  const found = new Map(Object.entries(JSON.parse(row?.tables ?? '{}') as Record<string, number>))
  const isIgnored = ignorer(ignore)
  const names = Object.keys(wanted).filter((name) => !isIgnored(`table ${name}`))
  // The customer's search path may have put a table into another schema than the vendor's rehearsal did.
  const bare = (name: string) => name.slice(name.indexOf('.') + 1)
  const elsewhere = new Map(
    [...found].flatMap(([name, columns]) => (name in wanted ? [] : [[bare(name), columns] as const])),
  )
  const columnsOf = (name: string) => found.get(name) ?? elsewhere.get(bare(name)) ?? -1
  if (!isCopy) return names.some((name) => columnsOf(name) >= 0) ? [] : names
  return names.filter((name) => columnsOf(name) < (wanted[name] ?? 0))
}

/** Why nothing can be planned from this ledger, if that is so. */
export async function ledgerFault(
  session: Session,
  ledger: Ledger,
  ignore: readonly string[],
): Promise<RadixError | undefined> {
  const damage = await damageOf(session, ledger)
  if (damage) return damageError(damage, session)
  const missing = await missingTables(session, ledger, ignore)
  if (missing.length === 0) return undefined
  return refused(
    'ledger-without-schema',
    `The ledger of ${session.link.label} has come without its schema, as by logical replication or a partial restore: these tables are missing or lack columns: ${listOf(missing)}. Nothing was changed.`,
    `${ADOPT} If those tables were left out on purpose, name them with --ignore.`,
  ).with({ tables: missing })
}
