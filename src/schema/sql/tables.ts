import { sha256 } from '../../model/digest.js'
import { reachable } from '../../model/collections.js'
import type { Attributes } from '../../model/snapshot.js'
import { identifier, literal } from '../../scripts/quoting.js'
import { kindOf } from '../keys.js'
import { words, type Pair } from './action.js'
import type { Blueprint } from './blueprint.js'
import { optionsClause } from './creations.js'

/** The library adds a new table's columns one by one, and so loses their order. Here a table is written whole. */

const LARGEST: Record<string, string> = { smallint: '32767', integer: '2147483647', bigint: '9223372036854775807' }
const SERIALS: Record<string, string> = { smallint: 'smallserial', integer: 'serial', bigint: 'bigserial' }
const LONGEST_NAME = 63

export function typeSql(blueprint: Blueprint, key: string): string {
  const { type, collation, collate = collation } = blueprint.get(key)
  const own = blueprint.uses(key).find((used) => kindOf(used) === 'collation' && blueprint.nameOf(used) === collate)
  return words(type, collate && `COLLATE ${own ? blueprint.spelled(own) : identifier(collate)}`)
}

export function alterColumn(side: Blueprint, column: string): string {
  return `ALTER TABLE ${side.spelled(side.get(column).of ?? '')} ALTER COLUMN ${side.spelled(column)}`
}

/** Only those that are not the usual ones. */
export function sequenceOptions({ type = '', increment, minimum, maximum, start, cache, cycle }: Attributes): string {
  const isRising = !increment?.startsWith('-')
  return words(
    increment !== '1' && `INCREMENT BY ${increment ?? ''}`,
    !(isRising && minimum === '1') && `MINVALUE ${minimum ?? ''}`,
    !(isRising && maximum === LARGEST[type]) && `MAXVALUE ${maximum ?? ''}`,
    start && `START WITH ${start}`,
    cache && `CACHE ${cache}`,
    cycle && 'CYCLE',
  )
}

export class NewTable {
  /** The parts that the statement makes. */
  readonly parts: string[]
  /** The columns whose defaults have to wait, since they call something that needs the table. */
  readonly lateDefaults: string[]

  constructor(
    private readonly pair: Pair,
    private readonly key: string,
  ) {
    const { goal } = pair
    const own = new Set([key, ...goal.partsOf(key)])
    const needsTable = (part: string) => {
      const outside = goal.uses(part).filter((used) => !own.has(used))
      const needed = reachable(outside, (used) => [
        ...goal.uses(used),
        ...(kindOf(used) === 'sequence' ? [] : [goal.get(used).of ?? []].flat()),
      ])
      return [...needed].some((used) => own.has(used) && kindOf(used) !== 'sequence')
    }
    const columns = goal.columnsOf(key)
    this.lateDefaults = columns.filter(
      (column) => goal.get(column).default && !goal.get(column).generated && needsTable(column),
    )
    const constraints = goal.partsOf(key, 'constraint').filter((part) => {
      const { definition = '' } = goal.get(part)
      return (
        !/^FOREIGN|NOT VALID$/.test(definition) && !goal.isInherited(part) && !needsTable(part) && !this.hasTwin(part)
      )
    })
    const sequences = columns.flatMap((column) =>
      goal.get(column).identity || this.isSerial(column) ? (goal.sequenceOf(column) ?? []) : [],
    )
    const isKey = (part: string) => Number(goal.get(part).definition?.startsWith('PRIMARY'))
    this.parts = [...columns, ...constraints.sort((a, b) => isKey(b) - isKey(a)), ...sequences]
  }

  /** CREATE TABLE would make one of two unique constraints that say the same. */
  private hasTwin(constraint: string): boolean {
    const { goal } = this.pair
    const list = (key: string) => /^(?:UNIQUE|PRIMARY KEY) (.*)/.exec(goal.get(key).definition ?? '')?.[1]
    const isUnique = goal.get(constraint).definition?.startsWith('UNIQUE') === true
    return (
      isUnique &&
      goal.partsOf(this.key, 'constraint').some((other) => other !== constraint && list(other) === list(constraint))
    )
  }

  private hasUsualSequence(column: string): boolean {
    const { from, goal } = this.pair
    const [sequence = '', name] = [goal.sequenceOf(column), `${goal.nameOf(this.key)}_${goal.nameOf(column)}_seq`]
    return goal.nameOf(sequence) === name && Buffer.byteLength(name) <= LONGEST_NAME && !from.has(sequence)
  }

  private isSerial(column: string): boolean {
    const { goal } = this.pair
    const [{ type = '', notNull, default: value = '' }, sequence] = [goal.get(column), goal.sequenceOf(column)]
    if (sequence === undefined || !notNull || !this.hasUsualSequence(column) || goal.get(this.key).parents) return false
    const isPlain = goal.get(sequence).type === type && sequenceOptions(goal.get(sequence)) === ''
    return isPlain && /^nextval\('[^']*'::regclass\)$/.test(value) && goal.uses(column).includes(sequence)
  }

  private columnSql(column: string): string {
    const { goal } = this.pair
    const { type = '', default: value, generated, identity, notNull } = goal.get(column)
    if (this.isSerial(column)) return `${goal.spelled(column)} ${SERIALS[type] ?? ''}`
    const sequence = goal.sequenceOf(column) ?? ''
    const options =
      identity &&
      words(
        !this.hasUsualSequence(column) && `SEQUENCE NAME ${goal.spelled(sequence)}`,
        sequenceOptions(goal.get(sequence)),
      )
    return words(
      goal.spelled(column),
      typeSql(goal, column),
      generated
        ? `GENERATED ALWAYS AS (${value ?? ''}) ${generated.toUpperCase()}`
        : value && !this.lateDefaults.includes(column) && `DEFAULT ${value}`,
      identity && `GENERATED ${identity.toUpperCase()} AS IDENTITY`,
      options && `(${options})`,
      notNull && 'NOT NULL',
    )
  }

  get sql(): string {
    const { key } = this
    const { goal } = this.pair
    const { unlogged, bound, partitionBy, server, foreignOptions } = goal.get(key)
    const lines = this.parts.flatMap((part) => {
      if (kindOf(part) === 'constraint') return `CONSTRAINT ${goal.spelled(part)} ${goal.get(part).definition ?? ''}`
      return kindOf(part) === 'column' && !bound && !goal.isInherited(part) ? this.columnSql(part) : []
    })
    const parents = goal
      .parentsOf(key)
      .map((parent) => goal.spelled(parent))
      .join(', ')
    return words(
      'CREATE',
      unlogged && 'UNLOGGED',
      goal.target(key),
      bound && `PARTITION OF ${parents}`,
      lines.length > 0 ? `(\n  ${lines.join(',\n  ')}\n)` : !bound && '()',
      bound ?? (parents && `INHERITS (${parents})`),
      partitionBy && `PARTITION BY ${partitionBy}`,
      server && `SERVER ${identifier(server)}`,
      optionsClause(foreignOptions),
    )
  }
}

/** A sequence that comes to a column with rows must go on after them, and after all that its forerunner has given out. */
export function catchUpSql({ from, goal }: Pair, column: string, sequence: string): { before?: string; after: string } {
  const [table, name, own] = [goal.spelled(goal.get(column).of ?? ''), goal.spelled(column), goal.spelled(sequence)]
  const forerunner = sequenceFor(from, column)
  const setting = literal(`radix.position_${sha256(column).slice(0, 8)}`)
  const highest = `max(${name})::bigint`
  const top =
    forerunner === undefined ? highest : `greatest(${highest}, nullif(current_setting(${setting}), '')::bigint)`
  return {
    before:
      forerunner &&
      `SELECT set_config(${setting}, CASE WHEN is_called THEN last_value::text ELSE '' END, false) FROM ${from.spelled(forerunner)}`,
    after: `SELECT setval(${literal(own)}::regclass, ${top}) FROM ${table} HAVING ${top} >= (SELECT last_value FROM ${own})`,
  }
}

/** The sequence that numbers a column, whether or not it belongs to it. */
export function sequenceFor(side: Blueprint, column: string): string | undefined {
  const isDrawn = side.get(column).default?.startsWith('nextval(')
  return (
    (isDrawn ? side.uses(column).find((used) => kindOf(used) === 'sequence') : undefined) ?? side.sequenceOf(column)
  )
}
