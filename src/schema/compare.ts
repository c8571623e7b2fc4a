import { compareText, unique } from '../model/collections.js'
import { matchesPattern } from '../model/names.js'
import { PUBLIC, schemasOf } from '../model/product-schema.js'
import type { Attributes, Difference, Snapshot } from '../model/snapshot.js'
import { clip } from '../model/wording.js'
import { concealed, hasSecrets, matchesSeal } from './concealment.js'
import { withoutMaintain } from './grants.js'
import { objectName } from './keys.js'
import { withoutDatedPartitions } from './partitions.js'
import { essence, restoredForm } from './printed-sql.js'
import { isProvided, withoutProvided } from './provided.js'
import { outline } from './stored.js'

/** Attributes that the server prints from a parse tree, in a way that changes between major versions. */
export const PRINTED = new Set([
  'query',
  'definition',
  'default',
  'arguments',
  'returns',
  'partitionBy',
  'bound',
  'using',
  'check',
  'members',
  'implementation',
  'ofType',
  'support',
])
/** Of those, the ones that can hold whole queries, whose printing changes too much to be sure of a difference. */
const HOLDS_QUERY = (attribute: string, text: string) => attribute === 'query' || /\bSELECT\b/.test(text)

export interface Comparison {
  differences: Difference[]
  notCompared: { object: string; reason: string }[]
}

export function sameness(
  attribute: string,
  expected: string | undefined,
  actual: string | undefined,
  acrossMajors: boolean,
): 'same' | 'differs' | 'unsure' {
  if (expected === actual) return 'same'
  if (expected === undefined || actual === undefined) return 'differs'
  const isAsSealed = matchesSeal(expected, actual)
  if (isAsSealed !== undefined) return isAsSealed ? 'same' : acrossMajors ? 'unsure' : 'differs'
  if (attribute === 'grants' && acrossMajors && withoutMaintain(expected) === withoutMaintain(actual)) return 'same'
  // From PostgreSQL 16 on, the server rewrites an ICU locale as a language tag.
  if (attribute === 'locale' && acrossMajors) return 'unsure'
  if (!PRINTED.has(attribute)) return 'differs'
  if (!acrossMajors) return restoredForm(expected) === restoredForm(actual) ? 'same' : 'differs'
  const kind = { isQuery: HOLDS_QUERY(attribute, expected) }
  if (essence(expected, kind) === essence(actual, kind)) return 'same'
  return kind.isQuery ? 'unsure' : 'differs'
}

function describe(attributes: Attributes, names?: string[]): string {
  const shown = (names ?? Object.keys(attributes))
    .filter((name) => name !== 'of' || names?.length === 1)
    .map((name) => `${name}: ${(attributes[name] ?? 'none').trim().replace(/\s*\n\s*/g, ' ')}`)
  return shown.join('; ') || 'exists'
}

/** A pattern is tried on `table public.t`, on `public.t` and on `t`, and covers the parts of what it matches. */
export function ignorer(patterns: readonly string[], ...snapshots: Snapshot[]): (key: string) => boolean {
  const homes = [PUBLIC, ...snapshots.flatMap(({ placement }) => (placement ? schemasOf(placement) : []))].map(
    (schema) => `${schema}.`,
  )
  const isIgnored = (key: string | undefined): boolean => {
    if (key === undefined) return false
    const name = objectName(key)
    const spellings = [
      key,
      name,
      ...(key.startsWith('schema ')
        ? [`${name}.`]
        : homes.flatMap((home) => (name.startsWith(home) ? name.slice(home.length) : []))),
      name.replace(/\(.*/, ''),
    ]
    if (patterns.some((pattern) => spellings.some((spelling) => matchesPattern(spelling, pattern)))) return true
    return snapshots.some(({ objects }) => isIgnored(objects[key]?.of))
  }
  return patterns.length === 0 ? () => false : isIgnored
}

export function compareSchemas(
  vendors: Snapshot,
  sites: Snapshot,
  ignore: readonly string[] = [],
  { acrossMajors = vendors.server !== sites.server } = {},
): Comparison {
  const isComplete = vendors.isComplete && sites.isComplete
  const [a, b] = withoutDatedPartitions(vendors, sites)
  const [expected, actual] = isComplete ? withoutProvided(a, b) : withoutProvided(outline(a), outline(b))
  const servers =
    expected.server === actual.server
      ? 'The rehearsal and this server may'
      : `PostgreSQL ${expected.server} and ${actual.server}`
  const isIgnored = ignorer(ignore, expected, actual)
  const result: Comparison = { differences: [], notCompared: [] }
  for (const object of unique([...Object.keys(expected.objects), ...Object.keys(actual.objects)]).sort(compareText)) {
    const [wanted, found] = [expected.objects[object], actual.objects[object]]
    if (!wanted || !found) {
      const whole = (wanted ?? found)?.of
      const goesWithWhole = whole !== undefined && !(whole in (wanted ? actual : expected).objects)
      if (!goesWithWhole && !isIgnored(object))
        result.differences.push({
          object,
          expected: wanted ? describe(wanted) : null,
          actual: found ? describe(found) : null,
        })
      continue
    }
    // A policy's `to` says what its `roles` do, without the names that differ from site to site.
    const names = Object.keys({ ...wanted, ...found }).filter((name) => !(isComplete && name === 'roles'))
    if (names.every((name) => wanted[name] === found[name])) continue
    const verdicts = names.map((name) => ({
      name,
      verdict: sameness(name, wanted[name], found[name], acrossMajors),
    }))
    const named = (verdict: string) => verdicts.filter((entry) => entry.verdict === verdict).map(({ name }) => name)
    const [differing, unsure] = [named('differs'), named('unsure')]
    if (differing.length + unsure.length === 0 || isIgnored(object)) continue
    if (differing.length > 0)
      result.differences.push({ object, expected: describe(wanted, differing), actual: describe(found, differing) })
    if (unsure.length > 0)
      result.notCompared.push({
        object,
        reason: `${servers} print its ${unsure.join(' and ')} differently`,
      })
  }
  return hasSecrets(expected) ? { ...result, differences: result.differences.map(concealed) } : result
}

/**
 * The expected schema in the words of the server at hand, so that later comparisons on that server are exact and
 * leave nothing out. Objects that differ keep the vendor's description.
 */
export function localise(expected: Snapshot, found: Snapshot, differing: ReadonlySet<string>): Snapshot {
  const actual = expected.isComplete ? found : outline(found)
  const objects = Object.entries(expected.objects).map(
    ([key, attributes]) =>
      [
        key,
        differing.has(key) || isProvided(attributes) || attributes.dated
          ? attributes
          : (actual.objects[key] ?? attributes),
      ] as const,
  )
  return {
    ...expected,
    server: actual.server,
    unconfirmed: [...differing].filter((key) => key in expected.objects),
    objects: Object.fromEntries(objects),
  }
}

export function describeDifference({ object, expected, actual }: Difference): string {
  if (actual === null) return `${object} is missing`
  return expected === null
    ? `${object} is unexpected`
    : `${object} has [${clip(actual, 200)}], expected [${clip(expected, 200)}]`
}
