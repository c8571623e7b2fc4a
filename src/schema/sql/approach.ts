import { reachable, unique } from '../../model/collections.js'
import { isColumn, isRoutine, kindOf } from '../keys.js'
import { labelsOf, type Pair } from './action.js'
import { isTable, isView, type Blueprint } from './blueprint.js'
import { keepsValues } from './conversions.js'
import { outdatedResults } from './stored-results.js'
import { NewTable, typeSql } from './tables.js'

/** Set after the object is there, or not at all. */
const ADDED_LATER = new Set(
  'of comment owner grants labels foreignOptions to enabled members publish viaPartitionRoot statistics provided'.split(
    ' ',
  ),
)

function isSubsequence(some: string[], all: string[]): boolean {
  return all.filter((label) => some.includes(label)).join('\0') === some.join('\0')
}

/** Which objects can be changed where they are, and which must be made anew. */
export class Approach {
  /** Dropped and made again, though both schemas have them. */
  readonly remade = new Set<string>()
  /** The views that CREATE OR REPLACE can change. */
  readonly replaced = new Set<string>()
  /** The tables that stay, and get or lose a parent. */
  readonly moved = new Set<string>()
  readonly newTables = new Map<string, NewTable>()
  readonly retyped: string[]
  /** What is made anew because it holds the results of a routine that changes, with that routine. */
  readonly outdated: Map<string, string>

  constructor(readonly pair: Pair) {
    const { from, goal } = pair
    const common = goal.keys.filter((key) => from.has(key))
    this.retyped = common.filter(
      (key) => isColumn(key) && !isView(goal.get(key).of ?? '') && typeSql(from, key) !== typeSql(goal, key),
    )
    const gone = from.keys.filter((key) => !goal.has(key))
    const shaken = new Set([...gone, ...this.retyped])
    for (const key of common.filter((own) => isView(own) && this.differs(own, 'query')))
      if (this.onlyAddsColumns(key) && !from.uses(key).some((used) => shaken.has(used))) this.replaced.add(key)

    this.outdated = outdatedResults(pair)
    const seeds = [
      ...this.outdated.keys(),
      ...common.filter((key) => this.cannotChange(key)),
      ...this.retyped.flatMap((key) => from.usedBy(key).filter((user) => this.barsRetyping(user, key))),
      ...common.filter((key) => this.isEnumRebuilt(key)).flatMap((key) => this.usersOfEnum(key)),
    ]
    const isCarried = (user: string, used: string) =>
      isColumn(user)
        ? this.staysGenerated(user)
        : kindOf(user) === 'table'
          ? from.get(user).bound !== undefined && isTable(used) && goal.parentsOf(user).includes(used)
          : kindOf(user) !== 'type' && !/^(publication|sequence|extension)$/.test(kindOf(user))
    const swept = reachable([...gone, ...seeds], (key) => [
      ...from.partsOf(key),
      ...(kindOf(key) === 'constraint' ? [from.indexOf(key) ?? []].flat() : []),
      ...from.usedBy(key).filter((user) => isCarried(user, key)),
    ])
    for (const key of swept) if (goal.has(key)) this.remade.add(key)
    for (const key of this.remade) this.replaced.delete(key)

    for (const key of goal.keys.filter(isTable)) {
      if (this.isNew(key)) this.newTables.set(key, new NewTable(pair, key))
      else if (this.differs(key, 'parents', 'bound')) this.moved.add(key)
    }
  }

  /** What changes, with its neighbours. The rest of a large schema would only cost time. */
  get relevant(): Set<string> {
    const sides = [this.pair.from, this.pair.goal]
    const around = (keys: Iterable<string>, next: (side: Blueprint, key: string) => readonly string[]) =>
      new Set([...keys].flatMap((key) => [key, ...sides.flatMap((side) => (side.has(key) ? next(side, key) : []))]))
    const isChanged = (key: string) => sides[0]?.objects[key] !== sides[1]?.objects[key] || kindOf(key) === 'schema'
    const changed = [...sides.flatMap(({ keys }) => keys.filter(isChanged)), ...this.remade]
    const neighbours = around(
      around(changed, (side, key) => side.usedBy(key)),
      (side, key) => side.uses(key),
    )
    const wholes = reachable(neighbours, (key) =>
      sides.flatMap((side) => [side.get(key).of ?? [], side.parentsOf(key)].flat()),
    )
    return around(wholes, (side, key) => side.partsOf(key))
  }

  /** The tables that must leave a publication, since it names a column of theirs that goes or changes. */
  unpublished(key: string): string[] {
    const { from, goal } = this.pair
    const isShaken = (used: string) => !goal.has(used) || this.remade.has(used) || this.retyped.includes(used)
    const columns =
      kindOf(key) === 'publication' && goal.has(key)
        ? from.uses(key).filter((used) => isColumn(used) && isShaken(used))
        : []
    return unique(columns.map((column) => from.get(column).of ?? ''))
  }

  isNew(key: string): boolean {
    return !this.pair.from.has(key) || this.remade.has(key)
  }

  differs(key: string, ...names: string[]): boolean {
    return names.some((name) => this.pair.from.get(key)[name] !== this.pair.goal.get(key)[name])
  }

  /** A value cannot be taken out of an enum, or moved. */
  isEnumRebuilt(key: string): boolean {
    const [old, now] = [this.pair.from.get(key), this.pair.goal.get(key)]
    return (
      old.values !== undefined && now.form === old.form && !isSubsequence(labelsOf(old.values), labelsOf(now.values))
    )
  }

  /** One that becomes a plain column keeps its values. */
  private staysGenerated(key: string): boolean {
    const { from, goal } = this.pair
    return (
      from.get(key).generated !== undefined &&
      (!goal.has(key) || goal.get(key).generated !== undefined || from.get(key).generated !== 'stored')
    )
  }

  private usersOfEnum(key: string): string[] {
    const { from } = this.pair
    const [columns, others] = [true, false].map((wanted) =>
      from.usedBy(key).filter((user) => isColumn(user) === wanted),
    )
    const ofColumns = (columns ?? []).flatMap((column) =>
      from.usedBy(column).filter((user) => this.barsRetyping(user, column)),
    )
    return [...(others ?? []).filter((user) => kindOf(user) !== 'type'), ...ofColumns]
  }

  private onlyAddsColumns(view: string): boolean {
    const { from, goal } = this.pair
    const now = goal.columnsOf(view)
    return (
      kindOf(view) === 'view' &&
      from.columnsOf(view).every((column, at) => now[at] === column && typeSql(from, column) === typeSql(goal, column))
    )
  }

  private cannotChange(key: string): boolean {
    const { from, goal } = this.pair
    const kind = kindOf(key)
    if (isView(key)) {
      const isRetyped = from.columnsOf(key).some((column) => this.differs(column, 'type', 'collation'))
      return !this.replaced.has(key) && (this.differs(key, 'query') || isRetyped)
    }
    if (isTable(key)) return this.differs(key, 'partitionBy', 'server')
    if (kind === 'column') return goal.get(key).generated !== undefined && this.differs(key, 'generated', 'default')
    if (kind === 'function' || kind === 'procedure') return this.differs(key, 'arguments', 'returns', 'window')
    if (kind === 'constraint') {
      const [old, now] = [from, goal].map((side) => side.get(key).definition)
      return old !== now && old !== `${now ?? ''} NOT VALID`
    }
    if (kind === 'index')
      return (
        this.differs(key, 'of') ||
        from.constraintOf(key) !== goal.constraintOf(key) ||
        (goal.constraintOf(key) === undefined && !goal.get(key).attached && this.differs(key, 'definition', 'invalid'))
      )
    if (kind === 'type' && goal.get(key).form !== 'range') return false
    if (/^(sequence|schema|extension|trigger|policy|rule|default privileges)$/.test(kind)) return false
    return this.differs(
      key,
      ...Object.keys({ ...from.get(key), ...goal.get(key) }).filter((name) => !ADDED_LATER.has(name)),
    )
  }

  /** The server itself rebuilds indexes and checks, but cannot change both ends of a foreign key at once. */
  private barsRetyping(user: string, column: string): boolean {
    const { from, goal } = this.pair
    if (from.get(user).definition?.startsWith('FOREIGN KEY')) {
      const [old = '', now = ''] = [from, goal].map((side) => side.get(column).type)
      const isAlike = [/^(smallint|integer|bigint)$/, /^(text|character varying)/].some(
        (family) => family.test(old) && family.test(now),
      )
      return !isAlike || !keepsValues(old, now)
    }
    return isView(user) || isRoutine(user) || /^(rule|policy|trigger) /.test(user) || this.staysGenerated(user)
  }
}
