import type { Node, RangeVar } from 'libpg-query'
import { reachable } from '../../model/collections.js'
import { stringsIn } from '../../scripts/parser.js'
import { namesIn } from '../../scripts/transaction-scope.js'
import { orphans, required, violations } from './questions.js'
import { attempt, Doubt, type Column, type Rows } from './rows.js'
import { EVENTS, familyOf, type Rule, type Table } from './tables.js'
import { labelOf } from './things.js'
import { ANY_CODE, blur, followCalls, reachOf, sideEffects } from './unseen.js'
import type { Question } from './verdict.js'
import type { World } from './world.js'

/** What follows from a write: the constraints that it must keep, and the triggers and keys that carry it further. */

const NO_ACTION = /[ar]/

function ask(world: World, rule: Pick<Rule, 'isDeferrable' | 'isUnnamed' | 'parent'>, build: () => Question): void {
  const unless = rule.isDeferrable
    ? 'the constraint may be deferred until a later statement has mended that'
    : rule.isUnnamed
      ? 'the constraint may have been dropped'
      : rule.parent && world.unenforcedBy && `${world.unenforcedBy} may switch the key off`
  world.verdict.ask(() => ({ ...build(), unless }))
}

/** Asks all that rests on some columns again. `touched` are the rows that have new values there. */
export function recheck(
  world: World,
  table: Table,
  columns: readonly Column[],
  touched: Rows,
  /** After a change of type: the rules that were there before it. */
  rebuilt?: readonly Rule[],
): void {
  if (table.isVendors && world.rules((rule) => rule.table === table && rule.parent?.isVendors === false).length === 0)
    return
  for (const column of columns) if (column.notNull) world.verdict.ask(() => required(world, table, touched, column))
  for (const rule of world.rules((own) => own.table === table)) {
    const kind = rule.demand instanceof Doubt ? undefined : rule.demand.kind
    const isConcerned = rule.columns.some((column) => columns.includes(column))
    // A check that was never validated is tried on every row that is written, whatever has changed in it.
    const isSpared = rebuilt
      ? !isConcerned || !rule.isValid || !rebuilt.includes(rule)
      : !isConcerned && (rule.isValid || kind !== 'check')
    if (isSpared) continue
    if (kind !== 'required')
      ask(world, rule, () =>
        violations(world, rule, 'keys' in rule.demand && rule.demand.isUnique ? table.rows : touched),
      )
  }
}

/** The rows that refer to a table whose keys have gone or changed. */
export function lookAtChildren(world: World, table: Table, before: Rows, columns?: readonly Column[]): void {
  for (const rule of world.rules(({ parent }) => parent === table)) {
    const { demand } = rule
    if (demand instanceof Doubt || demand.kind !== 'reference') continue
    if (columns && !demand.parentColumns.some((column) => columns.includes(column))) continue
    const action = columns ? demand.onUpdate : demand.onDelete
    if (NO_ACTION.test(action)) {
      if (!rule.table.isVendors || !table.isVendors)
        ask(world, rule, () => orphans(world, rule, rule.table.rows, before))
      continue
    }
    const children = (own: Table) => world.rules(({ parent }) => parent === own).map((other) => other.table)
    const reached = [...reachable([rule.table], children)]
    const doubt = new Doubt(`${world.place} changes rows of ${rule.table.thing.name} through ${rule.thing.name}`)
    const mayFail =
      columns !== undefined || action !== 'c' || children(rule.table).length > 0 || rule.table.triggers.length > 0
    if (mayFail && !rule.table.isVendors)
      world.verdict.doubt(`it goes on to ${rule.table.thing.name}, through ${rule.thing.name}`)
    if (action === 'n') rule.table.rows = rule.table.rows.with(new Map(rule.columns.map((column) => [column, doubt])))
    else for (const own of reached) blur(world, own, doubt)
  }
}

/** The columns that a table's triggers set. Throws if they may do more. */
function setByTriggers(world: World, table: Table, event: number): Column[] {
  const triggers = table.triggers.filter(({ thing, events }) => events & event && world.things.exists(thing))
  const doubts = triggers.flatMap(({ thing, routine }) => {
    const code = reachOf(world, routine)
    const isTame =
      world.routines.get(routine)?.body !== undefined &&
      !/\b(raise|assert|return\s+(null|old))\b|\bnew\s*:?=|\binto\s+new\b/i.test(code)
    const hasEffects = sideEffects(world, code)
    return isTame && !hasEffects ? [] : new Doubt(`it fires the ${labelOf(thing)}`)
  })
  if (doubts[0]) throw doubts[0]
  const assigned = triggers.flatMap(
    ({ routine }) =>
      reachOf(world, routine).match(/(?<=(?:;|\b(?:begin|then|else|loop))\s*new\.)\S+?(?=\s*:?=)/gi) ?? [],
  )
  const names = namesIn(assigned.join(' '))
  return world.columnsOf(table).filter(({ thing }) => names.has(thing.name.toLowerCase()))
}

/** Runs the working-out of one write. Where that is in doubt, so are all the table's rows from here on. */
export function writing(
  world: World,
  node: Node,
  relation: RangeVar | undefined,
  event: keyof typeof EVENTS,
  work: (table: Table, unknown: Column[]) => void,
): void {
  const table = attempt(() => world.table(relation))
  if (table instanceof Doubt) {
    if (world.find('relation', [relation?.relname ?? ''])?.kind === 'view') sideEffects(world, ANY_CODE)
    throw table
  }
  world.needs(table.thing, { insert: 'a', update: 'w', delete: 'd', truncate: 'D' }[event], `may not ${event} rows of`)
  const isSites = ({ isVendors }: Table) => !isVendors
  const read = stringsIn(node, 'relname').flatMap(
    (name) => world.tables.get(world.find('relation', [name])?.id ?? '') ?? [],
  )
  if (read.some(isSites) || followCalls(world, node)) table.isVendors = false
  const [before, family] = [table.rows, familyOf(world, table)]
  const result = attempt(() => {
    if (table.isRewritten) throw new Doubt(`${table.thing.name} has rules or row security`)
    if (
      family.length > 0 &&
      (relation?.inh !== true || table.parents.length > 0 || family.some(({ triggers }) => triggers.length > 0))
    )
      throw new Doubt(`${table.thing.name} has partitions, heirs or a parent`)
    if (family.length > 0 && !table.isVendors && (event === 'insert' || event === 'update'))
      world.verdict.doubt(
        `the partitions or heirs of ${table.thing.name} may have constraints of their own, or no place for a row`,
      )
    const generated = world.columnsOf(table).filter(({ isGenerated }) => isGenerated)
    work(table, [...setByTriggers(world, table, EVENTS[event]), ...generated])
  })
  const doubt = new Doubt(
    `${world.place} changes rows of ${table.thing.name}${result instanceof Doubt ? `, and ${result.message}` : ''}`,
  )
  for (const other of family) other.rows = other.rows.unknown(doubt)
  if (!(result instanceof Doubt)) return
  table.rows = before.unknown(doubt)
  for (const other of reachable([table], (own) =>
    world.rules(({ parent }) => parent === own).map((rule) => rule.table),
  ))
    if (
      event !== 'insert' &&
      world.rules(
        (rule) =>
          rule.table === other &&
          !(rule.demand instanceof Doubt) &&
          rule.demand.kind === 'reference' &&
          /[cnd]/.test(rule.demand.onDelete + rule.demand.onUpdate),
      ).length > 0
    )
      blur(world, other, doubt)
  if (!table.isVendors) throw result
}
