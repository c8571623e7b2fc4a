import { firingSql, FIRST_OID, flag, idSql, optionsSql, ownedSql, RELATION_KIND, sortedSql, type Scope } from './sql.js'

const tablespace = (oid: string) => `(select spcname from pg_tablespace where oid = ${oid})`

/** Joins the class `c` and its schema `n`. */
const relationOf = (oid: string, { schemas }: Scope) =>
  `join pg_class c on c.oid = ${oid} and c.relkind in ('r', 'p', 'v', 'm', 'f', 'c') join pg_namespace n on n.oid = c.relnamespace and ${schemas}`

const OF_RELATION = `${idSql('pg_class', 'c.oid')} as _of`

export const relations = ({ schemas }: Scope) => `
select ${idSql('pg_class', 'c.oid')} as _id, ${idSql('pg_type', 'c.reltype')} as _alias, ${RELATION_KIND} as _kind, n.nspname || '.' || c.relname as _name,
  ${ownedSql('relowner', "case relkind when 'c' then (select typacl from pg_type where oid = reltype) else relacl end")},
  ${flag("relpersistence = 'u'")} as unlogged, ${flag('relrowsecurity')} as "rowSecurity", ${flag('relforcerowsecurity')} as "forceRowSecurity",
  case when relkind = 'p' then pg_get_partkeydef(c.oid) end as "partitionBy", pg_get_expr(relpartbound, c.oid) as bound,
  case when relkind = 'v' then ${sortedSql('reloptions')} end as options,
  case when relkind in ('v', 'm') then pg_get_viewdef(c.oid) end as query,
  case when relkind <> 'v' then ${sortedSql('reloptions')} end as storage,
  case when reltoastrelid <> 0 then (select array_to_string(t.reloptions, ', ') from pg_class t where t.oid = c.reltoastrelid) end as "toastStorage",
  case when relam >= ${FIRST_OID} then (select amname from pg_am where oid = relam) end as "accessMethod",
  case when reltablespace <> 0 then ${tablespace('reltablespace')} end as tablespace,
  case when relkind in ('r', 'p') then case relreplident when 'n' then 'nothing' when 'f' then 'full' end end as "replicaIdentity",
  nullif(reloftype, 0)::regtype::text as "ofType"
from pg_class c join pg_namespace n on n.oid = c.relnamespace and ${schemas}
where c.oid >= ${FIRST_OID} and relkind in ('r', 'p', 'v', 'm', 'f', 'c')`

export const parents = (scope: Scope) => `
select ${idSql('pg_class', 'inhrelid')} as _id, string_agg(n.nspname || '.' || c.relname, ', ' order by inhseqno) as parents
from pg_inherits ${relationOf('inhparent', scope)} group by inhrelid`

/** Before PostgreSQL 15, the sequence of an unlogged table was logged. */
export const sequences = ({ schemas }: Scope) => `
select ${idSql('pg_class', 'c.oid')} as _id, case when d.refobjid is not null then ${idSql('pg_class', 'd.refobjid')} end as _of,
  'sequence' as _kind, n.nspname || '.' || c.relname as _name,
  ${ownedSql('case when d.refobjid is null then relowner end', 'relacl')}, pg_get_userbyid(relowner) as _holder,
  format_type(seqtypid, null) as type, seqincrement::text as increment, seqmin::text as minimum, seqmax::text as maximum, ${flag('seqcycle')} as cycle,
  nullif(seqstart, case when seqincrement > 0 then seqmin else seqmax end)::text as start, nullif(seqcache, 1)::text as cache,
  (select attname from pg_attribute where attrelid = d.refobjid and attnum = d.refobjsubid) as "ownedBy",
  ${flag("relpersistence = 'u' and not exists (select from pg_class o where o.oid = d.refobjid and o.relpersistence = 'u')")} as "unloggedAlone"
from pg_sequence join pg_class c on c.oid = seqrelid join pg_namespace n on n.oid = c.relnamespace and ${schemas}
  left join lateral (select refobjid, refobjsubid from pg_depend where classid = 'pg_class'::regclass and objid = c.oid
    and refclassid = 'pg_class'::regclass and deptype in ('a', 'i') offset 0) d on true`

/** PostgreSQL 19 keeps notes of its own among a column's options, so only those that a user can set are read. */
const tuning = (name: string) => `substring(attoptions::text from '${name}=[^,}]*')`

export const columns = (scope: Scope) => `
select ${idSql('pg_class', 'c.oid', 'attnum')} as _id, ${OF_RELATION}, 'column' as _kind, attname as _part, attacl::text[] as _acl,
  case when attacl is not null then pg_get_userbyid(relowner) end as _holder,
  format_type(atttypid, atttypmod) as type, ${flag('attnotnull')} as "notNull",
  case when atthasdef then (select pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = attrelid and adnum = attnum) end as "default",
  case when not relispartition then case attidentity when 'a' then 'always' when 'd' then 'by default' end end as identity,
  case attgenerated when 's' then 'stored' when 'v' then 'virtual' end as generated,
  case when attcollation <> 0 and attcollation <> typcollation then (select collname from pg_collation where oid = attcollation) end as collation,
  case when attstorage <> typstorage and relkind <> 'v' then case attstorage when 'p' then 'plain' when 'e' then 'external' when 'm' then 'main' else 'extended' end end as storage,
  case attcompression when 'p' then 'pglz' when 'l' then 'lz4' end as compression, nullif(attstattarget, -1)::text as statistics,
  nullif(concat_ws(', ', ${tuning('n_distinct')}, ${tuning('n_distinct_inherited')}), '') as tuning, ${optionsSql('attfdwoptions')} as "foreignOptions"
from pg_attribute ${relationOf('attrelid', scope)} join pg_type t on t.oid = atttypid
where attrelid >= ${FIRST_OID} and attnum > 0 and not attisdropped`

/** Of tables and of domains. */
export const constraints = ({ schemas }: Scope) => `
select ${idSql('pg_constraint', 'k.oid')} as _id, 'constraint' as _kind, conname as _part,
  case conrelid when 0 then ${idSql('pg_type', 'contypid')} else ${idSql('pg_class', 'conrelid')} end as _of, pg_get_constraintdef(k.oid) as definition
from pg_constraint k join pg_namespace n on n.oid = connamespace and ${schemas} where contype not in ('n', 't') and conparentid = 0`

/** From PostgreSQL 18 on, NOT NULL is a constraint too. Its name is left out, since no older server has one. */
export const notNulls = () => `
select ${idSql('pg_class', 'conrelid', 'conkey[1]')} as _id, ${flag('not convalidated')} as "notNullInvalid", ${flag('connoinherit')} as "notNullNoInherit"
from pg_constraint where contype = 'n' and (connoinherit or not convalidated)`

export const indexes = (scope: Scope) => `
select ${idSql('pg_class', 'indexrelid')} as _id, ${OF_RELATION}, 'index' as _kind, n.nspname || '.' || i.relname as _name,
  pg_get_indexdef(indexrelid) as definition, ${flag('not indisvalid')} as invalid, ${flag('indisclustered')} as clustered,
  ${flag('indisreplident')} as "replicaIdentity", ${flag('i.relispartition')} as attached,
  case when i.reltablespace <> 0 then ${tablespace('i.reltablespace')} end as tablespace,
  case when indexprs is not null then (select string_agg(attnum || '=' || attstattarget, ', ' order by attnum)
    from pg_attribute where attrelid = indexrelid and attstattarget >= 0) end as statistics
from pg_index ${relationOf('indrelid', scope)} join pg_class i on i.oid = indexrelid`

export const triggers = (scope: Scope) => `
select ${idSql('pg_trigger', 'g.oid')} as _id, ${OF_RELATION}, 'trigger' as _kind, tgname as _part,
  pg_get_triggerdef(g.oid) as definition, ${firingSql('tgenabled')} as enabled
from pg_trigger g ${relationOf('tgrelid', scope)} where not tgisinternal and tgparentid = 0`

/** The triggers that enforce a key, and a partition's copies of its table's, are no objects of their own. They can be switched off all the same. */
export const hiddenTriggers = () => `
select ${idSql('pg_class', 'tgrelid')} as _id, string_agg(distinct state collate "C", ', ' order by state collate "C") as "triggersEnabled"
from (select tgrelid, case when tgconstraint = 0 then tgname else (select conname from pg_constraint where oid = tgconstraint) end || '=' || ${firingSql('tgenabled')} as state
  from pg_trigger g
  where case when tgparentid <> 0 then tgenabled <> (select tgenabled from pg_trigger where oid = g.tgparentid) else tgisinternal and tgenabled <> 'O' end) states
group by tgrelid`

export const rules = (scope: Scope) => `
select ${idSql('pg_rewrite', 'r.oid')} as _id, ${OF_RELATION}, 'rule' as _kind, rulename as _part, pg_get_ruledef(r.oid) as query,
  ${flag("ev_enabled = 'D'")} as disabled, case ev_enabled when 'R' then 'replica' when 'A' then 'always' end as firing
from pg_rewrite r ${relationOf('ev_class', scope)} where rulename <> '_RETURN'`

export const policies = (scope: Scope) => `
select ${idSql('pg_policy', 'y.oid')} as _id, ${OF_RELATION}, 'policy' as _kind, polname as _part, polcmd::text as command,
  ${flag('not polpermissive')} as restrictive,
  (select string_agg(name, ', ' order by name collate "C") from (select case when r = 0 then 'public' else pg_get_userbyid(r)::text end as name from unnest(polroles) r) roles) as roles,
  pg_get_expr(polqual, polrelid) as "using", pg_get_expr(polwithcheck, polrelid) as "check",
  array(select case when r = 0 then '' else pg_get_userbyid(r)::text end from unnest(polroles) r) as _roles
from pg_policy y ${relationOf('polrelid', scope)}`

export const statistics = (scope: Scope) => `
select ${idSql('pg_statistic_ext', 's.oid')} as _id, ${OF_RELATION}, 'statistics' as _kind,
  (select nspname from pg_namespace where oid = stxnamespace) || '.' || stxname as _name, ${ownedSql('stxowner')},
  pg_get_statisticsobjdef(s.oid) as definition, nullif(stxstattarget, -1)::text as statistics
from pg_statistic_ext s ${relationOf('stxrelid', scope)}`

export const foreignTables = () => `
select ${idSql('pg_class', 'ftrelid')} as _id, srvname as server, ${optionsSql('ftoptions')} as "foreignOptions"
from pg_foreign_table join pg_foreign_server s on s.oid = ftserver`
