import { EDGE } from './shape.js'

/** The children that an XML element may have. */
export type Particle = { least: number; most: number } & (
  { kind: 'element'; name: string } | { kind: 'sequence' | 'choice' | 'all'; parts: Particle[] }
)

const times = (a: number, b: number) => (a === 0 || b === 0 ? 0 : a * b)

/** How often each name may occur in all. */
export function occurrences(particle: Particle): Map<string, { least: number; most: number }> {
  if (particle.kind === 'element') return new Map([[particle.name, { least: particle.least, most: particle.most }]])
  const parts = particle.parts.map(occurrences)
  const totals = new Map<string, { least: number; most: number }>()
  for (const [name, own] of parts.flatMap((part) => [...part])) {
    const { least, most } = totals.get(name) ?? { least: 0, most: 0 }
    totals.set(
      name,
      particle.kind === 'choice'
        ? { least: Math.min(...parts.map((part) => part.get(name)?.least ?? 0)), most: Math.max(most, own.most) }
        : { least: least + own.least, most: most + own.most },
    )
  }
  return new Map(
    [...totals].map(([name, { least, most }]) => [
      name,
      { least: times(least, particle.least), most: times(most, particle.most) },
    ]),
  )
}

/** Which names may directly follow each name. Where a name is declared once, as is usual, that is the whole order. */
export function successors(model: Particle): Map<string, Set<string>> {
  const follows = new Map<string, Set<string>>()
  const link = (from: readonly string[], to: readonly string[]) => {
    for (const name of from) {
      const next = follows.get(name) ?? new Set()
      for (const other of to) next.add(other)
      follows.set(name, next)
    }
  }
  interface Ends {
    first: string[]
    last: string[]
    mayBeEmpty: boolean
  }
  const once = (particle: Particle): Ends => {
    if (particle.kind === 'element') return { first: [particle.name], last: [particle.name], mayBeEmpty: false }
    const parts = particle.parts.map(repeated)
    if (particle.kind === 'sequence')
      return parts.reduce(
        (head, next) => {
          link(head.last, next.first)
          return {
            first: head.mayBeEmpty ? [...head.first, ...next.first] : head.first,
            last: next.mayBeEmpty ? [...head.last, ...next.last] : next.last,
            mayBeEmpty: head.mayBeEmpty && next.mayBeEmpty,
          }
        },
        { first: [], last: [], mayBeEmpty: true },
      )
    if (particle.kind === 'all')
      for (const part of parts)
        link(
          part.last,
          parts.flatMap((other) => (other === part ? [] : other.first)),
        )
    const empty = parts.filter(({ mayBeEmpty }) => mayBeEmpty).length
    return {
      first: parts.flatMap(({ first }) => first),
      last: parts.flatMap(({ last }) => last),
      mayBeEmpty: empty === parts.length || (particle.kind === 'choice' && empty > 0),
    }
  }
  const repeated = (particle: Particle): Ends => {
    const ends = once(particle)
    if (particle.most > 1) link(ends.last, ends.first)
    return { ...ends, mayBeEmpty: ends.mayBeEmpty || particle.least === 0 }
  }
  const { first, last, mayBeEmpty } = repeated(model)
  link([EDGE], mayBeEmpty ? [...first, EDGE] : first)
  link(last, [EDGE])
  return follows
}
