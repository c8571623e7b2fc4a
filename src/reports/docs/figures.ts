import { compareText, groupBy, unique } from '../../model/collections.js'

/** Splits the tables of a schema into figures that are small enough to read. */

export interface ForeignKey {
  from: string
  to: string
  columns: string
}

export interface Figure {
  /** The table that most of the figure refers to. */
  centre: string
  kind: 'all' | 'hubs' | 'group' | 'leaves'
  tables: string[]
  /** Tables of other figures, which are drawn by name only. */
  guests: string[]
  lines: ForeignKey[]
}

const MOST_TABLES = 12
const MOST_GUESTS = 8
/** Lines to a table that so many refer to would cross every figure. */
const HUB_REFERRERS = 8

function chunks<T>(items: readonly T[]): T[][] {
  const size = Math.ceil(items.length / Math.ceil(items.length / MOST_TABLES))
  return [...groupBy(items.entries(), ([at]) => Math.floor(at / size)).values()].map((own) =>
    own.map(([, item]) => item),
  )
}

/** The schema and the first word of a table's name. */
const familyOf = (table: string) => /^[^.]*\..[^_A-Z]*/.exec(table)?.[0]

/** The smallest groups go first, each to the neighbour that it has most to do with, while there is room. */
function clustered(tables: readonly string[], keys: readonly ForeignKey[]): string[][] {
  const neighbours = new Map(tables.map((table) => [table, new Set<string>()]))
  for (const { from, to } of keys) {
    neighbours.get(from)?.add(to)
    neighbours.get(to)?.add(from)
  }
  const near = (table: string) => [...(neighbours.get(table) ?? [])]
  const bond = (a: string, b: string) =>
    1 + near(a).filter((third) => neighbours.get(b)?.has(third)).length + (familyOf(a) === familyOf(b) ? 3 : 0)
  const groupOf = new Map(tables.map((table) => [table, [table]]))
  for (let size = 1; size < MOST_TABLES; size++)
    for (const group of new Set(groupOf.values())) {
      if (group.length !== size) continue
      const bonds = new Map<string[], number>()
      for (const table of group)
        for (const other of near(table)) {
          const theirs = groupOf.get(other) ?? group
          if (theirs !== group && theirs.length + size <= MOST_TABLES)
            bonds.set(theirs, (bonds.get(theirs) ?? 0) + bond(table, other))
        }
      const [[best] = []] = [...bonds].sort(([a, ofA], [b, ofB]) => ofB - ofA || a.length - b.length)
      if (!best) continue
      best.push(...group)
      for (const table of group) groupOf.set(table, best)
    }
  return [...new Set(groupOf.values())]
}

export function figuresOf(keys: readonly ForeignKey[]): Figure[] {
  const related = unique(keys.flatMap(({ from, to }) => [from, to])).sort(compareText)
  const between = keys.filter(({ from, to }) => from !== to)
  const [outgoing, incoming] = [groupBy(between, ({ from }) => from), groupBy(between, ({ to }) => to)]
  const referrers = new Map([...incoming].map(([table, own]) => [table, unique(own.map(({ from }) => from)).length]))
  const byReferrers = (a: string, b: string) => (referrers.get(b) ?? 0) - (referrers.get(a) ?? 0) || compareText(a, b)
  const figure = (kind: Figure['kind'], own: string[], mayVisit: (table: string) => boolean): Figure => {
    const leaving = own.flatMap((table) => outgoing.get(table) ?? [])
    const guests = unique(leaving.map(({ to }) => to))
      .filter((to) => !own.includes(to) && mayVisit(to))
      .slice(0, MOST_GUESTS)
    const [centre = ''] = own.toSorted(byReferrers)
    const lines = leaving.filter(({ to }) => own.includes(to) || guests.includes(to))
    return { kind, centre, tables: own.toSorted(compareText), guests, lines }
  }
  if (related.length <= MOST_TABLES) return related.length === 0 ? [] : [figure('all', related, () => false)]

  const hubs = related.filter((table) => (referrers.get(table) ?? 0) >= HUB_REFERRERS).sort(byReferrers)
  const isHub = (table: string) => (referrers.get(table) ?? 0) >= HUB_REFERRERS
  const groups = clustered(
    related.filter((table) => !isHub(table)),
    between.filter(({ from, to }) => !isHub(from) && !isHub(to)),
  )
  // Of a table's hubs, the least common says most about it.
  const hubOf = ([table = '', ...others]: string[]) =>
    others.length > 0
      ? undefined
      : outgoing
          .get(table)
          ?.map(({ to }) => to)
          .filter(isHub)
          .sort(byReferrers)
          .at(-1)
  const byHub = groupBy(groups, hubOf)
  return [
    ...chunks(hubs).map((own) => figure('hubs', own, () => true)),
    ...(byHub.get(undefined) ?? [])
      .sort((a, b) => b.length - a.length)
      .map((own) => figure('group', own, (table) => !isHub(table))),
    ...hubs.flatMap((hub) =>
      chunks((byHub.get(hub) ?? []).flat())
        .map((own) => figure('leaves', own, (table) => table === hub || !isHub(table)))
        .map((own) => ({ ...own, centre: hub })),
    ),
  ]
}
