import { refused } from './errors.js'
import { reachable } from './collections.js'
import { bullets } from './wording.js'

export const GIVES = ['bin', 'bin-src', 'none', 'inherit'] as const
export type Give = (typeof GIVES)[number]
export type Form = 'bin' | 'bin-src'

/** What a customer is given, by `LAYER`, `LAYER/SEGMENT` or `LAYER/UNIT`. Whatever is absent inherits. */
export type Selection = Record<string, Form | 'none'>

export interface UnitNode {
  /** `LAYER/PATH` */
  reference: string
  dependsOn: readonly string[]
}

export interface ResolvedUnit {
  reference: string
  give: Give
  result: Form | 'none'
  reason: string
}

function nearestChoice(selection: Selection, reference: string): Pick<ResolvedUnit, 'result' | 'reason'> {
  for (let end = reference.length; end > 0; end = reference.lastIndexOf('/', end - 1)) {
    const owner = reference.slice(0, end)
    const result = Object.hasOwn(selection, owner) ? selection[owner] : undefined
    if (result) return { result, reason: owner === reference ? 'selected' : `inherited from ${owner}` }
  }
  return { result: 'bin', reason: 'default for a delivered layer' }
}

/**
 * Decides the form of every unit. A unit that only inherits `none` comes along as `bin` when a delivered unit needs
 * it; one that is itself set to `none` never does, and is reported in `faults`.
 */
export function resolveSelection(
  units: readonly UnitNode[],
  selection: Selection,
): { units: ResolvedUnit[]; faults: string[] } {
  const resolved = new Map<string, ResolvedUnit>(
    units.map(({ reference }) => [
      reference,
      { reference, give: selection[reference] ?? 'inherit', ...nearestChoice(selection, reference) },
    ]),
  )
  const dependencies = new Map(units.map((unit) => [unit.reference, unit.dependsOn]))
  const faults: string[] = []
  const delivered = [...resolved.values()].filter((unit) => unit.result !== 'none')
  for (const user of delivered) {
    for (const reference of dependencies.get(user.reference) ?? []) {
      const needed = resolved.get(reference)
      if (!needed) faults.push(`${user.reference} needs ${reference}, which is not among the delivered layers' units`)
      else if (needed.give === 'none') faults.push(`${user.reference} needs ${reference}, which is withheld (none)`)
      else if (needed.result === 'none')
        delivered.push(Object.assign(needed, { result: 'bin', reason: `needed by ${user.reference}` }))
    }
  }
  return { units: [...resolved.values()], faults }
}

export function deliveredUnits(
  customer: string,
  units: readonly UnitNode[],
  selection: Selection,
): Record<string, Form> {
  const resolved = resolveSelection(units, selection)
  if (resolved.faults.length > 0) {
    throw refused(
      'withheld-dependency',
      `The units of ${customer} do not fit together:\n${bullets(resolved.faults)}`,
      `Give the needed unit, or withhold the one that needs it, with "radix customer give ${customer} LAYER/UNIT …".`,
    )
  }
  return Object.fromEntries(
    resolved.units.flatMap((unit) => (unit.result === 'none' ? [] : [[unit.reference, unit.result]])),
  )
}

export function unitRelations(units: readonly UnitNode[], reference: string, options: { transitive: boolean }) {
  const follow = (next: (from: string) => readonly string[]) =>
    [...(options.transitive ? reachable(next(reference), next) : next(reference))]
      .filter((other) => other !== reference)
      .sort()
  return {
    uses: follow((from) => units.find((unit) => unit.reference === from)?.dependsOn ?? []),
    usedBy: follow((from) => units.filter((unit) => unit.dependsOn.includes(from)).map((unit) => unit.reference)),
  }
}
