import { groupBy, reachable, unique } from '../model/collections.js'
import type { About, Snapshot } from '../model/snapshot.js'
import { definitionOf, type Definable } from './definitions.js'
import { isColumn, isRelation, kindOf, objectName } from './keys.js'

/** Answers questions about the objects of a snapshot. Without `about`, it knows no layer, use, body or column order. */
export class Description {
  private readonly parts: Map<string | undefined, string[]>
  private readonly users: Map<string, [used: string, user: string][]>
  private readonly heirs: Map<string, (readonly [parent: string, heir: string])[]>

  constructor(readonly snapshot: Snapshot) {
    const { objects, about = {} } = snapshot
    this.parts = groupBy(Object.keys(objects), (key) => objects[key]?.of)
    const pairs = Object.entries(about).flatMap(([user, { uses = [] }]) =>
      uses.map((used): [string, string] => [used, user]),
    )
    this.users = groupBy(pairs, ([used]) => used)
    const families = Object.entries(objects).flatMap(([key, { parents }]) =>
      (parents?.split(', ') ?? []).map((parent) => [parent, key] as const),
    )
    this.heirs = groupBy(families, ([parent]) => parent)
  }

  about(key: string): About {
    return this.snapshot.about?.[key] ?? {}
  }

  /** Columns first, in their table's order. Without a key, the objects that are part of no other. */
  partsOf(key?: string): string[] {
    const place = (part: string) => (isColumn(part) ? (this.about(part).position ?? 0) : Number.MAX_SAFE_INTEGER)
    return (this.parts.get(key) ?? []).toSorted((a, b) => place(a) - place(b))
  }

  private definable(key: string): Definable {
    const parts = this.partsOf(key).filter((part) => ['column', 'constraint'].includes(kindOf(part)))
    return {
      key,
      attributes: this.snapshot.objects[key] ?? {},
      about: this.about(key),
      parts: parts.map((part) => this.definable(part)),
    }
  }

  definition(key: string): string {
    return definitionOf(this.definable(key))
  }

  comment(key: string): string | undefined {
    return this.snapshot.objects[key]?.comment?.slice(1, -1).replaceAll("''", "'")
  }

  uses(key: string): string[] {
    return this.about(key).uses ?? []
  }

  /** What uses this very object. */
  usedBy(key: string): string[] {
    return (this.users.get(key) ?? []).map(([, user]) => user)
  }

  /** A table or a column, as its partitions and other heirs have it. */
  private inherited(key: string): string[] {
    const { objects } = this.snapshot
    const table = objectName((isColumn(key) && objects[key]?.of) || key)
    const heirs = (isColumn(key) || isRelation(key) ? this.heirs.get(table) : undefined) ?? []
    return heirs
      .map(([, heir]) => (isColumn(key) ? `column ${objectName(heir)}${objectName(key).slice(table.length)}` : heir))
      .flatMap((own) => [own, ...this.inherited(own)])
  }

  /** What is in a schema, or the columns of a relation and of its heirs: whatever uses one of these uses the whole. */
  private contentsOf(key: string): string[] {
    const heirs = this.inherited(key)
    if (kindOf(key) !== 'schema')
      return [...heirs, ...[key, ...heirs].flatMap((own) => this.partsOf(own).filter(isColumn))]
    return this.partsOf().filter((other) => objectName(other).startsWith(`${objectName(key)}.`))
  }

  /** All that a change to an object may break, the nearest first, each with the object through which it is reached. */
  dependents(key: string): { key: string; through: string }[] {
    const found = new Map<string, string>()
    reachable([key], (used) => {
      const contents = this.contentsOf(used)
      const attached = kindOf(used) === 'schema' ? contents : isRelation(used) && used === key ? this.partsOf(used) : []
      const next = [
        ...attached.filter((part) => !isColumn(part)).map((user) => [user, used] as const),
        ...unique([...contents, used]).flatMap((own) => this.usedBy(own).map((user) => [user, own] as const)),
      ]
      for (const [user, through] of next) if (user !== key && !found.has(user)) found.set(user, through)
      return next.map(([user]) => user)
    })
    return [...found].map(([user, through]) => ({ key: user, through }))
  }
}
