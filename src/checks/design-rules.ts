import type { About } from '../model/snapshot.js'
import { listOf } from '../model/wording.js'
import type { Study } from '../rehearsal/rehearser.js'
import type { ScriptEvidence } from '../rehearsal/tracer.js'
import { Description } from '../schema/description.js'
import { isDefaultPrivileges, parseGrants, PUBLIC_ROLE } from '../schema/grants.js'
import { kindOf, nameWithoutSignature, shortName } from '../schema/keys.js'
import { mentions } from '../schema/mentions.js'
import type { Remark } from '../scripts/lint.js'
import type { RuleName } from './rules.js'

/** Faults of design and of security in what a script has added, as the schema is at the end of the rehearsal. */

type Rule = (key: string, schema: Description) => string | undefined

const attributesOf = (key: string, { snapshot }: Description) => snapshot.objects[key] ?? {}
const partsOf = (table: string, kind: string, schema: Description) =>
  schema.partsOf(table).filter((part) => kindOf(part) === kind)

const noPrimaryKey: Rule = (key, schema) => {
  if (kindOf(key) !== 'table' || attributesOf(key, schema).parents !== undefined) return undefined
  if (
    partsOf(key, 'constraint', schema).some((part) => attributesOf(part, schema).definition?.startsWith('PRIMARY KEY'))
  )
    return undefined
  return `${shortName(key)} has no primary key, so logical replication cannot update its rows. Give it one.`
}

const unindexedForeignKey: Rule = (key, schema) => {
  const { of = '', definition = '' } = attributesOf(key, schema)
  const columns = /^FOREIGN KEY \((.*?)\) REFERENCES/.exec(definition)?.[1]?.split(', ')
  if (kindOf(key) !== 'constraint' || !columns) return undefined
  const serves = (index: string) => {
    const [, list = '', condition] =
      / USING (?:btree|hash) \((.*?)\)(?: INCLUDE.*?| WITH.*?| NULLS.*?)?(?: WHERE (.*))?$/s.exec(
        attributesOf(index, schema).definition ?? '',
      ) ?? []
    const leading = list
      .split(', ')
      .slice(0, columns.length)
      .map((element) => /^("(?:[^"]|"")*"|\S*)/.exec(element)?.[0])
    const isUnique = attributesOf(index, schema).definition?.startsWith('CREATE UNIQUE') === true
    const isWhole = condition === undefined || columns.some((column) => condition === `(${column} IS NOT NULL)`)
    return (
      isWhole &&
      (leading.length === columns.length || isUnique) &&
      leading.every((name) => columns.includes(name ?? ''))
    )
  }
  if (partsOf(of, 'index', schema).some(serves)) return undefined
  return `No index serves the foreign key ${shortName(key)}, so each delete from the other table scans this one. Create one on ${shortName(of)} (${columns.join(', ')}).`
}

const duplicateIndex: Rule = (key, schema) => {
  const { of = '', attached } = attributesOf(key, schema)
  if (kindOf(key) !== 'index' || attached) return undefined
  const shapeOf = (index: string) => attributesOf(index, schema).definition?.replace(/^.*? USING /s, '')
  const isUnique = (index: string) => attributesOf(index, schema).definition?.startsWith('CREATE UNIQUE') === true
  const twins = partsOf(of, 'index', schema).filter((other) => other !== key && shapeOf(other) === shapeOf(key))
  // Of two that one release has made, the plain one is named, or else the second.
  const isSameAge = (other: string) => schema.about(other).release === schema.about(key).release
  const twin = twins.find(
    (other) => !isSameAge(other) || (isUnique(other) === isUnique(key) ? other < key : isUnique(other)),
  )
  return (
    twin &&
    `The index ${shortName(key)} covers the same as ${shortName(twin)}, and each slows every write. Drop one of them.`
  )
}

const definerSearchPath: Rule = (key, schema) => {
  const { securityDefiner, settings = '' } = attributesOf(key, schema)
  if (!securityDefiner || /(^|, )search_path=/.test(settings)) return undefined
  return `${shortName(key)} is SECURITY DEFINER and takes its caller's search path, so a caller can slip objects of their own under it. Add SET search_path = pg_catalog, pg_temp, with your schema between them.`
}

const publicWrite: Rule = (key, schema) => {
  const writes = parseGrants(attributesOf(key, schema).grants)
    .get(PUBLIC_ROLE)
    ?.filter((name) => /^(INSERT|UPDATE|DELETE|TRUNCATE|CREATE)/.test(name))
  if (!writes?.length) return undefined
  return `PUBLIC, which is every role, has ${listOf(writes)} on ${kindOf(key)} ${shortName(key)}. Grant that to a role of the product's instead.`
}

const policyWithoutRowSecurity: Rule = (key, schema) => {
  const table = kindOf(key) === 'policy' ? (attributesOf(key, schema).of ?? '') : key
  if (attributesOf(table, schema).rowSecurity || partsOf(table, 'policy', schema).length === 0) return undefined
  return `${shortName(table)} has policies, which do nothing while row security is off. Add ALTER TABLE ${shortName(table)} ENABLE ROW LEVEL SECURITY.`
}

const OF_NEW_OBJECTS = {
  'no-primary-key': noPrimaryKey,
  'unindexed-foreign-key': unindexedForeignKey,
  'duplicate-index': duplicateIndex,
}
const OF_CHANGED_OBJECTS = {
  'definer-search-path': definerSearchPath,
  'public-write': publicWrite,
  'policy-without-row-security': policyWithoutRowSecurity,
} satisfies Partial<Record<RuleName, Rule>>

function remarkOn(key: string, schema: Description, rule: string, message: string): Remark {
  const { of, definition = '' } = attributesOf(key, schema)
  // A key or an index often has a name that the server gave it.
  const column = of && /\(("[^"]+"|\w+)/.exec(definition.replace(/^.*? USING /s, ''))?.[1]?.replaceAll('"', '')
  const isKind = (text: string) =>
    (rule === 'public-write'
      ? /\bgrant\b/i
      : kindOf(key) === 'index'
        ? /\b(index|unique|primary)\b/i
        : /\breferences\b/i
    ).test(text)
  const isAbout = (text: string) =>
    rule === 'public-write'
      ? isKind(text) && (mentions(text, of ?? key) || /\b(all tables|default privileges)\b/i.test(text))
      : mentions(text, key) || (!!column && isKind(text) && mentions(text, `${of}.${column}`))
  return { rule, message, isAbout }
}

export function designRemarks({ snapshot, missing }: Study): (script: ScriptEvidence) => Remark[] {
  const schema = new Description(snapshot)
  const defaults = Object.keys(snapshot.objects).filter(isDefaultPrivileges)
  return ({ run, made, changed, gone }) => {
    const apply = (rules: Record<string, Rule>, keys: readonly string[]) =>
      keys.flatMap((key) =>
        Object.entries(key in snapshot.objects ? rules : {}).flatMap(([name, rule]) =>
          [rule(key, schema) ?? []].flat().map((message) => remarkOn(key, schema, name, message)),
        ),
      )
    // Only the snapshot has keys for default privileges.
    const isByRun = ({ layer, script }: About) => layer === run.layer && script === run.script
    const touched = [
      ...made,
      ...changed,
      ...defaults.filter((key) => [schema.about(key), ...(schema.about(key).changedBy ?? [])].some(isByRun)),
    ]
    const dangling = [...missing].flatMap(([routine, names]) =>
      names.flatMap(({ name, key = '' }): Remark[] => {
        const cause = gone.includes(key) ? key : touched.includes(routine) ? routine : undefined
        const message = `The body of ${nameWithoutSignature(routine).replace(/^public\./, '')} names ${name}, which ${key ? 'no longer exists' : 'does not exist'}, so it fails when it gets there. Replace the routine in the same release.`
        return cause === undefined
          ? []
          : [{ rule: 'missing-object', message, isAbout: (text) => mentions(text, cause) }]
      }),
    )
    return [...apply(OF_NEW_OBJECTS, made), ...apply(OF_CHANGED_OBJECTS, touched), ...dangling]
  }
}
