/** What an XSD and a JSON Schema have in common: the documents that they accept. */

/** The alternatives for one value. They are worked out on demand, since schemas refer to themselves. */
export type Shapes = () => readonly Shape[]

export interface Member {
  file: string
  least: number
  most: number
  namespace?: string
  /** It is named only as being required. */
  isUndeclared?: boolean
  shapes: Shapes
}

/** A limit's name starts with `min` or `max`. */
export type Limits = Map<string, { at: number; text: string }>

export interface Shape {
  file: string
  /** Undefined for a value of any type. */
  type?: string
  /** The schema's own word for the type, where that is narrower. */
  typeName?: string
  /** The schema lets this type pass only because it says nothing of types. */
  isIncidental?: boolean
  values?: readonly string[]
  limits: Limits
  members: Map<string, Member>
  /** What a member without a name of its own may be, by a label such as `[]`. */
  others: Map<string, Shapes>
  /** Which members may follow each one. `EDGE` is the start and the end. */
  order?: () => Map<string, Set<string>>
  /** The text of each rule that can only be compared as text. */
  opaque: Map<string, string>
  /** References that lead out of the files at hand. */
  unresolved: string[]
}

/** One schema file, with all that it includes. */
export interface Contract {
  /** What a document may be. */
  roots: Map<string, Member>
  definitions: Map<string, { file: string; shapes: Shapes; isUsed: () => boolean }>
}

export const EDGE = ''
export const WILDCARD = '*'

export function emptyShape(file: string, type?: string): Shape {
  return { file, type, limits: new Map(), members: new Map(), others: new Map(), opaque: new Map(), unresolved: [] }
}

export function lazy<T>(compute: () => T): () => T {
  let kept: { value: T } | undefined
  return () => (kept ??= { value: compute() }).value
}

export const isTighter = (name: string, at: number, than: number) => (name.startsWith('min') ? at > than : at < than)

export function tighten({ limits, type }: Shape, name: string, bound: number, { isExclusive = false } = {}): void {
  const inwards = name.startsWith('min') ? 1 : -1
  const step = type === 'integer' ? 1 : Math.max(Math.abs(bound) * Number.EPSILON, Number.MIN_VALUE)
  const at = isExclusive ? bound + inwards * step : bound
  const known = limits.get(name)
  if (!known || isTighter(name, at, known.at))
    limits.set(name, { at, text: `${bound}${isExclusive ? ' (exclusive)' : ''}` })
}

/** A schema that cannot be judged at all. The message completes "… is not judged: ". */
export class Unjudgeable extends Error {}
