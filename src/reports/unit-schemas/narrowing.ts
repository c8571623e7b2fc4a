import { reachable, unique } from '../../model/collections.js'
import { clip, listOf } from '../../model/wording.js'
import type { Breakage } from '../breakage.js'
import { EDGE, isTighter, WILDCARD, type Member, type Shape, type Shapes } from './shape.js'
import { widerTypes } from './simple-types.js'

/** The rules: what one shape no longer takes that another did, without looking into their members. */

export interface Narrowing {
  /** What to add to the path of the value, such as `/id`. */
  step: string
  /** Undefined for what could not be judged. */
  change?: Breakage['change']
  detail: string
  /** It was so before too, and is worth a word only about a file that changed. */
  isStanding?: boolean
  /** Where the cause may be, the likeliest first. */
  files: string[]
}

type Verdict = Pick<Narrowing, 'change' | 'detail'>

export interface Descent {
  step: string
  before: Shapes
  after: Shapes
  files: string[]
}

export function hasType(now: Shape, type: string | undefined): boolean {
  return now.type === undefined || (type !== undefined && reachable([type], widerTypes).has(now.type))
}

export function typesOf(shapes: readonly Shape[]): string {
  const names = shapes
    .filter(({ isIncidental }) => !isIncidental)
    .map(({ type, typeName }) => typeName ?? type ?? 'any')
  return unique(names).join(' or ')
}

export function takesValue({ values, limits }: Shape, value: string): boolean {
  const measures: Partial<Record<string, number>> = { imum: Number(value), Length: Array.from(value).length }
  return (
    (values?.includes(value) ?? true) &&
    [...limits].every(([name, { at }]) => !isTighter(name, at, measures[name.slice('min'.length)] ?? at))
  )
}

export function memberNarrowing(name: string, old: Member | undefined, now: Member | undefined): Verdict | undefined {
  if (!now || (now.isUndeclared && old && !old.isUndeclared)) {
    if (old?.isUndeclared) return undefined
    return name.endsWith(WILDCARD)
      ? { change: 'removed', detail: 'other members are no longer allowed' }
      : { change: 'removed', detail: 'it is gone' }
  }
  if (!old) return now.least > 0 ? { change: 'required', detail: 'it is new, and not optional' } : undefined
  if (old.namespace !== now.namespace)
    return {
      change: 'renamed',
      detail: `its namespace was ${old.namespace || 'none'}, and is ${now.namespace || 'none'}`,
    }
  if (now.least > old.least)
    return {
      change: 'required',
      detail: old.least === 0 ? 'it was optional' : `it must occur ${now.least} times, not ${old.least}`,
    }
  if (now.most >= old.most) return undefined
  return { change: 'narrowed', detail: `maxOccurs ${old.most === Infinity ? 'unbounded' : old.most} → ${now.most}` }
}

/** The first succession of children that is no longer allowed. */
function orderNarrowing(old: Shape, now: Shape): string | undefined {
  const [before, after] = [old.order?.(), now.order?.()]
  if (!after) return undefined
  const remains = (name: string) => name === EDGE || now.members.has(name)
  const spellings = (name: string) => (name === EDGE ? [name] : [name, WILDCARD])
  for (const [name, followers] of before ?? new Map([[EDGE, new Set([EDGE])]])) {
    if (!remains(name)) continue
    for (const next of followers) {
      if (!remains(next) || spellings(name).some((a) => spellings(next).some((b) => after.get(a)?.has(b)))) continue
      const expected = [...(after.get(name) ?? [])].filter((other) => other !== EDGE)
      const place = name === EDGE ? 'at the start' : `after ${name}`
      if (next === EDGE) return `${expected.length > 1 ? 'one of ' : ''}${listOf(expected, 5)} is now required ${place}`
      return `${next} can no longer come ${place}${expected.length > 0 ? `, where it takes ${listOf(expected, 5)}` : ''}`
    }
  }
  return undefined
}

function valueNarrowings(old: Shape, now: Shape): Verdict[] {
  const found: Verdict[] = []
  // Listed values are tried one by one.
  if (!old.values) {
    if (now.values && !(now.type === 'boolean' && now.values.length > 1) && now.type !== 'null')
      found.push({ change: 'narrowed', detail: `it now takes only ${listOf(now.values)}` })
    const tighter = [...now.limits].filter(([name, { at }]) =>
      isTighter(
        name,
        at,
        old.limits.get(name)?.at ?? (name === 'minimum' ? -Infinity : name.startsWith('min') ? 0 : Infinity),
      ),
    )
    if (tighter.length > 0 && old.typeName !== now.typeName)
      found.push({ change: 'retyped', detail: `${typesOf([old])} → ${typesOf([now])}` })
    else
      for (const [name, { text }] of tighter)
        found.push({ change: 'narrowed', detail: `${name} ${old.limits.get(name)?.text ?? 'none'} → ${text}` })
  }
  for (const [rule, text] of now.opaque) {
    if (old.opaque.get(rule) === text) continue
    const isNew = !old.opaque.has(rule)
    if (isNew && !old.values && (rule === 'uniqueItems' || (rule === 'pattern' && !/^"?\^?\.\*\$?"?$/.test(text))))
      found.push({ change: 'narrowed', detail: `it now has ${rule} ${clip(text, 80)}` })
    else found.push({ detail: `its "${rule}" ${isNew ? 'is new' : 'has changed'}` })
  }
  return found
}

export function compareShapes(old: Shape, now: Shape): { found: Narrowing[]; next: Descent[] } {
  const files = [now.file, old.file]
  const found: Narrowing[] = []
  const next: Descent[] = []
  if (old.unresolved.join() !== now.unresolved.join()) {
    const names = [...old.unresolved, ...now.unresolved]
    return {
      found: [{ step: '', files, detail: `it refers to ${listOf(unique(names))}, which radix cannot see` }],
      next,
    }
  }
  found.push(...valueNarrowings(old, now).map((narrowing) => ({ ...narrowing, step: '', files })))
  if (now.type === undefined && now.members.size === 0) return { found, next }
  for (const name of unique([...old.members.keys(), ...now.members.keys()])) {
    const [before, after] = [old.members.get(name), now.members.get(name)]
    const place = { step: `/${name}`, files: [after?.file ?? [], before?.file ?? [], files].flat() }
    const narrowing = memberNarrowing(name, before, after)
    if (narrowing) found.push({ ...narrowing, ...place })
    if (before && after && before.namespace === after.namespace)
      next.push({ ...place, before: before.shapes, after: after.shapes })
  }
  const disorder = found.some(({ step, change }) => /^\/[^@]/.test(step) && change !== 'removed')
    ? undefined
    : orderNarrowing(old, now)
  if (disorder !== undefined) found.push({ step: '', files, change: 'narrowed', detail: disorder })
  for (const step of unique([...old.others.keys(), ...now.others.keys()])) {
    const rest = step.startsWith('[') ? '[]' : `/${WILDCARD}`
    const [before, after] = [old, now].map(({ others }) => others.get(step) ?? others.get(rest))
    if (
      step.startsWith('/(') &&
      !now.others.has(step) &&
      [...now.others.keys()].some((other) => !old.others.has(other))
    )
      found.push({ step, files, detail: 'the pattern has changed' })
    // A new pattern, like a new optional member, names what no client was promised.
    else if (before && after && (old.others.has(step) || rest === '[]')) next.push({ step, files, before, after })
  }
  return { found, next }
}
