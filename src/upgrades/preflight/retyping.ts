import type { ColumnDef } from 'libpg-query'
import { stringsIn } from '../../scripts/parser.js'
import { recheck } from './consequences.js'
import { render } from './expressions.js'
import { isWidening, misfits, storedAs, violations } from './questions.js'
import { attempt, Doubt, known, type Column, type ColumnType } from './rows.js'
import { columnPiece, inHeirs, type Table } from './tables.js'
import { labelOf } from './things.js'
import { LOCKS } from './verdict.js'
import type { World } from './world.js'
import { typeOfValue } from './writes.js'

/** ALTER COLUMN … TYPE. */

/** What the server rebuilds by itself, if it still fits. */
const FOLLOWS_TYPE = ['index', 'constraint', 'sequence']
/** Pending objects, which the vendor has rehearsed, and extended statistics. */
const IN_NOBODYS_WAY = /^(new|3381):/
const FAMILIES = [/^(text|varchar|bpchar)$/, /^int[248]$/]
const WITHOUT_ORDER = /^(json|xml|point|line|lseg|box|path|polygon|circle)$/

const isAkin = (a: ColumnType, b: ColumnType) =>
  a.thing === b.thing ||
  (!a.labels && !b.labels && FAMILIES.some((family) => family.test(a.name) && family.test(b.name)))

function lookAtUsers(world: World, table: Table, column: Column, type: ColumnType | Doubt): void {
  const { things } = world
  const object = labelOf(column.thing)
  const edges = [column.thing, ...inHeirs(world, table, 'column', column.thing.name)].flatMap(({ id }) =>
    things.dependents(id),
  )
  const direct = edges.filter(({ from, type: how }) => {
    const kind = things.get(from)?.kind ?? ''
    return !IN_NOBODYS_WAY.test(from) && !FOLLOWS_TYPE.includes(kind) && !(kind === 'default' && how !== 'n')
  })
  const rowTypes = things.partsOf(table.thing).filter(({ kind }) => kind === 'type')
  const holders = [...rowTypes, ...rowTypes.flatMap((own) => things.partsOf(own))]
    .flatMap(({ id }) => things.dependents(id))
    .filter(({ from }) => things.get(from)?.kind === 'column')
  const users = [...direct, ...holders].map(({ from }) => from)
  const message = `the type of the ${object} cannot be changed`
  if (users.length > 0) world.obstruct({ object, sqlstate: '0A000', message: `${message}, since it is used by`, users })

  const old = column.type
  if (old instanceof Doubt || type instanceof Doubt || isAkin(old, type)) return
  const isText = ({ name, labels }: ColumnType) => !labels && FAMILIES[0]?.test(name) === true
  const hasDefault = things.named(table.thing, 'default', column.thing.id.replace(/.*:/, '')).length > 0
  if (hasDefault && isText(old) && (type.labels ?? (type.name !== '' && type.name !== 'name' && !isText(type))))
    world.obstruct({ object, sqlstate: '42804', message: `${message}, since its default does not convert` })
  for (const { from } of WITHOUT_ORDER.test(type.name) ? edges : []) {
    const user = things.get(from)
    if (user?.live && user.kind === 'index')
      world.verdict.doubt(`the ${labelOf(user)} may not take the type ${type.sql}`)
  }
}

/** Returns what is to be asked once all parts of the statement are done. `retyped` are the columns of its earlier parts. */
export function retype(
  world: World,
  table: Table,
  column: Column,
  definition: ColumnDef,
  retyped: Column[],
): (() => void) | undefined {
  const { typeName, raw_default: using, collClause } = definition
  const old = column.type instanceof Doubt ? undefined : column.type
  const type = collClause ? new Doubt(`${column.thing.name} gets a collation of its own`) : world.type(typeName)
  lookAtUsers(world, table, column, type)
  const target = type instanceof Doubt ? undefined : type
  // A cast to the new type is what the server would do anyway, unless it cuts a string short.
  const cast = using && 'TypeCast' in using && target && !/char|bit/.test(target.name) ? using.TypeCast : undefined
  const isSame = (other: ColumnType | Doubt) =>
    !(other instanceof Doubt) && other.thing === target?.thing && other.sql === target?.sql
  const operand = cast && isSame(world.type(cast.typeName)) ? cast.arg : using
  const from = operand ? typeOfValue(world, table, operand) : old
  const isOwn = !operand || ('ColumnRef' in operand && stringsIn(operand, 'sval').at(-1) === column.thing.name)
  const isSafe = isOwn && old !== undefined && target !== undefined && isWidening(old, target)
  const isClose = isSafe && isAkin(old, target)
  if (!isClose || (old.name !== target.name && !/^(text|varchar)$/.test(old.name)))
    world.verdict.takes(table, 'rewrite', LOCKS.all)

  column.type = type
  world.things.redefine(column.thing)
  const before = table.rows
  const value = attempt(() => {
    const piece = operand ? render(world, operand) : columnPiece(column)
    if (before.usedBy(piece).some((own) => retyped.includes(own)))
      throw new Doubt('it uses a column that the same statement converts')
    return piece
  })
  retyped.push(column)
  table.rows = before.with(new Map([[column, attempt(() => storedAs(world, known(value), type))]]))
  if (isClose || table.isVendors) return undefined
  if (!isSafe) world.verdict.ask(() => misfits(world, table, before, column, known(value), from))
  const isNarrowed = isOwn && old !== undefined && target !== undefined && isAkin(old, target)
  if (isNarrowed && target.name.startsWith('int')) return undefined
  // A string that fits stays what it was, unless it loses blanks at its end.
  const length = isNarrowed && target.name === 'varchar' && old.name !== 'bpchar' ? target.limits[0] : undefined
  const cut =
    length &&
    attempt(
      () => `select count(*) from ${before.from([column])} where octet_length(${before.name(column)}) > ${length}`,
    )
  const rules = world.rules(() => true)
  return () => {
    const asked = world.verdict.questions.length
    recheck(world, table, [column], table.rows, rules)
    for (const rule of world.rules((own) => rules.includes(own) && own.parent === table && own.isValid))
      if ('parentColumns' in rule.demand && rule.demand.parentColumns.includes(column))
        world.verdict.ask(() => violations(world, rule))
    for (const question of typeof cut === 'string' ? world.verdict.questions.slice(asked) : [])
      question.onlyIf = [String(cut), ...(question.onlyIf ?? [])]
    // Text stands in for an enum, so only for another type does the server's complaint hold.
    const isReal = world.columnsOf(table).every((own) => own.type instanceof Doubt || !own.type.labels)
    for (const question of isReal ? world.verdict.questions.slice(asked) : [])
      question.ifUnfit = `the ${question.object} does not fit the new type of ${column.thing.name}`
  }
}
