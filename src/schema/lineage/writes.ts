import type { Session } from '../../database/connection/session.js'
import { must } from '../../model/errors.js'
import { FIRST_OID, idSql, IS_USERS_SCHEMA, RELATION_KIND, ROUTINE_KIND } from '../catalog/sql.js'

/**
 * A snapshot after each script would take longer than the scripts. So only those rows of the system catalogs are read
 * that were written since the last look, which each row's transaction id tells.
 */

/** One row of a system catalog. An object can have several, each with its `facet`. */
export interface Write {
  id: string
  facet: string
  xmin: string
  /** Null in an object's lesser rows, and for the rare kinds, which only a snapshot names. */
  key: string | null
  of: string | null
  /** Tells a change from the server's own bookkeeping. */
  print: string | null
  /** The part of it that an upper layer can replace; or, of a key or an index, what it is. */
  text: string | null
  /** What clients rely on: a column's type, a routine's result, an enum's values, a partition's bound. */
  shape: string | null
  /**
   * Of a column: any of `not null`, `filled` by a default and `always` generated, or `dropped`. Of a table or a schema:
   * how open it is. Of a routine: how many arguments it requires, and their names, as JSON.
   */
  state: string | null
}

export interface Writes {
  rows: Write[]
  /** The OIDs of all that exists. Absent if nothing has been dropped. */
  live?: Set<string>
  /** For the next look. */
  mark: Mark
}

export interface Mark {
  xid: string
  /** By catalog, how many rows the session has written and deleted. Null where the server cannot say so at once. */
  counts: Record<string, [written: string, deleted: string]> | null
}

const RARE =
  `statistic_ext operator opclass opfamily cast transform language am collation conversion ts_config ts_dict ts_parser ts_template
  event_trigger publication foreign_data_wrapper foreign_server default_acl`.split(/\s+/)
const COMMON = ['class', 'proc', 'type', 'constraint', 'trigger', 'rewrite', 'policy', 'namespace', 'extension']

const within = (namespace: string) =>
  `join pg_namespace n on n.oid = ${namespace} and ${IS_USERS_SCHEMA} and n.nspname <> 'radix'`
const onRelation = (oid: string) => `join pg_class c on c.oid = ${oid} ${within('c.relnamespace')}`
const part = (kind: string, name: string) => `concat('${kind} ', n.nspname, '.', c.relname, '.', ${name})`
const toEveryone = (acl: string) => `substring(${acl}::text from '[{,]=[^/]*')`
const OF_RELATION = idSql('pg_class', 'c.oid')
const unlessMember = (catalog: string, oid: string) =>
  `not exists (select from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and deptype = 'e' offset 0)`

type Columns = Partial<Record<Exclude<keyof Write, 'id' | 'xmin'>, string>>

function queries(since: string | undefined, isWritten: (catalog: string) => boolean): string[] {
  /** `x` is the catalog's row. */
  const select = (id: string, columns: Columns, from: string, where: string) => {
    if (
      !from
        .split(/ x\b/, 1)[0]
        ?.match(/(?<=pg_)\w+/g)
        ?.some(isWritten)
    )
      return []
    const { facet = "''", key, of, print, text, shape, state } = columns
    const rest = Object.entries({ facet, key, of, print, text, shape, state })
    const isNew = since === undefined ? '' : ` and age(x.xmin) <= age('${since}'::xid)`
    return `select ${id} as id, x.xmin::text, ${rest.map(([name, sql = 'null']) => `(${sql})::text as "${name}"`).join(', ')} from ${from} where ${where}${isNew}`
  }
  const own = (catalog: string, columns: Columns, joins = '', where = 'true') =>
    select(idSql(catalog, 'x.oid'), columns, `${catalog} x ${joins}`, `x.oid >= ${FIRST_OID} and ${where}`)
  const schema = { key: "'schema ' || nspname", state: `concat(${toEveryone('nspacl')})` }
  const relation = {
    key: `concat(${RELATION_KIND.replace('c.', 'x.')}, ' ', n.nspname, '.', relname)`,
    of: `select ${idSql('pg_class', 'indrelid')} from pg_index where indexrelid = x.oid`,
    print:
      'row(relacl, reloptions, relrowsecurity, relforcerowsecurity, relpersistence, relreplident, relowner, relispartition, reltablespace)',
    text: "case when relkind in ('i', 'I') then pg_get_indexdef(x.oid) end",
    shape: 'pg_get_expr(relpartbound, x.oid)',
    state: `concat(relrowsecurity, ${toEveryone('relacl')})`,
  }
  const column = {
    key: part('column', 'attname'),
    of: OF_RELATION,
    print:
      "row(atttypid, atttypmod, attnotnull, attacl, attstorage, attstattarget, attidentity, attcollation, substring(attoptions::text from 'n_distinct[^,}]*'), attcompression)",
    text: "coalesce((select 'DEFAULT ' || pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = attrelid and adnum = attnum), 'no default')",
    shape: 'format_type(atttypid, atttypmod)',
    state: `case when attisdropped then 'dropped' else concat_ws(', ', case when attnotnull or (select typnotnull and typdefault is null from pg_type where oid = atttypid) then 'not null' end,
      case when atthasdef or attidentity <> '' then 'filled' end, case attidentity when 'a' then 'always' end) end`,
  }
  const routine = {
    key: `concat(${ROUTINE_KIND.replace('p.', 'x.')}, ' ', n.nspname, '.', proname, '(', oidvectortypes(proargtypes), ')')`,
    print: 'row(proacl, proowner)',
    text: "case when prokind <> 'a' then pg_get_functiondef(x.oid) end",
    shape: 'pg_get_function_result(x.oid)',
    state: `json_build_array(pronargs - pronargdefaults, array(select name from unnest(proargnames, proargmodes) a (name, mode)
      where coalesce(mode, 'i') in ('i', 'b', 'v') and proargnames is not null))`,
  }
  const constraint = {
    key: `concat('constraint ', n.nspname, '.', (select relname from pg_class where oid = conrelid), (select typname from pg_type where oid = contypid), '.', conname)`,
    of: `case conrelid when 0 then ${idSql('pg_type', 'contypid')} else ${idSql('pg_class', 'conrelid')} end`,
    print: 'row(convalidated, condeferrable, condeferred, conbin)',
    text: 'pg_get_constraintdef(x.oid)',
  }
  const trigger = {
    key: part('trigger', 'tgname'),
    of: OF_RELATION,
    print: 'tgenabled',
    text: 'pg_get_triggerdef(x.oid)',
  }
  const rule = {
    facet: "case rulename when '_RETURN' then 'query' else '' end",
    key: `case when rulename <> '_RETURN' then ${part('rule', 'rulename')} end`,
    of: `case when rulename <> '_RETURN' then ${OF_RELATION} end`,
    text: "case rulename when '_RETURN' then concat('WITH (' || array_to_string(c.reloptions, ', ') || ')', pg_get_viewdef(c.oid)) else pg_get_ruledef(x.oid) end",
  }
  const policy = {
    key: part('policy', 'polname'),
    of: OF_RELATION,
    text: "concat_ws(' ', case when not polpermissive then 'AS RESTRICTIVE' end, 'FOR ' || case polcmd when 'r' then 'SELECT' when 'a' then 'INSERT' when 'w' then 'UPDATE' when 'd' then 'DELETE' end, 'TO ' || array_to_string(nullif(polroles, '{0}')::regrole[], ', '), 'USING ' || pg_get_expr(polqual, polrelid), 'WITH CHECK ' || pg_get_expr(polwithcheck, polrelid))",
  }
  const labels =
    "select string_agg(quote_literal(enumlabel), ', ' order by enumsortorder) from pg_enum where enumtypid = x.enumtypid"
  return [
    select(
      idSql('pg_namespace', 'x.oid'),
      schema,
      'pg_namespace x',
      "nspname !~ '^pg_' and nspname not in ('information_schema', 'radix')",
    ),
    own('pg_extension', { key: "'extension ' || extname" }),
    own('pg_class', relation, within('relnamespace'), unlessMember('pg_class', 'x.oid')),
    own(
      'pg_type',
      { key: "concat('type ', n.nspname, '.', typname)" },
      within('typnamespace'),
      `typtype in ('e', 'd', 'r', 'b') and typelem = 0 and ${unlessMember('pg_type', 'x.oid')}`,
    ),
    own('pg_proc', routine, within('pronamespace'), unlessMember('pg_proc', 'x.oid')),
    select(
      idSql('pg_class', 'attrelid', 'attnum'),
      column,
      `pg_attribute x ${onRelation('attrelid')}`,
      `attrelid >= ${FIRST_OID} and attnum > 0 and c.relkind not in ('i', 'I', 'S')`,
    ),
    own('pg_constraint', constraint, within('connamespace'), "contype not in ('n', 't') and conparentid = 0"),
    own('pg_trigger', trigger, onRelation('tgrelid'), 'not tgisinternal and tgparentid = 0'),
    own('pg_policy', policy, onRelation('polrelid')),
    select(
      `case rulename when '_RETURN' then ${OF_RELATION} else ${idSql('pg_rewrite', 'x.oid')} end`,
      rule,
      `pg_rewrite x ${onRelation('ev_class')}`,
      `x.oid >= ${FIRST_OID}`,
    ),
    select(
      "concat(x.tableoid, ':', x.oid, ':0')",
      {},
      `(${RARE.map((name) => `select tableoid, oid, xmin from pg_${name}`).join(' union all ')}) x`,
      `x.oid >= ${FIRST_OID}`,
    ),
    select(idSql('pg_type', 'enumtypid'), { facet: "'value ' || x.oid", shape: labels }, 'pg_enum x', 'true'),
    select(idSql('pg_class', 'seqrelid'), { facet: "'sequence'" }, 'pg_sequence x', 'true'),
    select(
      "concat(classoid, ':', objoid, ':', objsubid)",
      { facet: "'comment'", print: 'md5(description)' },
      'pg_description x',
      `objoid >= ${FIRST_OID}`,
    ),
  ].flat()
}

const LIVE = `select concat_ws(' ', string_agg(oid::text, ' '), to_regnamespace('public')::oid) as live
  from (${[...COMMON, ...RARE].map((name) => `select oid from pg_${name}`).join(' union all ')}) o where oid >= ${FIRST_OID}`

const counted = (what: string) => `pg_stat_get_tuples_${what}(oid) + pg_stat_get_xact_tuples_${what}(oid)`
const WATCHED = [...COMMON, ...RARE, 'attribute', 'enum', 'sequence', 'description']

/** Before PostgreSQL 15, another process keeps the counts, and lags behind. A new connection lacks the old one's latest. */
const MARK = `select (pg_snapshot_xmax(pg_current_snapshot())::text::bigint % 4294967296)::text as xid,
  (select json_object_agg(substr(oid::regclass::text, 4), array[concat(pg_backend_pid(), ' ', ${counted('inserted')} + ${counted('updated')}),
      concat(pg_backend_pid(), ' ', ${counted('deleted')})])
    from unnest('{${WATCHED.map((name) => `pg_${name}`).join()}}'::regclass[]::oid[]) oid
    where current_setting('track_counts')::boolean and current_setting('server_version_num')::int >= 150000) as counts`

const reading = (sql: readonly string[]) =>
  ['begin read only', "set local search_path = ''", 'set local jit = off', ...sql, 'commit'].join(';\n')

/** Without `since`, every row. */
export async function readWrites(session: Session, since?: Mark): Promise<Writes> {
  const mark = must((await session.rows<Mark>(reading([MARK])))[0], 'mark')
  const differs = (catalog: string, at: 0 | 1) =>
    !since?.counts || !mark.counts || since.counts[catalog]?.[at] !== mark.counts[catalog]?.[at]
  const hasDropped = [...COMMON, ...RARE].some((catalog) => differs(catalog, 1))
  const sql = [...queries(since?.xid, (catalog) => differs(catalog, 0)), ...(hasDropped ? [LIVE] : [])]
  const results = sql.length > 0 ? await session.results(reading(sql)) : []
  const [all] = (hasDropped ? (results.pop() ?? []) : []) as { live: string }[]
  return { rows: results.flat() as Write[], live: all && new Set(all.live.split(' ')), mark }
}
