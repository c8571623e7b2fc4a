import { groupBy, remember } from '../../model/collections.js'
import type { Catalog } from './catalog.js'

/** The database's named objects, as the pending statements would leave them one after the other. */

export interface Thing {
  id: string
  space: string
  kind: string
  name: string
  home?: Thing
  signature: string
  rights: string
  /** Its schema and name on the server. Absent for what a pending statement makes or replaces. */
  live?: string[]
  /** The ledger's expected schema does not have it. */
  isSites?: boolean
}

export interface Edge {
  from: string
  to: string
  type: string
}

export const ALL_RIGHTS = 'oCawxdDt'
const whole = (id: string) => id.replace(/:\d+$/, ':0')
const keyOf = (home: Thing | undefined, space: string, name: string) => `${home?.id ?? ''} ${space} ${name}`

export function labelOf(thing: Thing): string {
  const path = ({ home, name }: Thing): string => (home ? `${path(home)}.${name}` : name)
  return `${thing.kind} ${path(thing)}`
}

export class Things {
  private readonly byId = new Map<string, Thing>()
  private readonly byName = new Map<string, Thing[]>()
  private readonly gone = new Set<string>()
  private readonly cut = new Set<Edge>()
  private readonly into: Map<string, Edge[]>
  private readonly outOf: Map<string, Edge[]>

  constructor({ things, edges }: Pick<Catalog, 'things' | 'edges'>) {
    for (const { home, signature, ...row } of things) {
      const parent = this.byId.get(home ?? '')
      if (home === null || parent)
        this.put({ ...row, home: parent, signature: signature ?? '', live: [parent?.name ?? '', row.name] })
    }
    const all = edges.map(([from, to, type]) => ({ from, to, type }))
    this.into = groupBy(all, ({ to }) => whole(to))
    this.outOf = groupBy(all, ({ from }) => from)
  }

  put(thing: Thing): Thing {
    this.byId.set(thing.id, thing)
    remember(this.byName, keyOf(thing.home, thing.space, thing.name), () => []).push(thing)
    return thing
  }

  /** `partOf` is what it goes with, beside its home. */
  make(home: Thing | undefined, space: string, kind: string, name: string, partOf: Thing[] = []): Thing {
    const id = `new:${this.byId.size}:0`
    const thing = this.put({ id, home, space, kind, name, signature: '', rights: ALL_RIGHTS })
    for (const other of partOf) this.link(thing, other, 'a')
    return thing
  }

  link(part: Thing, owner: Thing, type = 'i'): void {
    const edge = { from: part.id, to: owner.id, type }
    remember(this.into, whole(owner.id), () => []).push(edge)
    remember(this.outOf, part.id, () => []).push(edge)
  }

  get(id: string): Thing | undefined {
    return this.byId.get(id)
  }

  exists(thing: Thing): boolean {
    return !this.gone.has(thing.id) && (!thing.home || this.exists(thing.home))
  }

  named(home: Thing | undefined, space: string, name: string): Thing[] {
    const found = this.byName.get(keyOf(home, space, name)) ?? []
    return found.filter((thing) => thing.name === name && thing.home === home && this.exists(thing))
  }

  move(thing: Thing, name: string, home = thing.home): void {
    this.put(Object.assign(thing, { name, home }))
  }

  /** What depends on it, or on one of its columns. */
  dependents(id: string): Edge[] {
    return (this.into.get(whole(id)) ?? []).filter(
      (edge) => (id === whole(id) || edge.to === id) && !this.cut.has(edge) && !this.isGone(edge.from),
    )
  }

  /** The view that a rule stands for, the constraint that an index serves, and the like. */
  ownerOf(id: string): string | undefined {
    return this.outOf.get(id)?.find(({ type }) => type === 'i')?.to
  }

  /** The parts that go with it without being named: its row type, its index, its rule. */
  partsOf(thing: Thing, types = 'i'): Thing[] {
    return this.dependents(thing.id).flatMap(({ from, type }) => (types.includes(type) && this.byId.get(from)) || [])
  }

  /** It has a new definition, so what the old one used is free. */
  redefine(thing: Thing, types = 'n'): void {
    for (const edge of this.outOf.get(thing.id) ?? []) if (types.includes(edge.type)) this.cut.add(edge)
  }

  /** Returns the ids of what keeps the server from dropping them without CASCADE. */
  drop(roots: readonly Thing[], cascades: boolean): string[] {
    const going = new Set(roots.map(({ id }) => id))
    const users = new Set<string>()
    for (const id of going)
      for (const { from, type } of this.dependents(id)) {
        if (type !== 'n') going.add(from)
        else if (cascades) going.add(from).add(this.ownerOf(from) ?? from)
        else users.add(from)
      }
    for (const id of going) this.gone.add(id)
    return [...users].filter((id) => !this.isGone(id))
  }

  private isGone(id: string): boolean {
    return this.gone.has(id) || this.gone.has(whole(id))
  }
}
