import { identifier } from '../../scripts/quoting.js'
import { kindOf } from '../keys.js'
import { asideName, type Action } from './action.js'
import type { Approach } from './approach.js'

/** Gives statements on tables that exist the forms that keep nobody waiting. Their slow parts come after the transaction. */
class Online {
  readonly early: Action[] = []
  readonly late: Action[] = []
  readonly last: Action[] = []
  /** What is there only once the late statements have run. */
  private readonly pending = new Set<string>()

  constructor(
    private readonly approach: Approach,
    private readonly actions: readonly Action[],
  ) {}

  private later(action: Action, ...statements: string[]): void {
    this.late.push(
      ...statements.map((sql, at) => ({
        ...action,
        sql,
        alone: 'after' as const,
        notes: at === 0 ? action.notes : [],
      })),
    )
  }

  /** A partitioned table has none of these forms, or not on every server. */
  private isInUse(table: string): boolean {
    const { from } = this.approach.pair
    return (
      /^(table|materialized view) /.test(table) &&
      from.has(table) &&
      !this.approach.remade.has(table) &&
      !from.get(table).partitionBy
    )
  }

  /** Between the end of one unique index and the start of the next, duplicates could come in. */
  private losesKey(table: string): boolean {
    const { from } = this.approach.pair
    return this.actions.some(({ drops = [] }) =>
      drops.some(
        (key) => from.get(key).of === table && /^(CREATE UNIQUE|UNIQUE|PRIMARY)/.test(from.get(key).definition ?? ''),
      ),
    )
  }

  private dropIndex(action: Action): boolean {
    const { approach } = this
    const { from, goal } = approach.pair
    const { object } = action
    const { of = '', definition = '' } = from.get(object)
    const isShaken = (key: string) =>
      !goal.has(key) || approach.remade.has(key) || approach.retyped.includes(key) || approach.isEnumRebuilt(key)
    const isInWay =
      approach.outdated.has(object) ||
      from.uses(object).some(isShaken) ||
      from.usedBy(object).length > 0 ||
      goal.get(of).bound !== undefined
    if (isInWay || !goal.has(of) || definition.startsWith('CREATE UNIQUE')) return false
    const name = goal.has(object) ? asideName(from.nameOf(object)) : from.nameOf(object)
    if (goal.has(object)) this.early.push({ object, sql: `ALTER ${from.target(object)} RENAME TO ${identifier(name)}` })
    this.last.push({
      ...action,
      alone: 'after',
      sql: `DROP INDEX CONCURRENTLY ${identifier(from.schemaOf(object) ?? '')}.${identifier(name)}`,
    })
    return true
  }

  private build(action: Action, index: string): string {
    for (const key of [action.object, index]) this.pending.add(key)
    return this.approach.pair.goal.get(index).definition?.replace(' INDEX ', ' INDEX CONCURRENTLY ') ?? ''
  }

  private addConstraint(action: Action, alter: string, waits: boolean): boolean {
    const { goal } = this.approach.pair
    const { object, sql } = action
    const [{ of = '', definition = '' }, index, name] = [goal.get(object), goal.indexOf(object), goal.spelled(object)]
    const kind = /^(UNIQUE|PRIMARY KEY)/.exec(definition)?.[0]
    if (kind && index && !this.losesKey(of) && !goal.get(of).bound && !definition.includes('WITHOUT OVERLAPS')) {
      const deferral = / DEFERRABLE.*/.exec(definition)?.[0] ?? ''
      this.later(
        action,
        this.build(action, index),
        `${alter} ADD CONSTRAINT ${name} ${kind} USING INDEX ${name}${deferral}`,
      )
      return true
    }
    if (!/^(CHECK|FOREIGN)/.test(definition) || definition.endsWith(' NOT VALID')) return false
    if (waits) this.later(action, `${sql} NOT VALID`)
    else this.early.push({ ...action, sql: `${sql} NOT VALID` })
    this.later({ object, sql }, `${alter} VALIDATE CONSTRAINT ${name}`)
    return true
  }

  private require(action: Action, alter: string): boolean {
    const { goal } = this.approach.pair
    const { object, sql } = action
    const isKey = goal
      .usedBy(object)
      .some((user) => goal.get(user).definition?.startsWith('PRIMARY') && this.losesKey(goal.get(user).of ?? ''))
    // Of a composite value, IS NOT NULL asks for every field.
    const isRow = goal.uses(object).some((used) => goal.columnsOf(used).length > 0 && used !== goal.get(object).of)
    if (goal.get(object).identity || isKey || isRow || this.approach.isNew(object)) return false
    const check = identifier(`${goal.nameOf(object).slice(0, 50)}_is_filled`)
    this.early.push({
      ...action,
      sql: `${alter} ADD CONSTRAINT ${check} CHECK (${goal.spelled(object)} IS NOT NULL) NOT VALID`,
    })
    this.later({ object, sql }, `${alter} VALIDATE CONSTRAINT ${check}`, sql, `${alter} DROP CONSTRAINT ${check}`)
    return true
  }

  private take(action: Action, waits: boolean): boolean {
    const { from, goal } = this.approach.pair
    const { object, sql, makes = [] } = action
    const { of = '', definition = '' } = (goal.has(object) ? goal : from).get(object)
    if (!this.isInUse(of) || this.approach.moved.has(of) || action.alone) return false
    const alter = `ALTER TABLE ${from.spelled(of)}`
    if (sql.startsWith('DROP INDEX')) return this.dropIndex(action)
    if (kindOf(object) === 'constraint' && makes.includes(object)) return this.addConstraint(action, alter, waits)
    if (kindOf(object) === 'column' && sql.endsWith(' SET NOT NULL')) return this.require(action, alter)
    const isIndex =
      kindOf(object) === 'index' &&
      makes.includes(object) &&
      !(definition.startsWith('CREATE UNIQUE') && this.losesKey(of))
    if (isIndex || sql.includes(' VALIDATE CONSTRAINT ')) this.later(action, isIndex ? this.build(action, object) : sql)
    return isIndex || sql.includes(' VALIDATE CONSTRAINT ')
  }

  add(action: Action): void {
    const { goal } = this.approach.pair
    const { object, makes = [], drops = [] } = action
    const needs = [object, ...makes].flatMap((key) => [key, goal.get(key).of ?? key, ...goal.uses(key)])
    const waits = drops.length === 0 && needs.some((key) => this.pending.has(key))
    if (waits) for (const key of makes) this.pending.add(key)
    if (this.take(action, waits)) return
    if (waits) this.later(action, action.sql)
    else this.early.push(action)
  }
}

export function lockFriendly(actions: readonly Action[], approach: Approach): Action[] {
  const online = new Online(approach, actions)
  for (const action of actions) online.add(action)
  return [...online.early, ...online.late, ...online.last]
}
