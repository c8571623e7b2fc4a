const unlessExtension = (catalog: string, oid: string) =>
  `not exists (select from member m where m.classid = '${catalog}'::regclass and m.objid = ${oid})`
const flag = (condition: string) => `case when ${condition} then 'yes' end`
export const checksumSql = (body: string) =>
  `left(encode(sha256(convert_to(replace(${body}, chr(13), ''), case current_setting('server_encoding') when 'SQL_ASCII' then 'SQL_ASCII' else 'UTF8' end::name)), 'hex'), 16)`

/**
 * One row for each object: its name and its attributes. Names are never quoted, since which words need quotes
 * depends on the server's version. `of` names the object that this one is part of.
 */
export const catalogQuery = ({ withRadix }: { withRadix: boolean }) => `
with member as (select classid, objid from pg_depend where deptype = 'e'),
ns as (select oid, nspname from pg_namespace n where nspname !~ '^pg_' and nspname <> 'information_schema' and (nspname <> 'radix' or ${String(withRadix)}) and ${unlessExtension('pg_namespace', 'n.oid')}),
rel as (
  select c.oid, c.relkind, c.relpersistence, c.relispartition, c.relpartbound, c.relrowsecurity, c.relforcerowsecurity, c.reloptions,
    ns.nspname, ns.nspname || '.' || c.relname as name,
    case c.relkind when 'v' then 'view' when 'm' then 'materialized view' when 'f' then 'foreign table' when 'S' then 'sequence' when 'c' then 'type' else 'table' end
      || ' ' || ns.nspname || '.' || c.relname as key
  from pg_class c join ns on ns.oid = c.relnamespace
  where c.relkind in ('r', 'p', 'v', 'm', 'f', 'S', 'c') and ${unlessExtension('pg_class', 'c.oid')} and ${unlessExtension('pg_type', 'c.reltype')}),
typ as (
  select t.*, ns.nspname || '.' || t.typname as name from pg_type t join ns on ns.oid = t.typnamespace
  where t.typtype in ('e', 'd', 'r') and ${unlessExtension('pg_type', 't.oid')})

select 'schema ' || nspname as key, '{}'::json as attributes from ns
union all
select 'extension ' || extname, json_build_object('schema', extnamespace::regnamespace::text) from pg_extension where extname <> 'plpgsql'
union all
select key, json_build_object(
  'unlogged', ${flag("relpersistence = 'u'")}, 'rowSecurity', ${flag('relrowsecurity')}, 'forceRowSecurity', ${flag('relforcerowsecurity')},
  'partitionBy', case when relkind = 'p' then pg_get_partkeydef(oid) end, 'bound', pg_get_expr(relpartbound, oid),
  'parents', (select string_agg(p.name, ', ' order by i.inhseqno) from pg_inherits i join rel p on p.oid = i.inhparent where i.inhrelid = rel.oid),
  'options', case when relkind = 'v' then (select string_agg(o, ', ' order by o collate "C") from unnest(reloptions) o) end,
  'query', case when relkind in ('v', 'm') then pg_get_viewdef(oid) end)
from rel where relkind <> 'S'
union all
select rel.key, json_build_object(
  'of', (select o.key from pg_depend d join rel o on o.oid = d.refobjid where d.classid = 'pg_class'::regclass and d.objid = rel.oid and d.refclassid = 'pg_class'::regclass and d.deptype in ('a', 'i') limit 1),
  'type', format_type(seqtypid, null), 'increment', seqincrement::text, 'minimum', seqmin::text, 'maximum', seqmax::text, 'cycle', ${flag('seqcycle')})
from rel join pg_sequence on seqrelid = rel.oid
union all
select 'column ' || rel.name || '.' || attname, json_build_object(
  'of', rel.key, 'type', format_type(atttypid, atttypmod), 'notNull', ${flag('attnotnull')}, 'default', pg_get_expr(adbin, adrelid),
  'identity', case when not rel.relispartition then case attidentity when 'a' then 'always' when 'd' then 'by default' end end,
  'generated', case attgenerated when 's' then 'stored' when 'v' then 'virtual' end,
  'collation', (select collname from pg_collation l where l.oid = attcollation and attcollation <> (select typcollation from pg_type where oid = atttypid)))
from rel join pg_attribute on attrelid = rel.oid and attnum > 0 and not attisdropped
  left join pg_attrdef on adrelid = attrelid and adnum = attnum
where rel.relkind <> 'S'
union all
select 'constraint ' || rel.name || '.' || conname, json_build_object('of', rel.key, 'definition', pg_get_constraintdef(k.oid))
from rel join pg_constraint k on conrelid = rel.oid where contype not in ('n', 't') and conparentid = 0
union all
select 'index ' || rel.nspname || '.' || c.relname, json_build_object('of', rel.key, 'definition', pg_get_indexdef(c.oid), 'invalid', ${flag('not indisvalid')})
from rel join pg_index on indrelid = rel.oid join pg_class c on c.oid = indexrelid
union all
select 'trigger ' || rel.name || '.' || tgname, json_build_object('of', rel.key, 'definition', pg_get_triggerdef(g.oid),
  'enabled', case tgenabled when 'D' then 'no' when 'R' then 'replica' when 'A' then 'always' else 'yes' end)
from rel join pg_trigger g on tgrelid = rel.oid where not tgisinternal and tgparentid = 0
union all
select 'rule ' || rel.name || '.' || rulename, json_build_object('of', rel.key, 'query', pg_get_ruledef(r.oid), 'disabled', ${flag("ev_enabled = 'D'")})
from rel join pg_rewrite r on ev_class = rel.oid where rulename <> '_RETURN'
union all
select 'policy ' || rel.name || '.' || polname, json_build_object('of', rel.key, 'command', polcmd::text, 'restrictive', ${flag('not polpermissive')},
  'roles', (select string_agg(name, ', ' order by name collate "C") from (select case when r = 0 then 'public' else pg_get_userbyid(r)::text end as name from unnest(polroles) r) roles),
  'using', pg_get_expr(polqual, polrelid), 'check', pg_get_expr(polwithcheck, polrelid))
from rel join pg_policy on polrelid = rel.oid
union all
select case prokind when 'p' then 'procedure ' when 'a' then 'aggregate ' else 'function ' end || ns.nspname || '.' || proname || '(' || oidvectortypes(proargtypes) || ')',
  json_build_object('arguments', pg_get_function_arguments(p.oid), 'returns', pg_get_function_result(p.oid), 'language', (select lanname from pg_language where oid = prolang),
    'volatility', case provolatile when 'i' then 'immutable' when 's' then 'stable' else 'volatile' end, 'strict', ${flag('proisstrict')},
    'securityDefiner', ${flag('prosecdef')}, 'settings', array_to_string(proconfig, ', '), 'query', pg_get_function_sqlbody(p.oid),
    'bodyChecksum', ${checksumSql('prosrc')})
from pg_proc p join ns on ns.oid = pronamespace
where p.oid >= 16384 and ${unlessExtension('pg_proc', 'p.oid')}
  and not exists (select from pg_depend d where d.classid = 'pg_proc'::regclass and d.objid = p.oid and d.deptype = 'i')
union all
select 'type ' || name, json_build_object(
  'values', (select string_agg(quote_literal(enumlabel), ', ' order by enumsortorder) from pg_enum where enumtypid = typ.oid),
  'type', format_type(coalesce(nullif(typbasetype, 0), (select rngsubtype from pg_range where rngtypid = typ.oid)), typtypmod),
  'notNull', ${flag('typnotnull')}, 'default', pg_get_expr(typdefaultbin, 0))
from typ
union all
select 'constraint ' || name || '.' || conname, json_build_object('of', 'type ' || name, 'definition', pg_get_constraintdef(k.oid))
from typ join pg_constraint k on contypid = typ.oid where contype <> 'n'`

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
