import { present } from '../model/collections.js'
import type { About, Attributes } from '../model/snapshot.js'
import { identifier } from '../scripts/quoting.js'
import { parseGrants } from './grants.js'
import { hasSignature, kindOf, objectName } from './keys.js'

/** An object as SQL for people to read. What SQL would need statements of its own for stands in comments. */

export interface Definable {
  key: string
  attributes: Attributes
  about?: About
  /** Its columns and constraints, in order. */
  parts: Definable[]
}

const word = (name: string) => (/^[a-z_][a-z0-9_$]*$/.test(name) ? name : identifier(name))
const words = (...parts: (string | false | undefined)[]) => parts.filter(present).join(' ')
const COMMANDS: Record<string, string> = { r: 'SELECT', a: 'INSERT', w: 'UPDATE', d: 'DELETE', '*': 'ALL' }

function spelled(key: string): string {
  const [name, signature] = hasSignature(key) ? objectName(key).split(/(?=\()/, 2) : [objectName(key)]
  return (
    (name ?? '').replace(/^([^.]*)\.(.*)$/s, (_, schema: string, own: string) => `${word(schema)}.${word(own)}`) +
    (signature ?? '')
  )
}

const partName = ({ key, attributes }: Definable) =>
  word(objectName(key).slice(objectName(attributes.of ?? '').length + 1))

/** The statement, and the attributes that it does not show. */
type Form = (object: Definable) => [sql: string, rest: Attributes]

const column: Form = (object) => {
  const { type, collation, default: value, generated, identity, notNull, ...rest } = object.attributes
  const filled = generated
    ? `GENERATED ALWAYS AS (${value ?? ''}) ${generated.toUpperCase()}`
    : value && `DEFAULT ${value}`
  const numbered = identity && `GENERATED ${identity.toUpperCase()} AS IDENTITY`
  return [
    words(partName(object), type, collation && `COLLATE ${word(collation)}`, filled, numbered, notNull && 'NOT NULL'),
    rest,
  ]
}

const constraint: Form = (object) => {
  const { definition, ...rest } = object.attributes
  return [words('CONSTRAINT', partName(object), definition), rest]
}

function members({ parts }: Definable): string {
  const lines = parts.map((part) => `\n  ${(kindOf(part.key) === 'column' ? column : constraint)(part)[0]}`)
  return `(${lines.join(',')}\n)`
}

const table: Form = (object) => {
  const { unlogged, parents, bound, partitionBy, storage, ...rest } = object.attributes
  const head = words(
    'CREATE',
    unlogged && 'UNLOGGED',
    kindOf(object.key).toUpperCase(),
    spelled(object.key),
    members(object),
  )
  const family = parents && (bound ? `PARTITION OF ${parents} ${bound}` : `INHERITS (${parents})`)
  return [words(head, family, partitionBy && `PARTITION BY ${partitionBy}`, storage && `WITH (${storage})`), rest]
}

const view: Form = ({ key, attributes: { query = '', options, ...rest } }) => [
  words(
    'CREATE',
    kindOf(key).toUpperCase(),
    spelled(key),
    options && `WITH (${options})`,
    `AS\n${query.replace(/;$/, '')}`,
  ),
  rest,
]

const routine: Form = ({ key, about, attributes }) => {
  const { arguments: list = '', returns, implementation, owner, grants, comment, labels, ...rest } = attributes
  const shown = Object.fromEntries(
    Object.entries({ owner, grants, comment, labels }).filter(([, text]) => text),
  ) as Attributes
  const head = words('CREATE', kindOf(key).toUpperCase(), `${spelled(key).replace(/\(.*/s, '')}(${list})`)
  if (about?.text) return [about.text.trimEnd(), shown]
  return implementation
    ? [`${head} (${implementation})`, shown]
    : [words(head, returns && `RETURNS ${returns}`), { ...rest, ...shown }]
}

const type: Form = (object) => {
  const { values, type: base, default: value, notNull, form, implementation, ...rest } = object.attributes
  const name = spelled(object.key)
  if (values !== undefined || form === 'enum') return [`CREATE TYPE ${name} AS ENUM (${values ?? ''})`, rest]
  if (base === undefined) return [`CREATE TYPE ${name} AS ${members(object)}`, rest]
  if (form === 'range') return [`CREATE TYPE ${name} AS RANGE (subtype = ${base}, ${implementation ?? ''})`, rest]
  const checks = object.parts.map((part) => constraint(part)[0])
  return [words('CREATE DOMAIN', name, 'AS', base, value && `DEFAULT ${value}`, notNull && 'NOT NULL', ...checks), rest]
}

const sequence: Form = ({
  key,
  attributes: { type: base, increment, minimum, maximum, start, cache, cycle, ...rest },
}) => {
  const limits = `INCREMENT ${increment ?? ''} MINVALUE ${minimum ?? ''} MAXVALUE ${maximum ?? ''}`
  return [
    words(
      'CREATE SEQUENCE',
      spelled(key),
      'AS',
      base,
      limits,
      start && `START ${start}`,
      cache && `CACHE ${cache}`,
      cycle && 'CYCLE',
    ),
    rest,
  ]
}

const policy: Form = (object) => {
  const { of = '', restrictive, command = '', roles, to = roles, using, check, ...rest } = object.attributes
  const head = words(
    'CREATE POLICY',
    partName(object),
    'ON',
    spelled(of),
    restrictive && 'AS RESTRICTIVE',
    'FOR',
    COMMANDS[command],
  )
  return [words(head, 'TO', to, using && `USING (${using})`, check && `WITH CHECK (${check})`), rest]
}

const other: Form = ({ key, attributes: { definition, query, implementation, members: list, enabled, ...rest } }) => [
  definition ??
    query?.replace(/;$/, '') ??
    words(
      'CREATE',
      kindOf(key).toUpperCase(),
      objectName(key),
      implementation && `(${implementation})`,
      list && `FOR ${list}`,
    ),
  enabled === undefined || enabled === 'yes' ? rest : { enabled, ...rest },
]

const FORMS: Record<string, Form> = {
  ...{ column, constraint, table, 'foreign table': table, view, 'materialized view': view, type, sequence, policy },
  ...{ function: routine, procedure: routine, aggregate: routine },
}

/** Without the comments. A column or a constraint is a fragment. */
export function statementOf(object: Definable): string {
  return (FORMS[kindOf(object.key)] ?? other)(object)[0]
}

export function definitionOf(object: Definable): string {
  const kind = kindOf(object.key)
  const [sql, { of, grants, ...rest }] = (FORMS[kind] ?? other)(object)
  const granted = [...parseGrants(grants)].map(
    ([role, privileges]) => `-- privileges of ${role}: ${privileges.join(', ') || 'none'}`,
  )
  const notes = Object.entries(rest).map(([name, text]) => `-- ${name}: ${text.replaceAll('\n', '\n--   ')}`)
  const isFragment = kind === 'column' || kind === 'constraint'
  return [...(kind === 'default privileges' ? [] : [isFragment ? sql : `${sql};`]), ...notes, ...granted].join('\n')
}
