import { compareText, groupBy, present, unique } from './collections.js'
import { sha256 } from './digest.js'
import { FORMAT, SECOND_FORMAT } from './format.js'
import { PACKAGE_FOLDERS, type Fix, type Script, type ScriptIndex, type ScriptPackage } from './script-package.js'
import { fixFeatures, formatFor } from './third-format.js'
import type { Failure } from './upgrade-log.js'

/** Which correction of a script is in force, and what of a fix may go to whom. */

/** Stands in a package for the id of another customer's problem. */
export const NO_PROBLEM = '00000000'
/** Locks, cancellations, lost connections and full disks say nothing about a database's rows. */
const PASSING_TROUBLE = /^(08|40|53|55P03|57|58)/

const familyOf = (fix: Fix) => `${fix.replaces[0] ?? ''} ${fix.script.name}`
const versionsOf = (family: readonly Fix[]) => unique(family.flatMap((fix) => [...fix.replaces, fix.script.checksum]))
/** A fix replaces all that its maker knew of, so only the fixes of two colleagues can tie. */
const newestFirst = (a: Fix, b: Fix) =>
  b.replaces.length - a.replaces.length || compareText(b.createdAt, a.createdAt) || compareText(b.id, a.id)

/** Whether a fix changes the script, and does not only add to it. */
export function corrects(fix: Fix): boolean {
  return fix.replaces.at(-1) !== fix.script.checksum
}

/** A script as the fix in force has it, or the script itself. Every version of it counts as it, where it has run. */
export function corrected(script: Script, fixes: readonly Fix[]): Script {
  const member = fixes.find((fix) => fix.script.name === script.name && versionsOf([fix]).includes(script.checksum))
  const family = member ? fixes.filter((fix) => familyOf(fix) === familyOf(member)).sort(newestFirst) : []
  const downgrade = script.downgrade && corrected(script.downgrade, fixes)
  if (!family[0]) return downgrade === script.downgrade ? script : { ...script, downgrade }
  const others = fixes.filter((fix) => !family.includes(fix))
  const downgrades = family
    .toReversed()
    .flatMap((fix) => (fix.downgrade ? [[fix.script.checksum, corrected(fix.downgrade, others)] as const] : []))
  return {
    ...family[0].script,
    origin: script.origin,
    coveredBy: script.coveredBy,
    downgrade,
    downgrades: Object.fromEntries(downgrades),
    replaces: versionsOf(family),
    fixes: family,
  }
}

export function withFixes({ packages, fixes }: Pick<ScriptIndex, 'packages' | 'fixes'>): ScriptPackage[] {
  if (fixes.length === 0) return packages
  return packages.map((scriptPackage) => {
    const copy = { ...scriptPackage }
    for (const folder of PACKAGE_FOLDERS) {
      const scripts = scriptPackage[folder]
      if (scripts) copy[folder] = scripts.map((script) => corrected(script, fixes))
    }
    return copy
  })
}

/**
 * Puts one fix of each script in force: the newest that `isOwn` claims, or else the newest correction. It is made to
 * replace all the others, which is how every release of radix finds it, and accepts a database that ran any of them.
 */
export function putInForce(fixes: readonly Fix[], isOwn: (fix: Fix) => boolean = () => false): Fix[] {
  return [...groupBy(fixes, familyOf).values()].flatMap((family) => {
    const ranked = family.toSorted(newestFirst)
    const newest = ranked.find((fix) => corrects(fix) || isOwn(fix))
    // A repair alone does not keep a later correction from its customer.
    const chosen =
      newest && isOwn(newest) ? newest : (ranked.find((fix) => corrects(fix) && isOwn(fix)) ?? newest ?? ranked[0])
    const others = family.filter((fix) => fix !== chosen)
    if (!chosen || others.length === 0) return family
    const all = others.flatMap((fix) => [...fix.replaces, fix.script.checksum])
    return [...others, { ...chosen, replaces: [...all, ...chosen.replaces] }]
  })
}

export function failureOf({ sqlstate, statement }: Pick<Failure, 'sqlstate' | 'statement'>): Fix['failure'] {
  return statement === undefined || PASSING_TROUBLE.test(sqlstate ?? '')
    ? undefined
    : { sqlstate, statement: sha256(statement).slice(0, 16) }
}

/** The customer of a package, with the problems in their logs. Those of a reseller's customers are `forwarded`. */
export interface Recipient {
  uri: string
  problems: ReadonlyMap<string, Pick<Failure, 'sqlstate' | 'statement'> & { forwarded: boolean }>
}

/** What the first release of radix would get wrong about a fix. */
export function newerFeatures(fix: Fix): string[] {
  const { name } = fix.script
  return [
    fix.repair &&
      fix.foreseenIn === undefined &&
      fix.format > FORMAT &&
      `the repair of ${name} must run only after its own failure`,
    fix.downgrade && `the corrected ${name} has a downgrade of its own`,
    fix.halfRun === 'restart' && `a half-run ${name} must start again`,
  ].filter(present)
}

export function withFormat(fix: Fix): Fix {
  const earlier = newerFeatures(fix).length > 0 ? SECOND_FORMAT : FORMAT
  return { ...fix, format: formatFor(fixFeatures(fix), earlier) }
}

/** The fixes as one customer gets them: all corrections, and the repairs and problem ids that are theirs. */
export function fixesFor(recipient: Recipient, fixes: readonly Fix[]): Fix[] {
  const own = new Set<Fix>()
  const scoped = fixes.flatMap((fix): Fix[] => {
    const problem = recipient.problems.get(fix.problem)
    if (problem ?? fix.customers?.includes(recipient.uri)) {
      const customers = problem?.forwarded ? [] : [recipient.uri]
      const theirs = { ...fix, customers, failure: fix.failure ?? (problem && failureOf(problem)) }
      own.add(theirs)
      return [theirs]
    }
    const { customers, repair, halfRun, failure, foreseenIn, ...correction } = { ...fix, problem: NO_PROBLEM }
    if (fix.forAll) return [{ ...correction, repair, halfRun, failure }]
    return corrects(fix) || fix.downgrade ? [correction] : []
  })
  return putInForce(scoped, (fix) => own.has(fix)).map(withFormat)
}
