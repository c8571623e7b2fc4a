import * as database from './database.js'
import * as relations from './relations.js'
import * as routines from './routines.js'
import { FIRST_OID, type Scope } from './sql.js'
import * as text from './text.js'

type Query = (scope: Scope) => string

const made = (catalog: string, condition = `oid >= ${FIRST_OID}`) =>
  `exists (select from ${catalog} where ${condition})`

/**
 * A whole comes before its parts, and an object before what is added to it. Planning a query takes longer than finding
 * its catalog empty, so most have a condition that says whether there is anything to read.
 */
const QUERIES: [query: Query, condition?: string][] = [
  [database.schemas],
  [database.extensions],
  [relations.relations],
  [relations.parents, made('pg_inherits', 'true')],
  [relations.sequences, made('pg_sequence', 'true')],
  [relations.columns],
  [routines.types],
  [routines.ranges, made('pg_range', `rngtypid >= ${FIRST_OID}`)],
  [relations.constraints],
  [relations.notNulls],
  [relations.indexes],
  [relations.triggers],
  [relations.hiddenTriggers, made('pg_trigger', "tgenabled <> 'O'")],
  [relations.rules, made('pg_rewrite', `oid >= ${FIRST_OID} and rulename <> '_RETURN'`)],
  [relations.policies, made('pg_policy')],
  [relations.statistics, made('pg_statistic_ext')],
  [relations.foreignTables, made('pg_foreign_server')],
  [routines.routines],
  [routines.aggregates, made('pg_aggregate', `aggfnoid::oid >= ${FIRST_OID}`)],
  [routines.baseTypes, made('pg_type', `oid >= ${FIRST_OID} and typtype in ('b', 'p') and typelem = 0`)],
  [routines.operators, made('pg_operator')],
  [routines.operatorClasses, made('pg_opclass')],
  [routines.operatorFamilies, made('pg_opfamily')],
  [routines.casts, made('pg_cast')],
  [routines.transforms, made('pg_transform')],
  [routines.languages, made('pg_language')],
  [routines.accessMethods, made('pg_am')],
  [text.collations, made('pg_collation')],
  [text.conversions, made('pg_conversion')],
  [text.searchConfigurations, made('pg_ts_config')],
  [text.searchDictionaries, made('pg_ts_dict')],
  [text.searchParsers, made('pg_ts_parser')],
  [text.searchTemplates, made('pg_ts_template')],
  [database.eventTriggers, made('pg_event_trigger')],
  [database.publications, made('pg_publication')],
  [database.wrappers, made('pg_foreign_data_wrapper')],
  [database.servers, made('pg_foreign_server')],
  [database.userMappings, made('pg_foreign_server')],
  [database.defaultPrivileges, made('pg_default_acl')],
  [database.comments],
  [database.labels, made('pg_seclabel', 'true')],
]

/** An array that says of each query whether it is needed. */
export const NEEDED_SQL = `array[${QUERIES.map(([, condition = 'true']) => condition).join(', ')}]`

export function catalogQueries(scope: Scope, needed: readonly boolean[]): string[] {
  return QUERIES.flatMap(([query], index) => (needed[index] ? query(scope) : []))
}
