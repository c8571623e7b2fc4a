import type { Session } from '../../database/connection/session.js'
import type { Observer } from '../../database/executor/run.js'
import { must } from '../../model/errors.js'
import { FIRST_OID, PRINT_SETTINGS } from '../../schema/catalog/sql.js'
import { kindOf } from '../../schema/keys.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import type { ScriptStep } from '../../scripts/planner/plan.js'
import { literal } from '../../scripts/quoting.js'
import type { Workbench } from '../drafts/workbench.js'

/** An installation, and all that it has left. */

/** These are a day apart or more, so that even today's date differs between two installations. One has summer time. */
export const ZONES = {
  west: { name: 'Etc/GMT+12', dates: 'ISO, MDY' },
  east: { name: 'Pacific/Auckland', dates: 'SQL, DMY' },
}
export type Zone = (typeof ZONES)['west']

export type Cell = string | null

export interface TableRows {
  columns: string[]
  rows: Cell[][]
  /** The same, with times as the zone's clocks show them. */
  local: Cell[][]
}

export interface Installation {
  zone: Zone
  /** How far the zone's clocks were ahead of UTC. */
  offsetMs: number
  /** From its start to its end, by the server's clock. */
  window: [from: number, to: number]
  blueprint: Blueprint
  /** Of the tables and materialized views that have rows. */
  tables: Map<string, TableRows>
  /** The statements that put each sequence where it is, and empty the views that were never filled. */
  positions: string[]
  /** What a snapshot does not hold. */
  rest: Record<string, string>
}

/** What was there at the end of one script: by each table's own name, its id and whether it has had rows. */
export type Stocks = Map<ScriptStep, Map<string, { oid: string; isFilled: boolean }>>

const STOCK = `select relname::text as name, oid::text, pg_catalog.pg_relation_size(oid) > 0 or exists (select from pg_catalog.pg_inherits
    where inhparent = c.oid and pg_catalog.pg_relation_size(inhrelid) > 0) as "isFilled"
  from pg_catalog.pg_class c where oid >= ${FIRST_OID} and relkind in ('r', 'p', 'm') and relnamespace <> 'radix'::regnamespace`

const REST = `select (select count(*) from pg_largeobject_metadata)::text as "large objects",
  (select md5(string_agg(concat(oid::regclass, pg_relation_size(oid)), '' order by oid::regclass::text)) from pg_class
    where oid in (select objid from pg_depend where deptype = 'e')) as "an extension's tables",
  (select md5(string_agg(concat(oid, acl), '' order by oid)) from (select oid, proacl as acl from pg_proc union all select oid, relacl from pg_class
    union all select oid, typacl from pg_type) own where oid < ${FIRST_OID} and acl is not null) as "privileges on the server's own objects"`

const clock = async (session: Session) =>
  must((await session.rows<{ ms: number }>("select date_part('epoch', clock_timestamp()) * 1000 as ms"))[0], 'time').ms

async function readRows(
  session: Session,
  blueprint: Blueprint,
  zone: Zone,
): Promise<Pick<Installation, 'tables' | 'positions' | 'rest'>> {
  const reading = (sql: string[]) =>
    ['begin read only', ...PRINT_SETTINGS, 'set local row_security = off', ...sql, 'commit'].join(';\n')
  const empty = await session.rows<{ name: string }>(
    reading(['select oid::regclass::text as name from pg_class where not relispopulated']),
  )
  const isStored = (key: string) =>
    (kindOf(key) === 'table' && !blueprint.get(key).partitionBy) ||
    (kindOf(key) === 'materialized view' &&
      !empty.some(({ name }) => name.replaceAll('"', '') === blueprint.spelled(key).replaceAll('"', '')))
  const keys = blueprint.keys.filter(isStored)
  const stored = (key: string) => blueprint.columnsOf(key).filter((column) => !blueprint.get(column).generated)
  const queries = keys.map((key) => {
    const list = (isLocal: boolean) =>
      stored(key).map((column) => {
        const isZoned = isLocal && /^timestamp.* with time zone$/.test(blueprint.get(column).type ?? '')
        const name = blueprint.spelled(column)
        // A cast would drop the padding of a char(n).
        return isZoned
          ? `(${name} at time zone ${literal(zone.name)})::text`
          : `case when num_nulls(${name}) = 0 then format('%s', ${name}) end`
      })
    return `select array[${list(false).join()}]::text[] as own, array[${list(true).join()}]::text[] as local from only ${blueprint.spelled(key)} order by ctid`
  })
  const sequences = blueprint.keys
    .filter((key) => kindOf(key) === 'sequence')
    .map(
      (
        key,
      ) => `select format('SELECT setval(%L, %s, %s)', ${literal(blueprint.spelled(key))}, last_value, is_called::text) as sql from ${blueprint.spelled(key)}
      where is_called or last_value <> (select seqstart from pg_sequence where seqrelid = ${literal(blueprint.spelled(key))}::regclass)`,
    )
  const results = await session.results<{ own: Cell[]; local: Cell[]; sql: string }>(
    reading([...queries, ...sequences, REST]),
  )
  const tables = keys.flatMap((key, at) => {
    const rows = results[at] ?? []
    return rows.length === 0
      ? []
      : [
          [
            key,
            { columns: stored(key), rows: rows.map(({ own }) => own), local: rows.map(({ local }) => local) },
          ] as const,
        ]
  })
  return {
    tables: new Map(tables),
    positions: [
      ...results.slice(keys.length, -1).flatMap((rows) => rows.map(({ sql }) => sql)),
      ...empty.map(({ name }) => `REFRESH MATERIALIZED VIEW ${name} WITH NO DATA`).sort(),
    ],
    rest: (results.at(-1)?.[0] ?? {}) as Record<string, string>,
  }
}

/** What a DBA provides counts too, since scripts may have granted on it. */
export function unmarked(blueprint: Blueprint): Blueprint {
  return blueprint.with(
    Object.fromEntries(Object.entries(blueprint.objects).map(([key, { provided, ...own }]) => [key, own])),
  )
}

/** Watches an installation on an empty workbench. Each script starts in the zone. */
export async function watchInstallation(
  bench: Workbench,
  zone: Zone,
  install: (observer: Observer) => Promise<void>,
  stocks?: Stocks,
) {
  const start = await clock(bench.session)
  await install({
    async around(step, work) {
      await bench.session.send(`set timezone = ${literal(zone.name)}; set datestyle = ${literal(zone.dates)}`)
      await work()
      const rows = stocks && (await bench.session.rows<{ name: string; oid: string; isFilled: boolean }>(STOCK))
      if (rows)
        stocks.set(
          step,
          new Map(rows.sort((a, b) => Number(a.isFilled) - Number(b.isFilled)).map(({ name, ...own }) => [name, own])),
        )
    },
  })
  const window: Installation['window'] = [start, await clock(bench.session)]
  const { blueprint: marked, keys } = await bench.read()
  const blueprint = unmarked(marked)
  const [clocks] = await bench.session.rows<{ ms: number }>(
    `select date_part('epoch', (now() at time zone ${literal(zone.name)}) - (now() at time zone 'UTC')) * 1000 as ms`,
  )
  return {
    zone,
    offsetMs: must(clocks, 'offset').ms,
    window,
    blueprint,
    keys,
    ...(await readRows(bench.session, blueprint, zone)),
  }
}
