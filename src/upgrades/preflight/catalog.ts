import { QueryError } from '../../database/connection/query.js'
import type { Session } from '../../database/connection/session.js'
import { must } from '../../model/errors.js'
import { literal } from '../../scripts/quoting.js'

/** What the live catalog says, in one snapshot. Ids are pg_depend's: `CLASS:OID:COLUMN`. */

export interface ThingRow {
  id: string
  /** The schema or table in which its name is unique, among those of its `space`. */
  home: string | null
  space: string
  kind: string
  name: string
  /** Of a routine: the ids of its arguments' types. */
  signature: string | null
  /** What the upgrade's role may do with it: `o` for its owner, and the letters of an ACL. */
  rights: string
}

export interface ColumnRow {
  number: number
  name: string
  type: string
  typeId: string
  notNull: boolean
  fill: 'none' | 'default' | 'identity' | 'generated'
}

export interface TableRow {
  id: string
  name: string
  relkind: string
  columns: ColumnRow[] | null
  parents: string[]
  /** Rules, or row security that binds the upgrade's role. */
  isRewritten: boolean
}

export interface RuleRow {
  id: string
  table: string
  /** As pg_constraint's, and `u` for an index that is unique or computed. */
  kind: string
  columns: number[] | null
  parent: string | null
  parentColumns: number[] | null
  actions: string
  isValid: boolean
  isDeferrable: boolean
}

export interface TypeRow {
  id: string
  array: string
  labels: string[] | null
  /** A domain, whose own rules a value must keep. */
  isDomain: boolean
  /** An explicit cast to it would cut a value short, where storing it fails. */
  cuts: boolean
}

export interface Catalog {
  things: ThingRow[]
  /** `[dependent, referenced, deptype]` */
  edges: [string, string, string][]
  tables: TableRow[]
  rules: RuleRow[]
  types: TypeRow[]
  triggers: { id: string; table: string; events: number; routine: string }[]
  routines: { name: string; isSteady: boolean; isOwn: boolean; body: string | null }[]
  extensions: { name: string; isTrusted: boolean }[]
  powers: { isSuperuser: boolean; createsRoles: boolean; createsSchemas: boolean }
  /** By id: a default, a check or a unique index as SQL. Absent if a lock kept them from being printed. */
  printed?: Map<string, string>
}

const id = (catalog: string, oid: string, column = '0') =>
  `concat('${catalog}'::regclass::oid, ':', ${oid}, ':', ${column})`
const IS_RULE = '(indisunique or indexprs is not null or indpred is not null)'
const USERS = 'oid >= 16384'

function thingsSql(role: string): string {
  const owns = (owner: string) => `case when pg_has_role(${role}, ${owner}, 'usage') then 'o' else '' end`
  const may = (test: string, letters: Record<string, string>) =>
    Object.entries(letters)
      .map(([letter, right]) => `case when ${test}(${role}, oid, '${right}') then '${letter}' else '' end`)
      .join(' || ')
  const onTable = `case when relkind in ('r', 'p') then ${may('has_any_column_privilege', { a: 'insert', w: 'update', x: 'references' })}
    || ${may('has_table_privilege', { d: 'delete', D: 'truncate', t: 'trigger' })} else 'awxdDt' end`
  const relationKind = `case relkind when 'v' then 'view' when 'm' then 'materialized view' when 'S' then 'sequence' when 'c' then 'type'
    when 'i' then 'index' when 'I' then 'index' else 'table' end`
  const part = (catalog: string, kind: string, name: string, table: string) =>
    `select ${id(catalog, 'oid')}, ${id('pg_class', table)}, '${kind}', '${kind}', ${name}, null, '' from ${catalog} where ${USERS} and ${table} <> 0`
  return [
    `select ${id('pg_namespace', 'oid')} as id, null as home, 'schema' as space, 'schema' as kind, nspname as name, null as signature,
      ${owns('nspowner')} || ${may('has_schema_privilege', { C: 'create' })} as rights from pg_namespace`,
    `select ${id('pg_class', 'oid')}, ${id('pg_namespace', 'relnamespace')}, 'relation', ${relationKind}, relname, null, ${owns('relowner')} || ${onTable}
      from pg_class where ${USERS} and relkind <> 't' and relpersistence <> 't'`,
    `select ${id('pg_type', 'oid')}, ${id('pg_namespace', 'typnamespace')}, 'type', 'type', typname, null, ${owns('typowner')} from pg_type`,
    `select ${id('pg_proc', 'oid')}, ${id('pg_namespace', 'pronamespace')}, 'routine', case prokind when 'p' then 'procedure' else 'function' end, proname,
      array_to_string(array(select ${id('pg_type', 'type')} from unnest(proargtypes) type), ','), ${owns('proowner')} from pg_proc where ${USERS}`,
    `select ${id('pg_extension', 'oid')}, null, 'extension', 'extension', extname, null, ${owns('extowner')} from pg_extension`,
    `select ${id('pg_authid', 'oid')}, null, 'role', 'role', rolname, null, '' from pg_roles`,
    part('pg_constraint', 'constraint', 'conname', 'conrelid'),
    part('pg_trigger', 'trigger', 'tgname', 'tgrelid'),
    part('pg_policy', 'policy', 'polname', 'polrelid'),
    part('pg_rewrite', 'rule', 'rulename', 'ev_class'),
    part('pg_attrdef', 'default', 'adnum::text::name', 'adrelid'),
  ].join('\nunion all ')
}

const queries = (role: string) => [
  thingsSql(role),
  `select array[concat(classid, ':', objid, ':', objsubid), concat(refclassid, ':', refobjid, ':', refobjsubid), deptype::text] as edge
    from pg_depend where objid >= 16384 and (refobjid >= 16384 or refclassid = 'pg_namespace'::regclass)`,
  `select ${id('pg_class', 'c.oid')} as id, c.oid::regclass::text as name, relkind,
    (select json_agg(json_build_object('number', attnum, 'name', attname, 'type', format_type(atttypid, atttypmod), 'typeId', ${id('pg_type', 'atttypid')},
      'notNull', attnotnull, 'fill', case when attgenerated <> '' then 'generated' when attidentity <> '' then 'identity' when atthasdef then 'default' else 'none' end)
      order by attnum) from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped) as columns,
    array(select ${id('pg_class', 'inhparent')} from pg_inherits where inhrelid = c.oid) as parents,
    relhasrules or relrowsecurity and (relforcerowsecurity or not pg_has_role(${role}, relowner, 'usage')) as "isRewritten"
    from pg_class c where ${USERS} and relkind in ('r', 'p', 'f') and relpersistence <> 't'`,
  `select ${id('pg_constraint', 'oid')} as id, ${id('pg_class', 'conrelid')} as table, contype::text as kind, conkey as columns,
    case when confrelid <> 0 then ${id('pg_class', 'confrelid')} end as parent, confkey as "parentColumns",
    concat(confupdtype, confdeltype, confmatchtype) as actions, convalidated as "isValid", condeferrable as "isDeferrable"
    from pg_constraint where conrelid >= 16384 and contype in ('c', 'f', 'x', 'n') and (contype <> 'f' or conparentid = 0)
  union all select ${id('pg_class', 'indexrelid')}, ${id('pg_class', 'indrelid')}, case when indisprimary then 'p' else 'u' end,
    (indkey::int2[])[0:indnkeyatts - 1], null, null, '', indisvalid, not indimmediate from pg_index where indrelid >= 16384 and ${IS_RULE}`,
  `select ${id('pg_type', 'oid')} as id, ${id('pg_type', 'typarray')} as array, typtype = 'd' as "isDomain",
    typtypmod <> -1 and typbasetype <> 'numeric'::regtype as cuts,
    case when typtype = 'e' then array(select enumlabel::text from pg_enum where enumtypid = pg_type.oid order by enumsortorder) end as labels from pg_type`,
  `select ${id('pg_trigger', 'oid')} as id, ${id('pg_class', 'tgrelid')} as table, tgtype as events,
    (select proname from pg_proc where oid = tgfoid) as routine from pg_trigger where not tgisinternal`,
  `select proname as name, bool_and(provolatile = 'i' or provolatile = 's' and not own) as "isSteady", bool_or(own) as "isOwn",
    string_agg(case when own and prosrc = '' then 'execute insert into' when own then prosrc end, ';') as body
    from (select *, ${USERS} and prolang not in (12, 13) as own from pg_proc) p group by proname`,
  `select name, bool_or(trusted or not superuser) as "isTrusted" from pg_available_extension_versions group by name`,
  `select rolsuper as "isSuperuser", rolsuper or rolcreaterole as "createsRoles",
    has_database_privilege(${role}, current_database(), 'create') as "createsSchemas" from pg_roles where rolname = ${role}`,
]

/** Printing takes a light lock on each table, so it is done only for those that the scripts name. */
function printedSql(words: readonly string[]): string {
  const named = `(select oid from pg_class where lower(relname) = any (${literal(`{${words.map((word) => JSON.stringify(word)).join(',')}}`)}::text[]))`
  return `select ${id('pg_class', 'adrelid', 'adnum')} as id, pg_get_expr(adbin, adrelid) as text from pg_attrdef where adrelid in ${named}
    union all select ${id('pg_constraint', 'oid')}, pg_get_expr(conbin, conrelid) from pg_constraint where contype = 'c' and conrelid in ${named}
    union all select ${id('pg_class', 'indexrelid')}, pg_get_indexdef(indexrelid) from pg_index where ${IS_RULE} and indrelid in ${named}`
}

export async function readCatalog(
  session: Session,
  { role, words, limits }: { role: string; words: readonly string[]; limits: string },
): Promise<Catalog> {
  try {
    await session.send('begin isolation level repeatable read read only; set local search_path = pg_catalog')
    const [things, edges, tables, rules, types, triggers, routines, extensions, powers] = (await session.results(
      queries(`${literal(role)}::name`).join(';\n'),
    )) as [
      Catalog['things'],
      { edge: Catalog['edges'][number] }[],
      Catalog['tables'],
      Catalog['rules'],
      Catalog['types'],
      Catalog['triggers'],
      Catalog['routines'],
      Catalog['extensions'],
      Catalog['powers'][],
    ]
    const printed = await session
      .rows<{ id: string; text: string }>(`${limits}; ${session.storable(printedSql(words))}`)
      .catch((error: unknown) => {
        if (error instanceof QueryError && !error.isConnectionLost) return undefined
        throw error
      })
    return {
      ...{ things, tables, rules, types, triggers, routines, extensions },
      edges: edges.map(({ edge }) => edge),
      powers: must(powers[0], 'role'),
      printed: printed && new Map(printed.map((row) => [row.id, row.text])),
    }
  } finally {
    await session.abandonTransaction()
  }
}
