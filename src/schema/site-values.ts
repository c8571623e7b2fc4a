import { groupBy, unique } from '../model/collections.js'
import { literalPattern } from '../model/names.js'
import type { Snapshot } from '../model/snapshot.js'
import { sameness, type Comparison } from './compare.js'
import { objectName } from './keys.js'

/**
 * A snapshot holds the values that placeholders had in the rehearsal, and does not say where. So a database with other
 * values is as expected where it differs only in having those in their place.
 */

/** Values of a placeholder at a site. A secret's is undefined. */
export type SiteValues = readonly (readonly [name: string, value: string | undefined])[]

interface Change {
  rehearsed: string
  own: string
}

const STAND_IN = 'ᐸᐳ'
const CONSTANT = /'(?:[^']|'')*'/g

function anyOf(values: readonly string[]): string {
  const spellings = values.flatMap((value) => [value, value.replaceAll("'", "''")]).filter((value) => value !== '')
  return spellings.length === 0
    ? '(?!)'
    : unique(spellings)
        .sort((a, b) => b.length - a.length)
        .map(literalPattern)
        .join('|')
}

class Wording {
  private readonly values: RegExp
  private readonly standIn: string

  constructor(private readonly changes: readonly Change[]) {
    const values = changes.flatMap(({ rehearsed, own }) => [rehearsed, own].map((value) => value.replaceAll('"', '')))
    this.values = new RegExp(anyOf(values), 'giu')
    this.standIn = values.includes('') ? '' : STAND_IN
  }

  /** The same for two texts that differ only in those values, and in the quotes that one of them needs. */
  neutral(text: string): string {
    return text.replaceAll('"', '').replace(this.values, this.standIn)
  }

  /** The server prints a date, an interval or JSON in its own way, in which a value may not be found again. */
  hasValueInConstant(text: string): boolean {
    return (text.match(CONSTANT) ?? []).some((constant) => constant.search(this.values) >= 0)
  }

  /** The likeliest wording at the site, for what it lacks. */
  guess(text: string): string {
    return this.changes.reduce(
      (rest, { rehearsed, own }) =>
        rest.replace(new RegExp(`(?<![\\p{L}\\p{N}])(?:${anyOf([rehearsed])})(?![\\p{L}\\p{N}])`, 'giu'), () => own),
      text,
    )
  }
}

/** The names that each expected object has at the site. */
function counterparts(expected: Snapshot, actual: Snapshot, wording: Wording): Map<string, string[]> {
  const found = groupBy(Object.keys(actual.objects), (key) => wording.neutral(key))
  const names = new Map<string, string[]>()
  const missing: string[] = []
  for (const [neutral, keys] of groupBy(Object.keys(expected.objects), (key) => wording.neutral(key))) {
    const candidates = found.get(neutral) ?? []
    const others = candidates.filter((key) => !keys.includes(key))
    for (const key of keys) {
      // `public` is there whatever the value is, so one schema may stand for two, and two for one.
      if (key.startsWith('schema ') && candidates.length > 0 && [...keys, ...candidates].includes('schema public'))
        names.set(key, candidates)
      else if (candidates.includes(key) || others.length > 0)
        names.set(key, candidates.includes(key) ? [key] : others.splice(0, 1))
      else missing.push(key)
    }
  }
  for (const key of missing) {
    // A column, a constraint or a trigger is named after its table.
    const whole = expected.objects[key]?.of ?? ''
    const [own] = names.get(whole) ?? []
    const [kind, rest] = key.split(` ${objectName(whole)}.`)
    names.set(key, [own && rest ? `${kind ?? ''} ${objectName(own)}.${wording.guess(rest)}` : wording.guess(key)])
  }
  return names
}

export function differingValues({ parameters }: Snapshot, site: SiteValues): SiteValues {
  return site.filter(([name, value]) => Object.hasOwn(parameters, name) && parameters[name] !== value)
}

/** The expected schema as a site's values make it. Nothing is taken on trust of an object that had `drifted` before. */
export function withSiteValues(
  expected: Snapshot,
  actual: Snapshot,
  site: SiteValues,
  drifted?: ReadonlySet<string>,
): { snapshot: Snapshot; notCompared: Comparison['notCompared'] } {
  const differing = differingValues(expected, site)
  if (differing.length === 0) return { snapshot: expected, notCompared: [] }
  const keys = Object.keys(actual.objects)
  // Outside quotes, a plain word has been folded.
  const spelt = (own: string) =>
    [own, own.toLowerCase()].find((spelling) => keys.some((key) => key.includes(spelling))) ?? own
  const wording = new Wording(
    differing.flatMap(([name, own]) =>
      own === undefined ? [] : { rehearsed: expected.parameters[name] ?? '', own: spelt(own) },
    ),
  )
  const takesSecret = differing.some(([, own]) => own === undefined)
  const names = counterparts(expected, actual, wording)
  const unsure = new Set<string>()

  const attribute = (key: string, name: string, wanted: string): string => {
    if (name === 'of') return names.get(wanted)?.[0] ?? wanted
    const found = actual.objects[key]?.[name]
    if (found === undefined) return wording.guess(wanted)
    if (found === wanted) return wanted
    const verdict = sameness(name, wording.neutral(wanted), wording.neutral(found), expected.server !== actual.server)
    if (verdict === 'same') return found
    const mayHoldValue =
      name === 'bodyChecksum' ||
      (takesSecret && wanted.includes("'")) ||
      [wanted, found].some((text) => wording.hasValueInConstant(text))
    if (!mayHoldValue || drifted?.has(key)) return wording.guess(wanted)
    unsure.add(key)
    return found
  }
  const objects = Object.entries(expected.objects).flatMap(([rehearsed, attributes]) =>
    (names.get(rehearsed) ?? []).map((key) => {
      const own = Object.entries(attributes).map(([name, text]) => [name, attribute(key, name, text)] as const)
      return [key, Object.fromEntries(own)] as const
    }),
  )
  const reason = `it may hold the value of ${unique(differing.map(([name]) => name)).join(' or ')}, which was another in the rehearsal`
  return {
    snapshot: { ...expected, objects: Object.fromEntries(objects) },
    notCompared: [...unsure].map((object) => ({ object, reason })),
  }
}
