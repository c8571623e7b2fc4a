/**
 * What the queries of a snapshot share. Each reads one system catalog, and gives a row for each object. Columns that
 * start with `_` place the object (see `CatalogRow`), and every other is an attribute, as text or null.
 */

export const flag = (condition: string) => `case when ${condition} then 'yes' end`

/** As pg_depend names an object. */
export const idSql = (catalog: string, oid: string, part = '0') =>
  `concat('${catalog}'::regclass::oid, ':', ${oid}, ':', ${part})`

export const FIRST_OID = 16384

/** Of a schema `n`. */
export const IS_USERS_SCHEMA = "n.nspname !~ '^pg_' and n.nspname <> 'information_schema'"

export const checksumSql = (body: string) =>
  `left(encode(sha256(convert_to(replace(${body}, chr(13), ''), case current_setting('server_encoding') when 'SQL_ASCII' then 'SQL_ASCII' else 'UTF8' end::name)), 'hex'), 16)`

export const sortedSql = (array: string) =>
  `case when ${array} is not null then (select string_agg(o, ', ' order by o collate "C") from unnest(${array}) o) end`

/** Values are quoted, so that a log can mask them. A password stays out altogether. */
export const optionsSql = (array: string) =>
  `case when ${array} is not null then (select string_agg(option_name || ' ' || quote_literal(option_value), ', ' order by option_name collate "C")
    from pg_options_to_table(${array}) where option_name !~* 'password|secret') end`

export const routineSql = (oid: string) => `nullif(${oid}::oid, 0)::regproc::text`

export const firingSql = (column: string) =>
  `case ${column} when 'D' then 'no' when 'R' then 'replica' when 'A' then 'always' else 'yes' end`

export const ownedSql = (owner: string, acl?: string) =>
  `pg_get_userbyid(${owner}) as _owner${acl === undefined ? '' : `, ${acl}::text[] as _acl`}`

/** Of a class `c`. */
export const RELATION_KIND = `case c.relkind when 'v' then 'view' when 'm' then 'materialized view' when 'f' then 'foreign table'
  when 'S' then 'sequence' when 'c' then 'type' when 'i' then 'index' when 'I' then 'index' else 'table' end`

/** Of a routine `p`. */
export const ROUTINE_KIND = "case p.prokind when 'p' then 'procedure' when 'a' then 'aggregate' else 'function' end"

export interface Scope {
  major: number
  /** A condition on a schema `n`. */
  schemas: string
}

/** Everything that changes how the server prints names and constants. */
export const PRINT_SETTINGS = [
  "search_path = ''",
  'quote_all_identifiers = off',
  'standard_conforming_strings = on',
  "datestyle = 'ISO, YMD'",
  'intervalstyle = postgres',
  "timezone = 'UTC'",
  'bytea_output = hex',
  'extra_float_digits = 1',
  "lc_monetary = 'C'",
  'jit = off',
].map((setting) => `set local ${setting}`)
