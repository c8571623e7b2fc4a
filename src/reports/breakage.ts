import { PUBLIC } from '../model/product-schema.js'
import type { Attributes, Difference, Snapshot } from '../model/snapshot.js'
import { widens } from '../schema/evidence/restart.js'
import { nameWithoutSignature, objectName } from '../schema/keys.js'

/** Something that a dependent layer or a client may trip over. */
export interface Breakage {
  object: string
  change: 'dropped' | 'renamed' | 'retyped' | 'required' | 'removed' | 'narrowed'
  detail: string
  /** The XSD or JSON Schema that it is in. */
  file?: string
}

const NAMED_BY_CLIENTS =
  /^(schema|table|view|materialized view|foreign table|column|sequence|function|procedure|aggregate|type) /

/** What a client written against `before` may trip over. A snapshot cannot tell a rename from a drop, but the scripts can. */
export function schemaBreakages(
  differences: Difference[],
  before: Snapshot,
  after: Snapshot,
  reasons: string[],
): Breakage[] {
  return differences.flatMap(({ object, actual }): Breakage | never[] => {
    const [old, now] = [before.objects[object], after.objects[object]]
    if (!NAMED_BY_CLIENTS.test(object)) return []
    if (!old)
      return now?.notNull && !now.default && !now.identity && object.startsWith('column ')
        ? { object, change: 'required', detail: 'it is new, NOT NULL and has no default' }
        : []
    if (actual === null) {
      const full = objectName(object).replace(/\(.*/, '')
      const own = `${after.placement?.schema ?? PUBLIC}.`
      const names = [full.replace(/^public\./, ''), full.startsWith(own) ? full.slice(own.length) : full]
      if (reasons.some((reason) => reason.startsWith('renames') && names.some((name) => reason.endsWith(` ${name}`))))
        return { object, change: 'renamed', detail: 'it has another name now' }
      const successor =
        object.includes('(') &&
        differences.find((other) => other.expected === null && other.object.startsWith(object.replace(/\(.*/, '(')))
      return successor
        ? { object, change: 'retyped', detail: `it is now ${objectName(successor.object)}` }
        : { object, change: 'dropped', detail: 'it is gone' }
    }
    const retyped = ['type', 'returns'].find(
      (attribute) => old[attribute] !== now?.[attribute] && !widens(old[attribute] ?? '', now?.[attribute] ?? ''),
    )
    if (retyped) return { object, change: 'retyped', detail: `${old[retyped] ?? 'none'} → ${now?.[retyped] ?? 'none'}` }
    const lost = old.values?.split(', ').filter((value) => !now?.values?.split(', ').includes(value)) ?? []
    if (lost.length > 0) return { object, change: 'dropped', detail: `it no longer has ${lost.join(', ')}` }
    const isFilled = (column = {} as Attributes) => (column.default ?? column.identity) !== undefined
    if (now?.notNull && old.notNull && isFilled(old) && !isFilled(now))
      return { object, change: 'required', detail: 'it is NOT NULL, and no longer has a default' }
    const name = nameWithoutSignature(object).replace(/^public\./, '')
    const narrowing = reasons.find(
      (reason) => / arguments? of | value for /.test(reason) && reason.endsWith(` ${name}`),
    )
    if (narrowing) return { object, change: 'narrowed', detail: `a script ${narrowing.replace(/^.*: /, '')}` }
    return now?.notNull && !old.notNull ? { object, change: 'required', detail: 'it is now NOT NULL' } : []
  })
}
