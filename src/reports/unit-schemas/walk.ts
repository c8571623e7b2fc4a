import { remember } from '../../model/collections.js'
import { listOf } from '../../model/wording.js'
import { compareShapes, hasType, takesValue, typesOf, type Descent, type Narrowing } from './narrowing.js'
import { Unjudgeable, WILDCARD, type Shape } from './shape.js'

/** How deep two alternatives are compared to find out whether they are the same one. */
const LOOK_AHEAD = 3
const MOST_COMPARISONS = 300_000
const TEXT = ['string', 'token', 'normalizedString']

/** Walks two schemas side by side, nearest members first, so that each finding has its shortest path. */
export class Walk {
  private readonly seen = new Map<Shape, Set<Shape>>()
  private readonly costs = new Map<Shape, Map<Shape, number[]>>()
  private comparisons = 0

  /** In XML every value is text, so a string takes them all. */
  constructor(private readonly options: { isXml: boolean }) {}

  *from(start: Descent): Generator<Narrowing> {
    this.comparisons = 0
    const queue = [start]
    for (const { step: path, files, before, after } of queue) {
      const below = <T extends Narrowing | Descent>(inner: T): T => ({
        ...inner,
        step: path + inner.step,
        files: [...new Set([...inner.files, ...files])],
      })
      const { found, pairs } = this.match(before(), after(), LOOK_AHEAD, path)
      yield* found.map(below)
      for (const [old, now] of pairs) {
        const partners = remember(this.seen, old, () => new Set<Shape>())
        if (partners.has(now)) continue
        partners.add(now)
        const own = this.compare(old, now)
        yield* own.found.map(below)
        for (const descent of own.next) queue.push(below(descent))
        for (const name of old.unresolved.filter((own) => now.unresolved.includes(own)))
          yield {
            step: '',
            files: [now.file],
            detail: `it refers to ${name.replace(/(?<=.)#.*/, '')}, which radix cannot see`,
            isStanding: true,
          }
      }
    }
  }

  private compare(old: Shape, now: Shape) {
    if (++this.comparisons > MOST_COMPARISONS) throw new Unjudgeable('it is too intricate to follow to the end')
    return compareShapes(old, now)
  }

  /** Gives each earlier alternative the later one that takes most of it. */
  private match(before: readonly Shape[], after: readonly Shape[], depth: number, path = '') {
    const found: Narrowing[] = []
    const pairs: [Shape, Shape][] = []
    const files = [...after, ...before].map(({ file }) => file)
    const report = (change: Narrowing['change'], detail: string) => found.push({ step: '', files, change, detail })
    if (after.length === 0 && before.length > 0) {
      report(
        'removed',
        path.endsWith(WILDCARD) ? 'other members are no longer allowed' : 'no value is allowed any more',
      )
      return { found, pairs }
    }
    const lost: string[] = []
    for (const [index, old] of before.entries()) {
      if (old.isIncidental) continue
      const isVague = old.unresolved.length > 0 || (old.type === undefined && after.some((now) => now.isIncidental))
      const fitting = after.filter((now) =>
        isVague ? !now.isIncidental : now.unresolved.length > 0 || hasType(now, old.type),
      )
      const asText =
        this.options.isXml && old.type !== 'nil' ? after.filter((now) => TEXT.includes(now.type ?? '')) : []
      const candidates = fitting.length > 0 ? fitting : asText
      const types = `${typesOf(before)} → ${typesOf(after)}`
      if (candidates.length === 0) report('retyped', types)
      else if (fitting.length === 0 && old.type !== undefined)
        report(undefined, `${types} takes the same documents, but a client may read another type`)
      lost.push(
        ...(candidates.length === 0
          ? []
          : (old.values ?? []).filter((value) => !candidates.some((now) => takesValue(now, value)))),
      )
      const best = this.closest(old, candidates, after[index], depth)
      if (best) pairs.push([old, best])
    }
    if (lost.length > 0) report('narrowed', `it no longer takes ${listOf(lost)}`)
    return { found, pairs }
  }

  private closest(old: Shape, candidates: readonly Shape[], inPlace: Shape | undefined, depth: number) {
    if (candidates.length <= 1) return candidates[0]
    let best: { shape: Shape; cost: number } | undefined
    for (const shape of inPlace && candidates.includes(inPlace) ? [inPlace, ...candidates] : candidates) {
      const cost = this.cost(old, shape, depth)
      if (cost === 0) return shape
      if (!best || cost < best.cost) best = { shape, cost }
    }
    return best?.shape
  }

  private cost(old: Shape, now: Shape, depth: number): number {
    const known = remember(
      remember(this.costs, old, () => new Map<Shape, number[]>()),
      now,
      () => [],
    )
    const weight = (found: Narrowing[]) => found.reduce((sum, { change }) => sum + (change ? 1 : 0.1), 0)
    const compute = () => {
      const { found, next } = this.compare(old, now)
      let total = weight(found)
      for (const { before, after } of depth === 0 ? [] : next) {
        const inner = this.match(before(), after(), depth - 1)
        // A member with another constant usually marks another alternative.
        total += weight(inner.found) * (before().every(({ values }) => values?.length === 1) ? 10 : 1)
        for (const [a, b] of inner.pairs) total += this.cost(a, b, depth - 1)
      }
      return total
    }
    return (known[depth] ??= compute())
  }
}
