import { checksumSql, FIRST_OID, flag, idSql, ownedSql, ROUTINE_KIND, routineSql, type Scope } from './sql.js'

/** Routines, types, and what is built of them. */

/** Joins the schema `n`. */
const within = (namespace: string, { schemas }: Scope) => `join pg_namespace n on n.oid = ${namespace} and ${schemas}`
const clause = (name: string, value: string) => `'${name} = ' || ${value}`
const routineClauses = (columns: Record<string, string>) =>
  Object.entries(columns)
    .map(([name, column]) => clause(name, routineSql(column)))
    .join(', ')

/** Leaves out what an extension has, since printing that would take long, and what a range type has made for itself. */
export const routines = (scope: Scope) => `
select ${idSql('pg_proc', 'p.oid')} as _id, ${ROUTINE_KIND} as _kind, n.nspname || '.' || proname || '(' || oidvectortypes(proargtypes) || ')' as _name,
  ${ownedSql('proowner', 'proacl')}, pg_get_function_arguments(p.oid) as arguments, pg_get_function_result(p.oid) as returns,
  (select lanname from pg_language where oid = prolang) as language,
  case provolatile when 'i' then 'immutable' when 's' then 'stable' else 'volatile' end as volatility, ${flag('proisstrict')} as strict,
  ${flag('prosecdef')} as "securityDefiner", array_to_string(proconfig, ', ') as settings, pg_get_function_sqlbody(p.oid) as query,
  ${checksumSql('prosrc')} as "bodyChecksum", ${flag('proleakproof')} as leakproof, ${flag("prokind = 'w'")} as "window",
  case proparallel when 's' then 'safe' when 'r' then 'restricted' end as parallel, probin as library, ${routineSql('prosupport')} as support,
  nullif(procost, case when prolang in (12, 13) then 1 else 100 end)::text as cost, case when proretset then nullif(prorows, 1000)::text end as "rows"
from pg_proc p ${within('pronamespace', scope)}
where p.oid >= ${FIRST_OID} and not exists (select from pg_depend where classid = 'pg_proc'::regclass and objid = p.oid and deptype in ('i', 'e') offset 0)`

export const aggregates = () => `
select ${idSql('pg_proc', 'aggfnoid::oid')} as _id, concat_ws(', ',
  ${routineClauses({ sfunc: 'aggtransfn', finalfunc: 'aggfinalfn', combinefunc: 'aggcombinefn', serialfunc: 'aggserialfn' })},
  ${routineClauses({ deserialfunc: 'aggdeserialfn', msfunc: 'aggmtransfn', minvfunc: 'aggminvtransfn', mfinalfunc: 'aggmfinalfn' })},
  ${clause('stype', 'format_type(aggtranstype, null)')}, ${clause('mstype', 'nullif(aggmtranstype, 0)::regtype')},
  ${clause('sspace', 'nullif(aggtransspace, 0)')}, ${clause('msspace', 'nullif(aggmtransspace, 0)')},
  ${clause('initcond', 'quote_literal(agginitval)')}, ${clause('minitcond', 'quote_literal(aggminitval)')}, ${clause('sortop', 'nullif(aggsortop, 0)::regoperator')},
  ${clause('finalfunc_modify', "case aggfinalmodify when 's' then 'shareable' when 'w' then 'read_write' end")},
  case when aggfinalextra then 'finalfunc_extra' end, case when aggmfinalextra then 'mfinalfunc_extra' end, case aggkind when 'h' then 'hypothetical' end) as implementation
from pg_aggregate where aggfnoid::oid >= ${FIRST_OID}`

/** Enums, domains and ranges. A composite type is a relation. */
export const types = (scope: Scope) => `
select ${idSql('pg_type', 't.oid')} as _id, 'type' as _kind, n.nspname || '.' || typname as _name, ${ownedSql('typowner', 'typacl')},
  (select string_agg(quote_literal(enumlabel), ', ' order by enumsortorder) from pg_enum where enumtypid = t.oid) as "values",
  format_type(nullif(typbasetype, 0), typtypmod) as type, ${flag('typnotnull')} as "notNull", pg_get_expr(typdefaultbin, 0) as "default",
  case typtype when 'e' then 'enum' when 'd' then 'domain' else 'range' end as form,
  (select collname from pg_collation where oid = t.typcollation and oid <> (select typcollation from pg_type where oid = t.typbasetype)) as "collate"
from pg_type t ${within('typnamespace', scope)} where t.oid >= ${FIRST_OID} and typtype in ('e', 'd', 'r')`

export const ranges = () => `
select ${idSql('pg_type', 'rngtypid')} as _id, format_type(rngsubtype, -1) as type,
  concat_ws(', ', ${clause('subtype_opclass', '(select opcname from pg_opclass where oid = rngsubopc and not opcdefault)')},
    ${clause('collation', '(select quote_ident(collname) from pg_collation where oid = rngcollation and oid <> 100)')},
    ${routineClauses({ canonical: 'rngcanonical', subtype_diff: 'rngsubdiff' })}, ${clause('multirange_type_name', 'rngmultitypid::regtype')}) as implementation
from pg_range where rngtypid >= ${FIRST_OID}`

export const baseTypes = (scope: Scope) => `
select ${idSql('pg_type', 't.oid')} as _id, 'base type' as _kind, n.nspname || '.' || typname as _name, ${ownedSql('typowner', 'typacl')},
  case when typisdefined then concat_ws(', ', ${routineClauses({ input: 'typinput', output: 'typoutput', receive: 'typreceive', send: 'typsend' })},
    ${routineClauses({ typmod_in: 'typmodin', typmod_out: 'typmodout', analyze: 'typanalyze', subscript: 'typsubscript' })},
    ${clause('internallength', 'typlen')}, ${clause('alignment', 'typalign::text')}, ${clause('storage', 'typstorage::text')}, ${clause('category', 'typcategory::text')},
    ${clause('default', 'quote_literal(typdefault)')}, case when typbyval then 'passedbyvalue' end) end as implementation
from pg_type t ${within('typnamespace', scope)}
where t.oid >= ${FIRST_OID} and typtype in ('b', 'p') and typsubscript <> 'array_subscript_handler'::regproc`

export const operators = (scope: Scope) => `
select ${idSql('pg_operator', 'o.oid')} as _id, 'operator' as _kind, ${ownedSql('oprowner')},
  n.nspname || '.' || oprname || '(' || concat_ws(', ', nullif(oprleft, 0)::regtype, oprright::regtype) || ')' as _name,
  concat_ws(', ', ${routineClauses({ function: 'oprcode', restrict: 'oprrest', join: 'oprjoin' })}, ${clause('commutator', 'nullif(oprcom, 0)::regoperator')},
    ${clause('negator', 'nullif(oprnegate, 0)::regoperator')}, case when oprcanhash then 'hashes' end, case when oprcanmerge then 'merges' end) as implementation
from pg_operator o ${within('oprnamespace', scope)} where o.oid >= ${FIRST_OID}`

const using = (method: string) => `' using ' || (select amname from pg_am where oid = ${method})`

export const operatorClasses = (scope: Scope) => `
select ${idSql('pg_opclass', 'o.oid')} as _id, 'operator class' as _kind, n.nspname || '.' || opcname || ${using('opcmethod')} as _name, ${ownedSql('opcowner')},
  concat_ws(', ', ${clause('type', 'opcintype::regtype')}, ${clause('family', '(select opfname from pg_opfamily where oid = opcfamily)')},
    ${clause('storage', 'nullif(opckeytype, 0)::regtype')}, case when opcdefault then 'default' end) as implementation
from pg_opclass o ${within('opcnamespace', scope)} where o.oid >= ${FIRST_OID}`

export const operatorFamilies = (scope: Scope) => `
select ${idSql('pg_opfamily', 'f.oid')} as _id, 'operator family' as _kind, n.nspname || '.' || opfname || ${using('opfmethod')} as _name, ${ownedSql('opfowner')},
  (select string_agg(member, ', ' order by member collate "C") from (
    select 'operator ' || amopstrategy || ' ' || amopopr::regoperator as member from pg_amop where amopfamily = f.oid
    union all select 'function ' || amprocnum || ' ' || amproc::regprocedure from pg_amproc where amprocfamily = f.oid) members) as implementation
from pg_opfamily f ${within('opfnamespace', scope)} where f.oid >= ${FIRST_OID}`

export const casts = () => `
select ${idSql('pg_cast', 'k.oid')} as _id, 'cast' as _kind, '(' || castsource::regtype || ' as ' || casttarget::regtype || ')' as _name,
  case castmethod when 'f' then 'with function ' || castfunc::regprocedure when 'i' then 'with inout' else 'without function' end
    || case castcontext when 'a' then ' as assignment' when 'i' then ' as implicit' else '' end as implementation
from pg_cast k where k.oid >= ${FIRST_OID} and not exists (select from pg_depend where classid = 'pg_cast'::regclass and objid = k.oid and deptype = 'i')`

export const transforms = () => `
select ${idSql('pg_transform', 'oid')} as _id, 'transform' as _kind, (select lanname from pg_language where oid = trflang) || '(' || trftype::regtype || ')' as _name,
  concat_ws(', ', ${routineClauses({ 'from sql': 'trffromsql', 'to sql': 'trftosql' })}) as implementation
from pg_transform`

export const languages = () => `
select ${idSql('pg_language', 'oid')} as _id, 'language' as _kind, lanname as _name, ${ownedSql('lanowner', 'lanacl')},
  concat_ws(', ', ${routineClauses({ handler: 'lanplcallfoid', inline: 'laninline', validator: 'lanvalidator' })}, case when lanpltrusted then 'trusted' end) as implementation
from pg_language where oid >= ${FIRST_OID} and lanname <> 'plpgsql'`

export const accessMethods = () => `
select ${idSql('pg_am', 'oid')} as _id, 'access method' as _kind, amname as _name, ${routineClauses({ handler: 'amhandler' })} as implementation
from pg_am where oid >= ${FIRST_OID}`
