import type { Session } from '../database/connection/session.js'
import type { Ledger } from '../database/ledger/ledger.js'
import type { ProductSchema } from '../database/product-schema.js'
import { unique } from '../model/collections.js'
import { refused } from '../model/errors.js'
import { schemasOf } from '../model/product-schema.js'
import { objectName } from '../schema/keys.js'
import { readExpectedSchema } from '../schema/snapshot.js'
import type { History } from '../scripts/history.js'
import { scriptSteps, type Plan } from '../scripts/planner/plan.js'
import { identifier } from '../scripts/quoting.js'
import { createsSchema, usesIfExisting } from '../scripts/schema-mentions.js'

/** The server passes over a schema that is missing or closed, without a word, and takes the next one on the path. */

interface Run {
  ledger: Ledger
  home: ProductSchema
  plan: Plan
  history: History
  /** The schema that the product itself names. */
  products: string
}

/** What is further down the path and has no namesake in the product's schemas. Only what was there before radix counts at first. */
function strangers(session: Session, { home, ledger }: Run): Promise<{ schema: string; name: string }[]> {
  const isOlder = ledger.installation?.installing ? "o.oid < 'radix.installation'::regclass::oid" : 'true'
  return session.rows(
    `with objects as (
      select n.nspname::text as schema, o.name::text, ${isOlder} as counts from (
        select oid, relname as name, relnamespace as space from pg_catalog.pg_class
        union all select oid, proname, pronamespace from pg_catalog.pg_proc where oid >= 16384
        union all select oid, typname, typnamespace from pg_catalog.pg_type where typtype in ('e', 'd', 'r')) o
      join pg_catalog.pg_namespace n on n.oid = o.space where n.nspname !~ '^pg_' and n.nspname::text = any ($1::text[] || $2::text[]))
    select schema, name from objects where counts and schema <> all ($1) and name not in (select name from objects where schema = any ($1))`,
    [[home.schema, ...Object.values(home.layers ?? {})], home.path],
  )
}

/** `drop table if exists t` finds nothing in a rehearsal. In a shared database it would find someone else's table. */
async function refuseToHitStrangers(session: Session, run: Run): Promise<void> {
  const { home, ledger, plan, history } = run
  const found = home.exact ? [] : await strangers(session, run)
  const uses =
    found.length > 0 ? await usesIfExisting(scriptSteps(plan), history, new Set(found.map(({ name }) => name))) : []
  if (uses.length === 0) return
  const isInstalled = ledger.installation?.installing === false
  const expected = isInstalled ? await readExpectedSchema(session) : undefined
  // Without a finished run's snapshot, the product's own objects cannot be told from the others.
  if (isInstalled && (!expected || ledger.installation?.unfinished)) return
  const own = new Set(Object.keys(expected?.snapshot.objects ?? {}).map((key) => objectName(key).replace(/\(.*/s, '')))
  for (const { name, script, line } of uses) {
    const stranger = found.find((object) => object.name === name && !own.has(`${object.schema}.${name}`))
    if (stranger)
      throw refused(
        'foreign-object',
        `${script}, line ${line}, drops or alters ${name} if it exists. The schema ${home.schema} has none, so it would reach ${stranger.schema}.${name}, which is not the product's. Nothing was changed.`,
        `Keep ${stranger.schema} off the search path with ?search_path=${home.schema} in the URL. If the script is meant to reach it, give the whole path there: ${home.path.join(',')}.`,
      )
  }
}

/** Refuses a run whose scripts would miss the product's schemas, and notes those that must be made first. */
export async function readySchemas(session: Session, run: Run): Promise<{ home: ProductSchema; warnings: string[] }> {
  const { home, ledger, plan, history } = run
  const names = schemasOf(home)
  if (names.length === 0 || scriptSteps(plan).length + plan.checks.length === 0) return { home, warnings: [] }
  const states = await session.rows<{ name: string; exists: boolean; isOpen: boolean }>(
    `select name, oid is not null as exists,
      coalesce(pg_catalog.has_schema_privilege(oid, 'usage'), pg_catalog.has_database_privilege(pg_catalog.current_database(), 'create')) as "isOpen"
    from pg_catalog.unnest($1::text[]) name left join pg_catalog.pg_namespace on nspname::text = name`,
    [names],
  )
  const { label } = session.link
  const role = identifier(session.facts.role)
  const missing = states.flatMap(({ name, exists }) => (exists ? [] : name))
  const isInstalled = ledger.installation?.installing === false
  if (isInstalled && missing.includes(home.schema) && home.path[0] === home.schema)
    throw refused(
      'schema-missing',
      `${label} had the product in the schema ${home.schema}, which is not there any more. Nothing was changed.`,
      'Bring it back. If it was renamed on purpose, run "radix db baseline --again" with ?schema= and the new name in the URL.',
    )
  const closed = states.find(({ isOpen }) => !isOpen)
  if (closed) {
    const schema = identifier(closed.name)
    throw refused(
      closed.exists ? 'schema-closed' : 'schema-missing',
      `The product is to live in the schema ${closed.name} of ${label}, which the role ${session.facts.role} may not ${closed.exists ? 'use' : 'create'}. Nothing was changed.`,
      `Have a DBA run: ${closed.exists ? `grant usage, create on schema ${schema} to ${role}` : `create schema ${schema} authorization ${role}`};`,
    )
  }
  await refuseToHitStrangers(session, run)
  // A search path may name a schema that the scripts are going to create. Until then the next one serves, as under psql.
  const isOnPathOnly =
    missing.includes(home.schema) &&
    home.schema !== run.products &&
    (!home.isStated || home.exact) &&
    home.path.length > 1
  const isScripts = isOnPathOnly && (await createsSchema(scriptSteps(plan), history, home.schema))
  // Nor is one made again that a script has renamed, with the search path to match.
  const made = unique([...(home.made ?? []), ...missing]).filter(
    (name) => name !== home.schema || !(isInstalled || isScripts),
  )
  const isSurprise = isOnPathOnly && !home.isStated && made.includes(home.schema)
  const surprise = `The search path of the role or the database starts with ${home.schema}, and there is no such schema. It is created, and the product goes there. To choose another, add ?schema=NAME to the URL.`
  return { home: { ...home, made: made.length > 0 ? made : undefined }, warnings: isSurprise ? [surprise] : [] }
}
