import type { AlterTableCmd, AlterTableStmt, ColumnDef, Constraint, CreateStmt, Node } from 'libpg-query'
import { stringsIn } from '../../scripts/parser.js'
import { addConstraint, setNotNull, validate } from './constraints.js'
import { render } from './expressions.js'
import { claim, claimRelation, dropThings, missing, needsRoles } from './names.js'
import { misfits, required, storedAs } from './questions.js'
import { retype } from './retyping.js'
import { attempt, Doubt, known, plain, type Column, type Piece } from './rows.js'
import { familyOf, inHeirs, newTable, type Table } from './tables.js'
import { ALL_RIGHTS } from './things.js'
import { blur } from './unseen.js'
import { LOCKS } from './verdict.js'
import { namesOf, partsOf, type World } from './world.js'

/** CREATE TABLE and ALTER TABLE. */

const SERIALS: Record<string, string> = {
  smallserial: 'int2',
  serial2: 'int2',
  serial: 'int4',
  serial4: 'int4',
  bigserial: 'int8',
  serial8: 'int8',
}
/** The server takes a statement's parts in this order, whatever order they are written in. */
const PASSES = [/^AT_Drop/, /^AT_AlterColumnType/, /^AT_AddColumn/, /./]
const REWRITES = /^AT_Set(TableSpace|Logged|UnLogged|AccessMethod)$/

/** In a column's definition, DEFERRABLE is a node of its own, after the constraint. */
function constraintsOf({ constraints = [] }: ColumnDef): Constraint[] {
  const all = constraints.flatMap((node) => ('Constraint' in node ? node.Constraint : []))
  const isDeferred = (at: number) => /^CONSTR_ATTR_DEFERR/.test(all[at]?.contype ?? '')
  return all.map((own, at) => (isDeferred(at + 1) ? { ...own, deferrable: true } : own))
}

function fillOf(world: World, expression: Node | undefined): Column['fill'] {
  if (!expression) return undefined
  return namesOf(expression).includes('nextval') ? 'sequence' : attempt(() => render(world, expression))
}

function addColumn(world: World, table: Table, definition: ColumnDef, mayExist = false): (() => void) | undefined {
  const { colname: name = '', typeName } = definition
  const thing = claim(world, table.thing, {
    space: 'column',
    kind: 'column',
    name,
    ifTaken: mayExist ? 'skip' : 'fail',
  })
  if (!thing) return undefined
  const constraints = constraintsOf(definition)
  const of = (kind: Constraint['contype']) => constraints.find(({ contype }) => contype === kind)
  const serial = SERIALS[namesOf(typeName?.names).join()]
  const type = definition.collClause
    ? new Doubt(`${name} has a collation of its own`)
    : world.type(serial ? { names: [{ String: { sval: serial } }] } : typeName)
  const [generated, isNumbered] = [of('CONSTR_GENERATED'), serial !== undefined || of('CONSTR_IDENTITY') !== undefined]
  const fill = isNumbered ? 'sequence' : fillOf(world, (generated ?? of('CONSTR_DEFAULT'))?.raw_expr)
  const column: Column = {
    thing,
    type,
    notNull: isNumbered,
    fill: generated ? undefined : fill,
    isGenerated: generated !== undefined,
  }
  const isDomain =
    type instanceof Doubt
      ? !/^type \S+ is changed/.test(type.message) && !definition.collClause
      : world.types.get(type.thing?.id ?? '')?.isDomain
  const value = attempt((): Piece => {
    if (fill === 'sequence') return { ...plain('row_number() over ()'), isFresh: true }
    // A domain may have a default of its own.
    if (!fill && isDomain) throw new Doubt(`${name} has a type whose default and checks are not known`)
    return storedAs(world, known(fill ?? plain('null')), type)
  })
  if (generated && !table.isVendors)
    world.verdict.ask(() => ({
      ...misfits(world, table, table.rows, column, known(fill === 'sequence' ? value : (fill ?? value))),
      message: `${name} of ${table.thing.name} cannot be computed`,
    }))
  table.allColumns.push(column)
  table.rows = table.rows.with(new Map([[column, value]]))
  const isVolatile =
    fill === 'sequence' || (fill instanceof Doubt ? /cannot be known/.test(fill.message) : fill?.isFresh)
  if (generated?.generated_kind === 's' || (!generated && isVolatile)) world.verdict.takes(table, 'rewrite', LOCKS.all)
  return () => {
    const isRequired = (of('CONSTR_NOTNULL') ?? of('CONSTR_PRIMARY')) !== undefined && !column.notNull
    column.notNull ||= isRequired
    const isConstant =
      JSON.stringify(of('CONSTR_DEFAULT')?.raw_expr ?? 'isnull').search(/isnull|FuncCall|A_Expr|CaseExpr/) < 0
    if (isRequired && !table.isVendors && !isConstant) {
      const rows = !fill && !isDomain ? table.rows.with(new Map([[column, plain('null::text')]])) : table.rows
      world.verdict.ask(() => ({
        ...required(world, table, rows, column),
        ...(!fill && {
          message: `the new column ${name} of ${table.thing.name} is required and has no default, so it would be null`,
        }),
      }))
    }
    for (const constraint of constraints) world.verdict.trying(() => addConstraint(world, table, constraint, column))
  }
}

function dropPart(
  world: World,
  table: Table,
  space: string,
  { name = '', missing_ok: mayLack, behavior }: AlterTableCmd,
): void {
  const [thing] = world.things.named(table.thing, space, name)
  if (thing)
    dropThings(
      world,
      [thing, ...(table.isPartitioned ? inHeirs(world, table, space, name) : [])],
      behavior === 'DROP_CASCADE',
    )
  else if (!mayLack) missing(world, `${space} ${table.thing.name}.${name}`, name, table)
  if (space === 'column') table.rows = table.rows.withColumns([...world.columnsOf(table), table.place])
  else if (!thing)
    for (const rule of world.rules((own) => own.table === table && !own.thing.live))
      rule.isUnnamed ||= name.startsWith(table.thing.name.slice(0, 20))
}

function dropDefault(world: World, table: Table, { thing }: Column): void {
  world.things.drop(thing.live ? world.things.named(table.thing, 'default', thing.id.replace(/.*:/, '')) : [], true)
}

function alter(world: World, table: Table, command: AlterTableCmd, retyped: Column[]): (() => void) | undefined {
  const { subtype = '', name, def } = command
  const column = () => world.column(table, name)
  if (def && 'ColumnDef' in def && subtype === 'AT_AddColumn')
    return addColumn(world, table, def.ColumnDef, command.missing_ok)
  if (def && 'ColumnDef' in def && subtype === 'AT_AlterColumnType')
    return retype(world, table, column(), def.ColumnDef, retyped)
  if (def && 'Constraint' in def && subtype === 'AT_AddConstraint') addConstraint(world, table, def.Constraint)
  else if (subtype === 'AT_DropColumn' || subtype === 'AT_DropConstraint')
    dropPart(world, table, subtype.slice(7).toLowerCase(), command)
  else if (subtype === 'AT_SetNotNull') setNotNull(world, table, column())
  else if (subtype === 'AT_DropNotNull') column().notNull = false
  else if (subtype === 'AT_AddIdentity') column().fill = 'sequence'
  else if (['AT_ColumnDefault', 'AT_DropIdentity', 'AT_DropExpression'].includes(subtype)) {
    Object.assign(column(), { fill: fillOf(world, def), isGenerated: false })
    dropDefault(world, table, column())
    if (subtype === 'AT_DropIdentity') world.things.drop(world.things.partsOf(column().thing), true)
  } else if (subtype === 'AT_ValidateConstraint') {
    const [rule] = world.rules((own) => own.table === table && own.thing.name === name)
    if (!rule) throw new Doubt(`no constraint ${name ?? ''} is known at that point`)
    if (!rule.isValid) validate(world, rule, LOCKS.light)
  } else if (REWRITES.test(subtype)) world.verdict.takes(table, 'rewrite', LOCKS.all)
  else if (/^AT_DisableTrig/.test(subtype)) world.unenforcedBy = world.place
  else if (/RowSecurity$/.test(subtype)) table.isRewritten ||= subtype === 'AT_ForceRowSecurity'
  else if (subtype === 'AT_AlterConstraint')
    for (const rule of world.rules((own) => own.table === table && own.parent !== undefined)) rule.isDeferrable = true
  else if (/Partition|Inherit|AT_SetExpression/.test(subtype)) {
    const other = world.tables.get(world.find('relation', stringsIn(def, 'relname').slice(0, 1))?.id ?? '')
    const doubt = new Doubt(`${world.place} attaches, detaches or computes rows of ${table.thing.name}`)
    for (const own of [table, other ?? table]) blur(world, own, doubt)
    if (/Detach|DropInherit/.test(subtype)) world.reshapedBy = world.place
    table.isVendors &&= other?.isVendors !== false
    if (!table.isVendors && !/Detach|DropInherit/.test(subtype))
      throw new Doubt('radix does not work out what a partition, an heir or a new expression needs of the rows')
  }
  return undefined
}

export function alterTable(world: World, { relation, cmds = [], missing_ok: mayLack }: AlterTableStmt): void {
  const thing = world.find('relation', partsOf(relation))
  if (!thing && !mayLack) missing(world, `table ${partsOf(relation).join('.')}`, relation?.relname ?? '')
  if (!thing) return
  world.mustOwn(thing)
  const commands = cmds.flatMap((node) => ('AlterTableCmd' in node ? node.AlterTableCmd : []))
  needsRoles(
    world,
    commands.map(({ newowner }) => newowner),
  )
  if (commands.some(({ newowner }) => newowner)) thing.rights = ALL_RIGHTS
  const table = world.tables.get(thing.id)
  if (!table) return
  const passOf = ({ subtype }: AlterTableCmd) => PASSES.findIndex((pass) => pass.test(subtype ?? '.'))
  const [retyped, later, before] = [[] as Column[], [] as (() => void)[], table.rows]
  for (const command of commands.toSorted((a, b) => passOf(a) - passOf(b)))
    world.verdict.trying(() => void later.push(...[alter(world, table, command, retyped) ?? []].flat()))
  for (const work of later) work()
  if (table.rows === before) return
  for (const other of familyOf(world, table))
    other.rows = other.rows.unknown(new Doubt(`${world.place} changes the columns of ${table.thing.name}`))
}

export function createTable(world: World, statement: CreateStmt): void {
  const { relation, tableElts = [], inhRelations = [], if_not_exists: mayExist } = statement
  const thing = claimRelation(world, relation, 'table', mayExist ? 'skip' : 'fail')
  if (!thing) return
  const table = { ...newTable(thing, []), isPartitioned: statement.partspec !== undefined }
  world.tables.set(thing.id, table)
  const later = tableElts.map((node) => ('ColumnDef' in node ? addColumn(world, table, node.ColumnDef) : undefined))
  table.rows = table.rows.none()
  const asked = world.verdict.questions.length
  for (const work of later) work?.()
  for (const node of tableElts)
    if ('Constraint' in node) world.verdict.trying(() => addConstraint(world, table, node.Constraint))
  // There is no row yet.
  world.verdict.questions.length = asked
  table.parents = inhRelations.map((node) => world.table('RangeVar' in node ? node.RangeVar : undefined))
  if (table.parents.length > 0) world.heirs.push(table)
  for (const parent of table.parents) {
    world.mustOwn(parent.thing)
    if (parent.isPartitioned && !parent.isVendors)
      world.verdict.doubt(`a default partition of ${parent.thing.name} may hold rows that belong in the new one`)
  }
  if (table.parents.length > 0 || statement.ofTypename || tableElts.some((node) => 'TableLikeClause' in node)) {
    table.rows = table.rows.unknown(new Doubt(`${thing.name} takes its columns from elsewhere`))
    table.isRewritten = true
  }
}
