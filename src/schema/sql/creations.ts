import { namesIn } from '../../model/product-schema.js'
import { identifier, literal } from '../../scripts/quoting.js'
import { kindOf, objectName } from '../keys.js'
import { listed, words } from './action.js'
import type { Blueprint } from './blueprint.js'

/** The CREATE statements that the library leaves to its caller: of routines, and of the kinds that it does not know. */

type Form = (blueprint: Blueprint, key: string) => string

/** These settings hold lists of names, each of which is quoted by itself. */
const LISTS = /^(search_path|temp_tablespaces|\w+_preload_libraries)$/i

function settingSql(setting: string): string {
  const [name = '', value = ''] = setting.split(/=(.*)/s)
  return `SET ${name} TO ${(LISTS.test(name) ? namesIn(value) : [value]).map(literal).join(', ')}`
}

function dollarQuoted(body: string): string {
  let tag = '$$'
  for (let number = 1; (body + tag).indexOf(tag) < body.length; number++) tag = `$body${number}$`
  return tag + body + tag
}

export function knowsBody(blueprint: Blueprint, key: string): boolean {
  const { query, bodyChecksum = '' } = blueprint.get(key)
  return query !== undefined || blueprint.known.bodies?.has(bodyChecksum) === true
}

export const routineSql: Form = (blueprint, key) => {
  const it = blueprint.get(key)
  const body = blueprint.known.bodies?.get(it.bodyChecksum ?? '') ?? `unknown ${it.bodyChecksum ?? ''}`
  const traits = words(
    `LANGUAGE ${it.language ?? ''}`,
    it.window && 'WINDOW',
    it.volatility !== 'volatile' && it.volatility?.toUpperCase(),
    it.strict && 'STRICT',
    it.leakproof && 'LEAKPROOF',
    it.securityDefiner && 'SECURITY DEFINER',
    it.parallel && `PARALLEL ${it.parallel.toUpperCase()}`,
    it.cost && `COST ${it.cost}`,
    it.rows && `ROWS ${it.rows}`,
    it.support && `SUPPORT ${it.support}`,
  )
  return [
    `CREATE OR REPLACE ${kindOf(key).toUpperCase()} ${blueprint.spelled(key)}(${it.arguments ?? ''})`,
    words(it.returns && `RETURNS ${it.returns}`, traits),
    ...(it.settings?.split(/, (?=[\w.]+=)/).map(settingSql) ?? []),
    it.query ?? words('AS', it.library && `${literal(it.library)},`, dollarQuoted(body)),
  ].join('\n')
}

export const optionsClause = (options: string | undefined) => options && `OPTIONS (${options})`

const withClauses: Form = (blueprint, key) => {
  const { implementation = '', parallel } = blueprint.get(key)
  const name = blueprint.target(key)
  const clauses = implementation.replace(/\b(sortop|commutator|negator) = ([^(]+)\([^)]*\)/g, '$1 = OPERATOR($2)')
  if (kindOf(key) === 'aggregate') return `CREATE ${name} (${clauses}${parallel ? `, parallel = ${parallel}` : ''})`
  const [, head, left, right] = /^(.*) \((.*), (.*)\)$/.exec(name) ?? []
  return `CREATE ${head ?? ''} (${left === 'NONE' ? '' : `leftarg = ${left ?? ''}, `}rightarg = ${right ?? ''}, ${clauses})`
}

const collation: Form = (blueprint, key) => {
  const { provider = '', locale, ctype, nondeterministic, rules } = blueprint.get(key)
  const clauses = [
    `provider = ${provider}`,
    ctype ? `lc_collate = ${literal(locale)}, lc_ctype = ${literal(ctype)}` : `locale = ${literal(locale)}`,
    ...(nondeterministic ? ['deterministic = false'] : []),
    ...(rules ? [`rules = ${rules}`] : []),
  ]
  return `CREATE ${blueprint.target(key)} (${clauses.join(', ')})`
}

const searchConfiguration: Form = (blueprint, key) => {
  const { parser = '', implementation } = blueprint.get(key)
  const mappings = new Map<string, string[]>()
  for (const [token = '', dictionary = ''] of listed(implementation).map((entry) => entry.split(' with ')))
    mappings.set(token, [...(mappings.get(token) ?? []), dictionary])
  const added = [...mappings].map(
    ([token, own]) => `ALTER ${blueprint.target(key)} ADD MAPPING FOR ${token} WITH ${own.join(', ')}`,
  )
  return [`CREATE ${blueprint.target(key)} (parser = ${identifier(parser)})`, ...added].join(';\n')
}

/** Its operators and functions are listed with its family, which is made along with it. */
const operatorClass: Form = (blueprint, key) => {
  const { implementation = '' } = blueprint.get(key)
  const clause = (name: string) => new RegExp(`\\b${name} = ([^,]+)`).exec(implementation)?.[1]
  const [name, method] = blueprint.target(key).split(' USING ')
  const members =
    blueprint.get(`operator family ${objectName(key)}`).implementation?.split(/, (?=(?:operator|function) \d)/) ?? []
  const storage = clause('storage')
  return words(
    `CREATE ${name ?? ''}`,
    implementation.endsWith('default') && 'DEFAULT',
    `FOR TYPE ${clause('type') ?? ''} USING ${method ?? ''} AS`,
    [...members, ...(storage ? [`STORAGE ${storage}`] : [])].join(', '),
  )
}

export function publicationOptions(blueprint: Blueprint, key: string): string {
  const { publish, viaPartitionRoot } = blueprint.get(key)
  return `(publish = ${literal(publish ?? '')}, publish_via_partition_root = ${String(viaPartitionRoot !== undefined)})`
}

const creating =
  (rest: (attributes: Blueprint['objects'][string]) => (string | false | undefined)[]): Form =>
  (blueprint, key) =>
    words('CREATE', blueprint.target(key), ...rest(blueprint.get(key)))

const stated: Form = (blueprint, key) => blueprint.get(key).definition ?? ''

/** With the place that each has among the library's kinds, where nothing else decides. A table's is 4, and a view's 12. */
export const RARE_KINDS: Record<string, [form: Form, weight: number] | undefined> = {
  'foreign-data wrapper': [
    creating(({ handler, implementation }) => [
      handler && `HANDLER ${handler}`,
      implementation?.replace('validator =', 'VALIDATOR'),
    ]),
    2,
  ],
  server: [
    creating(({ serverType, version, wrapper = '' }) => [
      serverType && `TYPE ${serverType}`,
      version && `VERSION ${version}`,
      `FOREIGN DATA WRAPPER ${identifier(wrapper)}`,
    ]),
    3,
  ],
  collation: [collation, 3],
  'text search dictionary': [
    creating(({ template = '', tuning }) => [`(template = ${identifier(template)}${tuning ? `, ${tuning}` : ''})`]),
    3,
  ],
  'text search configuration': [searchConfiguration, 3.5],
  type: [creating(({ type = '', implementation = '' }) => [`AS RANGE (subtype = ${type}, ${implementation})`]), 7],
  aggregate: [withClauses, 9],
  operator: [withClauses, 9],
  cast: [creating(({ implementation }) => [implementation]), 9],
  'operator class': [operatorClass, 10],
  statistics: [stated, 14],
  'event trigger': [stated, 17],
  publication: [creating(({ allTables }) => [allTables && 'FOR ALL TABLES']), 18],
}
