import { groupBy } from '../../model/collections.js'
import type { Objects } from '../../model/snapshot.js'
import { identifier, literal } from '../../scripts/quoting.js'
import { isColumn, kindOf, objectName } from '../keys.js'
import { asideName, labelsOf, type Action, type Pair } from './action.js'
import { isTable, type Blueprint } from './blueprint.js'
import { valueKey, type Surveyed } from './reading.js'

/** An object, or a value of an enum, that is to get another name or schema. */
export interface Rename {
  key: string
  name: string
  schema?: string
}

const HAS_NO_RENAME = /^(extension|cast|transform|operator|default privileges|access method)$/

export const isValue = (key: string) => key.startsWith('value ')

export function valuesOf(blueprint: Blueprint, type: string): string[] {
  return labelsOf(blueprint.get(type).values).map((label) => valueKey(type, label))
}

/** The enum of a value, or the table of a part. */
export function wholeOf(blueprint: Blueprint, key: string): string | undefined {
  if (!isValue(key)) return blueprint.get(key).of
  return blueprint.keys.find(
    (type) => blueprint.get(type).values !== undefined && valuesOf(blueprint, type).includes(key),
  )
}

export function ownName(blueprint: Blueprint, key: string): string {
  return isValue(key)
    ? objectName(key).slice(objectName(wholeOf(blueprint, key) ?? '').length + 1)
    : blueprint.nameOf(key)
}

/** `old` is the name that it has by now. */
function renameSql(from: Blueprint, key: string, old: string, name: string): string {
  const [kind, whole = ''] = [kindOf(key), wholeOf(from, key)]
  if (isValue(key)) return `ALTER ${from.target(whole)} RENAME VALUE ${literal(old)} TO ${literal(name)}`
  const part = kind === 'column' && kindOf(whole) === 'type' ? 'ATTRIBUTE' : kind.toUpperCase()
  if (kind === 'column' || kind === 'constraint')
    return `ALTER ${from.target(whole)} RENAME ${part} ${identifier(old)} TO ${identifier(name)}`
  return `ALTER ${targetAs(from, key, old)} RENAME TO ${identifier(name)}`
}

function targetAs(from: Blueprint, key: string, name: string): string {
  const spelled = from.spelled(key)
  return from
    .target(key)
    .replace(spelled, () => spelled.slice(0, -identifier(from.nameOf(key)).length) + identifier(name))
}

/** Parts go first and schemas last, so that each statement finds the names that `from` has. Whatever holds a wanted name gives way. */
export function renameActions(from: Blueprint, renames: readonly Rename[]): Action[] {
  if (renames.length === 0) return []
  const isPart = (key: string) =>
    isValue(key) || (from.get(key).of !== undefined && !/^(index|sequence|statistics) /.test(key))
  const turn = ({ key }: Rename) => (kindOf(key) === 'schema' ? 3 : isPart(key) ? 0 : key.endsWith(')') ? 1 : 2)
  const placeOf = (key: string, name: string, schema = from.schemaOf(key)) =>
    isPart(key)
      ? `${kindOf(key)} ${objectName(wholeOf(from, key) ?? '')}.${name}`
      : `${kindOf(key) === 'schema' ? 'schema' : (schema ?? '')} ${name}${/\(.*/s.exec(key)?.[0] ?? ''}`
  const everything = from.keys.flatMap((key) => [key, ...valuesOf(from, key)])
  const kinds = new Set(renames.map(({ key }) => isValue(key)))
  const holders = new Map(
    everything.filter((key) => kinds.has(isValue(key))).map((key) => [placeOf(key, ownName(from, key)), key]),
  )
  const names = new Map<string, string>()
  const actions: Action[] = []
  const rename = (key: string, name: string) => {
    const old = names.get(key) ?? ownName(from, key)
    if (old !== name) actions.push({ object: key, sql: renameSql(from, key, old, name) })
    holders.delete(placeOf(key, old))
    names.set(key, name)
  }
  const made = new Set<string>()
  for (const { key, name, schema } of renames.toSorted((a, b) => turn(a) - turn(b))) {
    const holder = holders.get(placeOf(key, name, schema))
    if (holder !== undefined && holder !== key) rename(holder, asideName(name))
    rename(key, name)
    if (schema === undefined || schema === from.schemaOf(key)) continue
    if (!from.has(`schema ${schema}`) && !made.has(schema))
      actions.push({ object: `schema ${schema}`, sql: `CREATE SCHEMA ${identifier(schema)}` })
    made.add(schema)
    actions.push({ object: key, sql: `ALTER ${targetAs(from, key, name)} SET SCHEMA ${identifier(schema)}` })
  }
  return actions
}

/** Between two states of one database, in which an object keeps its id. */
export function renamesBetween(from: Surveyed, to: Surveyed): Rename[] {
  const [a, b] = [from.blueprint, to.blueprint]
  const pairs = new Map(
    [...from.keys].flatMap(([id, key]) => [to.keys.get(id) ?? []].flat().map((other) => [key, other] as const)),
  )
  const schemas = new Map([...pairs].map(([key, other]) => [other, key]))
  return [...pairs].flatMap(([key, other]) => {
    if (
      key === other ||
      HAS_NO_RENAME.test(kindOf(key)) ||
      a.isInherited(key) ||
      (kindOf(key) === 'index' && a.constraintOf(key))
    )
      return []
    const [name, home] = [
      ownName(b, other),
      isValue(key) || a.get(key).of !== undefined ? undefined : b.schemaOf(other),
    ]
    const schema = home && objectName(schemas.get(`schema ${home}`) ?? `schema ${home}`)
    return name !== ownName(a, key) || (schema !== undefined && schema !== a.schemaOf(key)) ? { key, name, schema } : []
  })
}

/** An index or a constraint holds no data, so one that has only another name is renamed without a question. */
export function withoutNameChanges({ from, goal }: Pair): { from: Blueprint; actions: Action[] } {
  const likeness = (side: Blueprint, key: string) => {
    const { of, definition = '', attached, invalid } = side.get(key)
    return [
      kindOf(key),
      of,
      attached,
      invalid,
      kindOf(key) === 'index' ? definition.replace(/INDEX .*? ON /, '') : definition,
    ].join()
  }
  const lone = (side: Blueprint, other: Blueprint) =>
    side.keys.filter(
      (key) =>
        /^(index|constraint) /.test(key) &&
        !other.has(key) &&
        !side.isInherited(key) &&
        !(kindOf(key) === 'index' && side.constraintOf(key)),
    )
  const wanted = groupBy(lone(goal, from), (key) => likeness(goal, key))
  const pairs = lone(from, goal).flatMap((key) =>
    [wanted.get(likeness(from, key))?.shift() ?? []].flat().map((other) => [key, other] as const),
  )
  if (pairs.length === 0) return { from, actions: [] }
  const indexes = pairs.flatMap(([key, other]) => {
    const [old, now] = kindOf(key) === 'constraint' ? [from.indexOf(key), goal.indexOf(other)] : []
    return old && now ? [[old, now] as const] : []
  })
  const moves = new Map([...pairs, ...indexes])
  const moved = (key: string) => moves.get(key) ?? key
  const objects: Objects = Object.fromEntries(
    from.keys.map((key) => [
      moved(key),
      moves.has(key) ? { ...from.get(key), definition: goal.get(moved(key)).definition ?? '' } : from.get(key),
    ]),
  )
  return {
    from: from.with(objects, { uses: new Map(from.keys.map((key) => [moved(key), from.uses(key).map(moved)])) }),
    actions: pairs.map(([key, other]) => ({
      object: other,
      sql: renameSql(from, key, from.nameOf(key), goal.nameOf(other)),
    })),
  }
}

/** What each object that is to go may have become instead, the likeliest first. The outermost kinds come first. */
export function renameCandidates(
  { from, goal }: Pair,
  settled: (key: string) => boolean = () => false,
): Map<string, string[]> {
  const lone = (side: Blueprint, other: Blueprint, fits: (key: string) => boolean) =>
    side.keys.filter((key) => fits(key) && !other.has(key))
  const contents = (side: Blueprint, key: string) =>
    kindOf(key) === 'schema'
      ? side.keys.filter((own) => isTable(own) && side.schemaOf(own) === objectName(key)).map((own) => side.nameOf(own))
      : [...side.columnsOf(key).map((column) => side.nameOf(column)), ...labelsOf(side.get(key).values)]
  const shared = (key: string, other: string) => {
    const [ours, theirs] = [contents(from, key), contents(goal, other)]
    return (
      ours.filter((name) => theirs.includes(name)).length / Math.max(1, ours.length, theirs.length) +
      Number(from.nameOf(key) === goal.nameOf(other))
    )
  }
  const wholes = (fits: (key: string) => boolean) => {
    const added = lone(goal, from, fits)
    return lone(from, goal, fits).map((key): [string, string[]] => [
      key,
      added
        .filter((other) => kindOf(other) === kindOf(key) && (shared(key, other) >= 0.5 || kindOf(key) === 'sequence'))
        .sort((a, b) => shared(key, b) - shared(key, a)),
    ])
  }
  const parts = from.keys
    .filter((whole) => goal.has(whole) && (isTable(whole) || kindOf(whole) === 'type'))
    .flatMap((whole) => {
      const [old = [], now = []] = [from, goal].map((side) => [
        ...side.columnsOf(whole).filter((key) => !side.isInherited(key)),
        ...valuesOf(side, whole),
      ])
      const isAlike = (key: string, other: string) =>
        Number(isColumn(key) && from.get(key).type === goal.get(other).type)
      return old
        .filter((key) => !now.includes(key))
        .map((key): [string, string[]] => [
          key,
          now.filter((other) => !old.includes(other)).sort((a, b) => isAlike(key, b) - isAlike(key, a)),
        ])
    })
  const rounds = [
    wholes((key) => kindOf(key) === 'schema'),
    wholes(
      (key) =>
        /^(table|type) /.test(key) ||
        (kindOf(key) === 'sequence' && (from.get(key).of ?? goal.get(key).of) === undefined),
    ),
    parts,
  ]
  return new Map(rounds.flat().filter(([key, others]) => others.length > 0 && !settled(key)))
}

/** A column's sequence is the same one, whatever it is called. */
export function sequenceRenames({ from, goal }: Pair): Rename[] {
  return from.keys.flatMap((key) => {
    const column = kindOf(key) === 'sequence' && !goal.has(key) ? from.ownerOf(key) : undefined
    const other = column === undefined ? undefined : goal.sequenceOf(column)
    return other === undefined || from.has(other) ? [] : { key, name: goal.nameOf(other) }
  })
}
