import { QueryError } from '../../database/connection/query.js'
import type { Session } from '../../database/connection/session.js'
import { literal } from '../../scripts/quoting.js'
import { PRINT_SETTINGS } from '../catalog/sql.js'
import { PRINTED, sameness } from '../compare.js'
import { kindOf } from '../keys.js'
import { words } from './action.js'
import type { Blueprint } from './blueprint.js'
import { routineSql } from './creations.js'
import { hasOtherColumns } from './goal.js'

/** Majors print a query differently. To compare two exactly, one server has to print both. */

/** Statements that give an object the wanted definition, and end in a query for the attributes that it then has. */
function probeSql(wanted: Blueprint, key: string): string | undefined {
  const { query, using, check, of = '' } = wanted.get(key)
  const table = `${literal(wanted.spelled(of))}::regclass`
  const name = literal(wanted.nameOf(key))
  switch (kindOf(key)) {
    case 'view':
    case 'materialized view':
      return `create temp view reprinted as ${query ?? ''} select pg_get_viewdef('reprinted'::regclass) as query`
    case 'function':
    case 'procedure':
      return (
        query &&
        `${routineSql(wanted, key)}; select pg_get_function_sqlbody(${literal(wanted.target(key).replace(/^\w+ /, ''))}::regprocedure) as query`
      )
    case 'rule':
      return `${query?.replace('CREATE', 'CREATE OR REPLACE') ?? ''} select pg_get_ruledef(oid) as query from pg_rewrite where ev_class = ${table} and rulename = ${name}`
    case 'policy':
      return `${words('alter', wanted.target(key), using && `using (${using})`, check && `with check (${check})`)};
        select pg_get_expr(polqual, polrelid) as "using", pg_get_expr(polwithcheck, polrelid) as "check" from pg_policy where polrelid = ${table} and polname = ${name}`
    default:
      return undefined
  }
}

/** From 16 on, a query of one table no longer names it before each column. That is most of what differs. */
function withoutSoleTable(query = ''): string {
  const [, table, alias = table] = /\n {3}FROM \w+\.(\w+)(?: (\w+))?(?=\n {2}[A-Z]|;$)/.exec(query) ?? []
  const isSole = alias !== undefined && query.match(/\b(SELECT|FROM)\b/g)?.length === 2
  return isSole
    ? query.replace(new RegExp(`'[^']*'|(?<![\\w."])${alias}\\.`, 'g'), (token) => (token.startsWith("'") ? token : ''))
    : query
}

async function reprinted(
  session: Session,
  sql: string | undefined,
): Promise<Record<string, string | null> | undefined> {
  if (sql === undefined) return undefined
  try {
    return (
      await session.rows<Record<string, string | null>>(['begin', ...PRINT_SETTINGS, sql, 'rollback'].join(';\n'))
    )[0]
  } catch (error) {
    if (!(error instanceof QueryError) || error.isConnectionLost) throw error
    // It names something that this database lacks, so it is not what the database has.
    await session.abandonTransaction()
    return undefined
  }
}

/** The wanted schema in the words of the throwaway database at hand, wherever that has the same. */
export async function inOwnWords(session: Session, wanted: Blueprint, actual: Blueprint): Promise<Blueprint> {
  const objects = { ...wanted.objects }
  for (const [key, attributes] of Object.entries(wanted.objects)) {
    const found = actual.objects[key]
    const names = found ? Object.keys(attributes).filter((name) => attributes[name] !== found[name]) : []
    if (!found || names.length === 0 || hasOtherColumns(key, actual, wanted)) continue
    const acrossMajors = wanted.snapshot.server !== actual.snapshot.server
    const isAlike = (name: string) =>
      PRINTED.has(name)
        ? name === 'query' && withoutSoleTable(attributes.query) === withoutSoleTable(found.query)
        : sameness(name, attributes[name], found[name], acrossMajors) === 'same'
    const isInDoubt = names.some((name) => ['query', 'using', 'check'].includes(name) && !isAlike(name))
    const own = isInDoubt ? await reprinted(session, probeSql(wanted, key)) : undefined
    const same = names.filter((name) => isAlike(name) || (own?.[name] != null && own[name] === found[name]))
    objects[key] = { ...attributes, ...Object.fromEntries(same.map((name) => [name, found[name] ?? ''])) }
  }
  return wanted.with(objects)
}
