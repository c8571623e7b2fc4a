import { FIRST_OID, flag, idSql, ownedSql, routineSql, type Scope } from './sql.js'

/** What sorts, converts and searches text. */

function named(kind: string, catalog: string, prefix: string, { schemas }: Scope, attributes: string): string {
  return `select ${idSql(catalog, 'o.oid')} as _id, '${kind}' as _kind, n.nspname || '.' || ${prefix}name as _name, ${attributes}
    from ${catalog} o join pg_namespace n on n.oid = ${prefix}namespace and ${schemas} where o.oid >= ${FIRST_OID}`
}

/** The column of an ICU locale has had three names. */
export function collations(scope: Scope): string {
  const column = scope.major >= 17 ? 'colllocale' : scope.major >= 15 ? 'colliculocale' : 'null'
  const attributes = `${ownedSql('collowner')}, case collprovider when 'i' then 'icu' when 'b' then 'builtin' else 'libc' end as provider,
    coalesce(${column}, collcollate::text) as locale, nullif(collctype, collcollate) as ctype,
    ${flag('not collisdeterministic')} as nondeterministic, ${scope.major >= 16 ? 'quote_literal(collicurules)' : 'null'} as rules`
  return named('collation', 'pg_collation', 'coll', scope, attributes)
}

export function conversions(scope: Scope): string {
  const attributes = `${ownedSql('conowner')}, ${flag('condefault')} as "isDefault",
    'for ' || pg_encoding_to_char(conforencoding) || ' to ' || pg_encoding_to_char(contoencoding) || ' from ' || conproc::text as implementation`
  return named('conversion', 'pg_conversion', 'con', scope, attributes)
}

export function searchConfigurations(scope: Scope): string {
  const attributes = `${ownedSql('cfgowner')}, (select prsname from pg_ts_parser where oid = cfgparser) as parser,
    (select string_agg(alias || ' with ' || mapdict::regdictionary, ', ' order by maptokentype, mapseqno)
      from pg_ts_config_map join ts_token_type(cfgparser) on tokid = maptokentype where mapcfg = o.oid) as implementation`
  return named('text search configuration', 'pg_ts_config', 'cfg', scope, attributes)
}

export function searchDictionaries(scope: Scope): string {
  const attributes = `${ownedSql('dictowner')}, (select tmplname from pg_ts_template where oid = dicttemplate) as template, dictinitoption as tuning`
  return named('text search dictionary', 'pg_ts_dict', 'dict', scope, attributes)
}

const routinesSql = (...columns: string[]) => `concat_ws(', ', ${columns.map(routineSql).join(', ')}) as implementation`

export function searchParsers(scope: Scope): string {
  const attributes = routinesSql('prsstart', 'prstoken', 'prsend', 'prsheadline', 'prslextype')
  return named('text search parser', 'pg_ts_parser', 'prs', scope, attributes)
}

export function searchTemplates(scope: Scope): string {
  return named('text search template', 'pg_ts_template', 'tmpl', scope, routinesSql('tmplinit', 'tmpllexize'))
}
