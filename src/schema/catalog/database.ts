import { firingSql, FIRST_OID, flag, idSql, optionsSql, ownedSql, routineSql, type Scope } from './sql.js'

/** What belongs to the database as a whole, and what any object can have. */

export const schemas = (scope: Scope) => `
select ${idSql('pg_namespace', 'oid')} as _id, 'schema' as _kind, nspname as _name, ${ownedSql('nspowner', 'nspacl')}
from pg_namespace n where ${scope.schemas}`

export const extensions = () => `
select ${idSql('pg_extension', 'oid')} as _id, 'extension' as _kind, extname as _name, extnamespace::regnamespace::text as schema
from pg_extension where extname <> 'plpgsql'`

/** Leaves out those that guard a rehearsal. */
export const eventTriggers = () => `
select ${idSql('pg_event_trigger', 'oid')} as _id, 'event trigger' as _kind, evtname as _name, ${ownedSql('evtowner')},
  'CREATE EVENT TRIGGER ' || quote_ident(evtname) || ' ON ' || evtevent
    || coalesce(' WHEN TAG IN (' || (select string_agg(quote_literal(tag), ', ') from unnest(evttags) tag) || ')', '')
    || ' EXECUTE FUNCTION ' || evtfoid::regprocedure as definition, ${firingSql('evtenabled')} as enabled
from pg_event_trigger where evtfoid::regprocedure::text !~ '^pg_radix[.]'`

export function publications({ major }: Scope): string {
  const filter = `coalesce(' (' || (select string_agg(quote_ident(attname), ', ' order by attname) from pg_attribute where attrelid = prrelid and attnum = any (prattrs)) || ')', '')
    || coalesce(' WHERE ' || pg_get_expr(prqual, prrelid), '')`
  const inSchemas =
    "union all select 'TABLES IN SCHEMA ' || pnnspid::regnamespace from pg_publication_namespace where pnpubid = p.oid"
  return `
select ${idSql('pg_publication', 'oid')} as _id, 'publication' as _kind, pubname as _name, ${ownedSql('pubowner')}, ${flag('puballtables')} as "allTables",
  ${major >= 19 ? flag('puballsequences') : 'null'} as "allSequences",
  (select string_agg(member, ', ' order by member collate "C") from (
    select 'TABLE ' || prrelid::regclass || ${major >= 15 ? filter : "''"} as member from pg_publication_rel where prpubid = p.oid ${major >= 15 ? inSchemas : ''}) members) as members,
  concat_ws(', ', case when pubinsert then 'insert' end, case when pubupdate then 'update' end, case when pubdelete then 'delete' end,
    case when pubtruncate then 'truncate' end) as publish, ${flag('pubviaroot')} as "viaPartitionRoot",
  ${major >= 18 ? flag("pubgencols = 's'") : 'null'} as "generatedColumns"
from pg_publication p`
}

export const wrappers = () => `
select ${idSql('pg_foreign_data_wrapper', 'oid')} as _id, 'foreign-data wrapper' as _kind, fdwname as _name, ${ownedSql('fdwowner', 'fdwacl')},
  ${routineSql('fdwhandler')} as handler, 'validator = ' || ${routineSql('fdwvalidator')} as implementation, ${optionsSql('fdwoptions')} as "foreignOptions"
from pg_foreign_data_wrapper`

export const servers = () => `
select ${idSql('pg_foreign_server', 'oid')} as _id, 'server' as _kind, srvname as _name, ${ownedSql('srvowner', 'srvacl')},
  (select fdwname from pg_foreign_data_wrapper where oid = srvfdw) as wrapper, quote_literal(srvtype) as "serverType", quote_literal(srvversion) as version,
  ${optionsSql('srvoptions')} as "foreignOptions"
from pg_foreign_server`

/** Their options are credentials, which most roles may not even read. */
export const userMappings = () => `
select ${idSql('pg_foreign_server', 'srvid')} as _id, array_agg(case umuser when 0 then '' else usename::text end) as _roles
from pg_user_mappings group by srvid`

export const defaultPrivileges = () => `
select ${idSql('pg_default_acl', 'oid')} as _id, 'default privileges' as _kind, pg_get_userbyid(defaclrole) as _for, defaclacl::text[] as _acl,
  coalesce((select nspname || '.' from pg_namespace where oid = defaclnamespace), '') || case defaclobjtype when 'r' then 'tables' when 'S' then 'sequences'
    when 'f' then 'functions' when 'T' then 'types' when 'n' then 'schemas' else 'large objects' end as _name
from pg_default_acl`

/** An extension's own comment changes with its version. */
export const comments = () => `
select concat(classoid, ':', objoid, ':', objsubid) as _id, chr(39) || replace(description, chr(39), repeat(chr(39), 2)) || chr(39) as comment
from pg_description where (objoid >= ${FIRST_OID} and classoid <> 'pg_extension'::regclass) or objoid = 2200`

export const labels = () => `
select concat(classoid, ':', objoid, ':', objsubid) as _id, string_agg(provider || '=' || quote_literal(label), ', ' order by provider) as labels
from pg_seclabel group by 1`

export const EXTENSION_MEMBERS = `select concat(classid, ':', objid, ':0') from pg_depend where deptype = 'e'`
