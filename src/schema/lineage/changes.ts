import { remember } from '../../model/collections.js'
import { isColumn } from '../keys.js'
import type { Change, Item, Lineage, RunIndex } from './state.js'
import type { Write, Writes } from './writes.js'

/** Whether rows give a new name to something that other keys are made of, which must then all be read again. */
export function renamesWhole({ items }: Lineage, rows: readonly Write[]): boolean {
  return rows.some(({ id, key }) => key !== null && !isColumn(key) && (items[id]?.key ?? key) !== key)
}

function updated(item: Item, { facet, xmin, print, key, text, shape, state }: Write): Item {
  return {
    ...item,
    key: key ?? item.key,
    rows: { ...item.rows, [facet]: [xmin, print] },
    text: text ?? item.text,
    shape: shape ?? item.shape,
    state: state ?? item.state,
  }
}

/** Brings the items up to date with what a script has written, and says what that comes to for each name. */
export function takeWrites({ items }: Lineage, { rows, live }: Writes, run: RunIndex | undefined): Change[] {
  const earlier = new Map<string, Item | undefined>()
  const [rewritten, changed] = [new Set<string>(), new Set<string>()]
  const gone = new Set(rows.flatMap(({ id, state }) => (state === 'dropped' ? id : [])))
  for (const row of rows) {
    const { id, facet } = row
    const known = items[id]
    // Such a row is about an extension's object, or the ledger.
    if (gone.has(id) || (!known && (facet !== '' || (row.of !== null && !items[row.of])))) continue
    const [xmin, print] = known?.rows[facet] ?? []
    const item = updated(known ?? { id, key: id, of: row.of ?? undefined, born: run, rows: {} }, row)
    remember(earlier, id, () => known)
    items[id] = item
    if (xmin === row.xmin) continue
    const isSameText = row.text === null || row.text === known?.text
    if (row.text !== null && (!isSameText || print === row.print)) rewritten.add(id)
    if (!isSameText || row.print === null || print !== row.print || item.key !== known?.key) changed.add(id)
  }
  for (const id of live ? Object.keys(items) : gone) {
    if (!(id in items) || (!gone.has(id) && live?.has(id.slice(id.indexOf(':') + 1, id.lastIndexOf(':'))))) continue
    remember(earlier, id, () => items[id])
    Reflect.deleteProperty(items, id)
  }

  const changes = new Map<string, Change>()
  const of = (key: string) => remember(changes, key, (): Change => ({ key, isRewritten: false, isChanged: false }))
  for (const [id, before] of earlier) {
    const after = items[id]
    const isRenamed = before && after && before.key !== after.key
    if (before) Object.assign(of(before.key), { before }, isRenamed && { renamedTo: after.key })
    if (before && !after) of(before.key).isChanged = true
    if (!after) continue
    const change = Object.assign(of(after.key), { after }, isRenamed && { renamedFrom: before.key })
    change.isRewritten ||= rewritten.has(id)
    change.isChanged ||= changed.has(id)
  }
  // To clients, what takes over a name is as old as what had it.
  for (const { before, after } of changes.values())
    if (before && after && before.id !== after.id && (before.born ?? -1) < (after.born ?? -1)) after.born = before.born
  return [...changes.values()].filter(
    (change) => change.isChanged || change.isRewritten || change.renamedTo || change.renamedFrom,
  )
}
