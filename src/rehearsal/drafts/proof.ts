import { ScriptFailure } from '../../database/executor/failure.js'
import { present, unique } from '../../model/collections.js'
import { RadixError } from '../../model/errors.js'
import type { Difference } from '../../model/snapshot.js'
import type { Failure } from '../../model/upgrade-log.js'
import { compareSchemas } from '../../schema/compare.js'
import { mentions } from '../../schema/mentions.js'
import type { Action, Pair, Wishes } from '../../schema/sql/action.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { sqlFor } from '../../schema/sql/difference.js'
import { goalFor } from '../../schema/sql/goal.js'
import type { Surveyed } from '../../schema/sql/reading.js'
import type { Risk } from '../../schema/sql/risks.js'
import { fillTables, readValues, tablesOf } from './sample-rows.js'
import { contentOf, faultIn, type Workbench } from './workbench.js'

/** Generated SQL is a draft until it has been run, and radix's own snapshot has found the goal. */

const MOST_PASSES = 3
/** A value that does not fit, a broken constraint, or a trigger's objection. */
const ABOUT_ROWS = /^(22|23|P0001)/

export interface Draft {
  actions: Action[]
  risks: Risk[]
  /** Without the forms that keep nobody waiting, and with every schema named. */
  isPlain: boolean
}

export interface Task extends Pair {
  name: string
  /** The workbench as it is now. `from` is that after the `renames`. */
  start: Surveyed
  renames?: Action[]
  wishes: Wishes
  /** For an empty database. */
  isPlain?: boolean
  text: (draft: Draft) => string
  /** Takes the workbench to the start again. */
  restart: () => Promise<void>
}

export interface Proof extends Draft {
  remaining: Difference[]
  /** Why there is no script, or why it does not run. */
  obstacle?: string
  /** What the server said to made-up rows, which were then left out. */
  ofRows?: string
  /** Of the last run, if that came to its end. The workbench is then at `after`. */
  run?: { before: Surveyed; after: Surveyed }
}

export const isProved = ({ remaining, obstacle }: Pick<Proof, 'remaining' | 'obstacle'>) =>
  remaining.length === 0 && obstacle === undefined

/** What an heir has once had by itself stays its own, and no ALTER changes that. A snapshot does not hold it. */
function otherOrigins(goal: Blueprint, actual: Blueprint): Difference[] {
  const origin = (isInherited: boolean) => (isInherited ? 'from its parent alone' : 'a definition of its own')
  return [...(actual.known.inherited ?? [])].flatMap(([object, is]) => {
    const wanted = actual.get(actual.get(object).of).bound ? is : (goal.known.inherited?.get(object) ?? is)
    return wanted === is ? [] : { object, expected: origin(wanted), actual: origin(is) }
  })
}

class Prover {
  private isSpoilt = false
  private ofRows?: string
  /** The tables that stay empty. */
  private readonly spared = new Set<string>()

  constructor(
    private readonly bench: Workbench,
    private readonly task: Task,
  ) {}

  /** The columns that are still there, and do not hold what they did, though nothing has said so. */
  private async losses(
    { risks }: Draft,
    { before, after }: NonNullable<Proof['run']>,
    values: Map<string, string>,
  ): Promise<Difference[]> {
    // A trigger may write anywhere, and the script's mark says so.
    if (risks.some(({ kind }) => kind === 'watched')) return []
    const { blueprint } = after
    const successors = new Map([...before.keys].map(([id, key]) => [key, after.keys.get(id) ?? key]))
    const kept = [...values].flatMap(([old, summary]) => {
      const key = successors.get(old) ?? old
      return blueprint.has(key) && !summary.startsWith('0')
        ? { old, key, summary, table: blueprint.get(key).of ?? '' }
        : []
    })
    const now = await readValues(this.bench, after, unique(kept.map(({ table }) => table)))
    const stated = [
      ...risks.flatMap(({ kind, object }) => (kind === 'nulls' ? [] : object)),
      ...(this.task.wishes.using?.keys() ?? []),
    ]
    return kept.flatMap(({ old, key, summary, table }) => {
      const { type, generated } = blueprint.get(key)
      const isRespelled =
        type !== before.blueprint.get(old).type ||
        blueprint.uses(key).some((used) => blueprint.get(used).values !== undefined)
      const [was, is] = [summary, now.get(key) ?? ''].map((text) => (isRespelled ? text.split(' ')[0] : text))
      const isExcused =
        generated !== undefined ||
        [key, table, before.blueprint.get(old).of, blueprint.sourceOf(key)]
          .filter(present)
          .some((own) => stated.includes(own))
      return was === is || isExcused
        ? []
        : { object: key, expected: 'the values that it had', actual: 'other values, or none' }
    })
  }

  private async run(draft: Draft): Promise<Proof> {
    const { bench, task, spared } = this
    if (this.isSpoilt) await task.restart()
    const before = this.isSpoilt ? await bench.read() : task.start
    this.isSpoilt = true
    const text = task.text(draft)
    const tables = tablesOf(before.blueprint, text)
    await fillTables(bench, before.blueprint, tables, spared)
    const values = await readValues(bench, before, tables)
    try {
      await bench.run(task.name, contentOf(text))
    } catch (error) {
      if (!(error instanceof RadixError) || error.code === 'interrupted') throw error
      const {
        sqlstate = '',
        message,
        statement = '',
      }: Failure = error instanceof ScriptFailure ? error.failure : { message: error.message }
      const filled = ABOUT_ROWS.test(sqlstate) ? tables.filter((table) => !spared.has(table)) : []
      if (filled.length === 0)
        return {
          ...draft,
          remaining: [],
          obstacle: error instanceof ScriptFailure ? faultIn(task.name, error) : message,
        }
      const named = filled.filter((table) => mentions(statement, table))
      for (const table of named.length > 0 ? named : before.blueprint.keys) spared.add(table)
      this.ofRows ??= message
      return this.run(draft)
    }
    const run = { before, after: await bench.read() }
    const { remaining } = await bench.differences(task.goal, run.after.blueprint)
    const unseen = [...otherOrigins(task.goal, run.after.blueprint), ...(await this.losses(draft, run, values))]
    return { ...draft, run, ofRows: this.ofRows, remaining: [...remaining, ...unseen] }
  }

  /** What a first pass cannot foresee, such as the effect of default privileges, a further one adds. */
  private async passes(isPlain: boolean): Promise<Proof> {
    const { task, bench } = this
    const { actions, risks, obstacle } = sqlFor(task, { ...task.wishes, isLockFriendly: !isPlain })
    const draft = { actions: [...(task.renames ?? []), ...actions], risks, isPlain }
    if (obstacle !== undefined) return { ...draft, remaining: [], obstacle }
    const [unused] =
      [...(task.wishes.using ?? [])].find(([, value]) => !actions.some(({ sql }) => sql.includes(value))) ?? []
    if (unused !== undefined)
      return { ...draft, remaining: [], obstacle: `No statement takes the expression for ${unused}.` }
    for (const { kind, object } of risks)
      if (kind === 'required' && !task.wishes.using?.has(object)) this.spared.add(task.goal.get(object).of ?? '')
    let proof = await this.run(draft)
    for (let pass = 1; pass < MOST_PASSES && proof.run && proof.remaining.length > 0; pass++) {
      const from = proof.run.after.blueprint
      const { goal, remaining } = await bench.differences(task.goal, from)
      const more = sqlFor(
        {
          from,
          goal: goalFor(
            from,
            goal,
            remaining.map(({ object }) => object),
          ),
        },
        task.wishes,
      )
      if (more.actions.length === 0) break
      const alone = proof.actions.some((action) => action.alone === 'after') ? ('after' as const) : undefined
      const next = await this.run({
        isPlain,
        actions: [...proof.actions, ...more.actions.map((action) => ({ ...action, alone: action.alone ?? alone }))],
        risks: [...proof.risks, ...more.risks],
      })
      if (!next.run || next.remaining.length >= proof.remaining.length) return { ...proof, run: undefined }
      proof = next
    }
    return proof
  }

  async prove(): Promise<Proof> {
    const { task } = this
    const first = await this.passes(task.isPlain === true)
    if (isProved(first) || first.isPlain) return first
    const second = await this.passes(true)
    const isBetter = isProved(second) || (first.obstacle !== undefined && second.obstacle === undefined)
    return isBetter ? second : { ...first, run: undefined }
  }
}

/** Writes the SQL for a difference, and tries it. Where it does not run, all of the difference remains. */
export async function prove(bench: Workbench, task: Task): Promise<Proof> {
  const proof = await new Prover(bench, task).prove()
  if (proof.obstacle === undefined) return proof
  return { ...proof, remaining: compareSchemas(task.goal.snapshot, task.from.snapshot).differences }
}
