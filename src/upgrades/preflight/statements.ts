import type { AlterEnumStmt, CreateExtensionStmt, CreateTableAsStmt, CreateTrigStmt, Node, RangeVar } from 'libpg-query'
import { stringsIn, walk } from '../../scripts/parser.js'
import { alterTable, createTable } from './columns.js'
import { createIndex } from './constraints.js'
import { claim, claimNamed, claimRelation, createRoutine, drop, lookUp, move, needsRoles, rename } from './names.js'
import { Doubt } from './rows.js'
import { newTable } from './tables.js'
import { ALL_RIGHTS, labelOf } from './things.js'
import { blur, runUnseen } from './unseen.js'
import { LOCKS } from './verdict.js'
import { namesOf, partsOf, type World } from './world.js'
import { insert, remove, truncate, update } from './writes.js'

/** What each kind of statement needs, and what it leaves. */

type Statements = { [K in Node as keyof K]: K[keyof K] }
type Handlers = { [K in keyof Statements]?: (world: World, statement: Statements[K], text: string) => unknown }

/** They need nothing of a site's rows or objects, and change nothing that a later question is about. */
const INDIFFERENT =
  /^(VariableSet|VariableShow|Lock|Notify|Listen|Unlisten|Discard|Deallocate|Prepare|CheckPoint|Load|SecLabel|AlterRole|AlterRoleSet|AlterDatabaseSet|CreateStats|AlterStats|CreateCast|CreateOpClass|CreateOpFamily|AlterTS\w+|Create(Fdw|ForeignServer|UserMapping|Publication)|Define|ConstraintsSet|AlterFunction)Stmt$/

function needsPower(world: World, has: boolean, object: string, what: string): void {
  if (!has) world.obstruct({ object, sqlstate: '42501', message: `the role ${world.facts.role} may not ${what}` })
}

function createExtension(world: World, { extname: name = '', if_not_exists: mayExist }: CreateExtensionStmt): void {
  if (!claim(world, undefined, { space: 'extension', kind: 'extension', name, ifTaken: mayExist ? 'skip' : 'fail' }))
    return
  const { extensions, powers } = world.catalog
  const [available, object] = [extensions.find((own) => own.name === name), `extension ${name}`]
  world.hasUnseenObjects = true
  if (available)
    needsPower(
      world,
      powers.isSuperuser || (available.isTrusted && powers.createsSchemas),
      object,
      `create the ${object}`,
    )
  else
    world.verdict.obstacles.push({
      object,
      sqlstate: '0A000',
      message: `the files of the ${object} are not on the server`,
    })
}

function alterEnum(world: World, { typeName, oldVal, newVal = '', skipIfNewValExists }: AlterEnumStmt): void {
  const thing = world.find('type', namesOf(typeName))
  world.mustOwn(thing)
  const { labels, ...facts } = world.types.get(thing?.id ?? '') ?? {}
  if (!thing || !labels) return
  const object = labelOf(thing)
  if (thing.live && labels.includes(newVal) && !skipIfNewValExists)
    world.obstruct({ object, sqlstate: '42710', message: `the ${object} has the new value already` })
  const now = [...labels.filter((label) => label !== oldVal), newVal]
  world.types.set(thing.id, { ...facts, labels: now, changedBy: world.place })
  const doubt = new Doubt(`${world.place} renames a value of ${thing.name}`)
  for (const table of world.tables.values())
    for (const column of table.allColumns.filter(({ type }) => !(type instanceof Doubt) && type.thing === thing)) {
      const own = { sql: `${table.rows.name(column)}::text`, uses: (name: string) => name === column.thing.name }
      column.type = { thing, name: 'text', sql: 'text', limits: [], labels: now }
      table.rows = table.rows.with(new Map([[column, oldVal === undefined ? own : doubt]]))
    }
}

function createTrigger(
  world: World,
  { relation, trigname: name = '', replace, events = 0, funcname }: CreateTrigStmt,
): void {
  const home = world.find('relation', partsOf(relation))
  world.needs(home, 't', 'may not create a trigger on')
  const routine = world.find('routine', namesOf(funcname))
  const thing =
    home &&
    claim(world, home, {
      space: 'trigger',
      kind: 'trigger',
      name,
      ifTaken: replace ? 'replace' : 'fail',
      partOf: routine && [routine],
    })
  if (thing) world.tables.get(home.id)?.triggers.push({ thing, events, routine: namesOf(funcname).at(-1) ?? '' })
}

function createFromQuery(
  world: World,
  { into, objtype, if_not_exists: mayExist, query }: CreateTableAsStmt,
  text: string,
): void {
  const isTable = objtype !== 'OBJECT_MATVIEW'
  const thing = claimRelation(world, into?.rel, isTable ? 'table' : 'materialized view', mayExist ? 'skip' : 'fail')
  if (!thing) return
  const table = { ...newTable(thing, []), isRewritten: true }
  table.isVendors = stringsIn(query, 'relname').every(
    (name) => world.tables.get(world.find('relation', [name])?.id ?? '')?.isVendors,
  )
  table.rows = table.rows.unknown(new Doubt(`${thing.name} is filled from a query by ${world.place}`))
  world.tables.set(thing.id, table)
  runUnseen(world, text.replace(/^[^]*?\bas\b/i, ''), 'the routines that it calls')
  if (!table.isVendors && !into?.skipData) throw new Doubt('radix does not run the query that fills it')
}

function named(world: World, relation: RangeVar | undefined, type?: string, object?: Node) {
  const thing = relation ? world.find('relation', partsOf(relation)) : lookUp(world, type, object)
  world.mustOwn(thing?.home?.space === 'relation' ? thing.home : thing)
  return thing
}

const makesType = (world: World, names: unknown) =>
  claimNamed(world, namesOf(names), { space: 'type', kind: 'type', ifTaken: 'fail' })
const reshapes = (world: World) => {
  world.reshapedBy = world.place
}

const HANDLERS: Handlers = {
  ...{
    CreateStmt: createTable,
    AlterTableStmt: alterTable,
    IndexStmt: createIndex,
    DropStmt: drop,
    RenameStmt: rename,
  },
  ...{ InsertStmt: insert, UpdateStmt: update, DeleteStmt: remove, TruncateStmt: truncate },
  ...{ CreateFunctionStmt: createRoutine, CreateTrigStmt: createTrigger, CreateTableAsStmt: createFromQuery },
  ...{ CreateExtensionStmt: createExtension, AlterEnumStmt: alterEnum },
  ...{ DropOwnedStmt: reshapes, ReassignOwnedStmt: reshapes, DropRoleStmt: reshapes },
  ViewStmt: (world, { view, replace }) => claimRelation(world, view, 'view', replace ? 'replace' : 'fail'),
  CreateSeqStmt: (world, { sequence, if_not_exists: mayExist }) =>
    claimRelation(world, sequence, 'sequence', mayExist ? 'skip' : 'fail'),
  CompositeTypeStmt: (world, { typevar }) =>
    claimNamed(world, partsOf(typevar), { space: 'type', kind: 'type', ifTaken: 'fail' }),
  CreateDomainStmt: (world, { domainname }) => makesType(world, domainname),
  CreateRangeStmt: (world, { typeName }) => makesType(world, typeName),
  CreateEnumStmt: (world, { typeName, vals }) =>
    world.types.set(makesType(world, typeName)?.id ?? '', { labels: namesOf(vals) }),
  CommentStmt: (world, { objtype, object }) => named(world, undefined, objtype, object),
  GrantStmt: (world, { grantees }) => needsRoles(world, grantees),
  AlterDefaultPrivilegesStmt: needsRoles,
  CreateSchemaStmt(world, { schemaname, authrole, if_not_exists: mayExist, schemaElts }) {
    const name = schemaname ?? authrole?.rolename ?? ''
    needsRoles(world, authrole)
    world.hasUnseenObjects ||= schemaElts !== undefined
    if (world.facts.madeSchemas.includes(name)) return
    needsPower(world, world.catalog.powers.createsSchemas, `schema ${name}`, 'create a schema')
    claim(world, undefined, { space: 'schema', kind: 'schema', name, ifTaken: mayExist ? 'skip' : 'fail' })
  },
  CreateRoleStmt(world, { role: name = '' }) {
    needsPower(world, world.catalog.powers.createsRoles, `role ${name}`, 'create a role')
    claim(world, undefined, { space: 'role', kind: 'role', name, ifTaken: 'fail' })
  },
  GrantRoleStmt(world, statement) {
    needsRoles(world, statement)
    if (stringsIn(statement, 'rolename').includes(world.facts.role) || JSON.stringify(statement).includes('_USER'))
      reshapes(world)
  },
  CreatePolicyStmt(world, { table, policy_name: name = '', roles }) {
    const home = named(world, table)
    needsRoles(world, roles)
    if (home) claim(world, home, { space: 'policy', kind: 'policy', name, ifTaken: 'fail' })
  },
  AlterPolicyStmt(world, { table, policy_name: name = '', roles }) {
    needsRoles(world, roles)
    for (const policy of world.things.named(named(world, table), 'policy', name)) world.things.redefine(policy)
  },
  RuleStmt(world, { relation, rulename: name = '', replace }) {
    const home = named(world, relation)
    if (home) claim(world, home, { space: 'rule', kind: 'rule', name, ifTaken: replace ? 'replace' : 'fail' })
    Object.assign(world.tables.get(home?.id ?? '') ?? {}, { isRewritten: true })
  },
  AlterSeqStmt(world, { sequence, options, missing_ok: mayLack }) {
    const thing = mayLack && !world.find('relation', partsOf(sequence)) ? undefined : named(world, sequence)
    if (thing && stringsIn(options, 'defname').includes('owned_by')) {
      world.things.redefine(thing, 'a')
      thing.live = undefined
    }
  },
  AlterOwnerStmt(world, { relation, objectType, object, newowner }) {
    needsRoles(world, newowner)
    Object.assign(named(world, relation, objectType, object) ?? {}, { rights: ALL_RIGHTS })
  },
  AlterObjectSchemaStmt(world, { relation, objectType, object, newschema }) {
    const [thing, home] = [named(world, relation, objectType, object), world.schema(newschema)]
    if (thing?.home && home) move(world, thing, thing.name, home)
    else reshapes(world)
  },
  AlterDomainStmt(world, { typeName, subtype }) {
    const thing = world.find('type', namesOf(typeName))
    world.mustOwn(thing)
    if (thing) world.types.set(thing.id, { ...world.types.get(thing.id), changedBy: world.place })
    for (const { allColumns } of world.tables.values())
      for (const column of allColumns.filter(({ type }) => !(type instanceof Doubt) && type.thing === thing))
        column.type = new Doubt(`${world.place} changes the domain ${thing?.name ?? ''}`)
    if (/[COV]/.test(subtype ?? '')) throw new Doubt("radix does not check a domain's new constraint")
  },
  TransactionStmt(world, { kind }) {
    if (!kind?.includes('ROLLBACK')) return
    const doubt = new Doubt(`${world.place} takes statements back`)
    for (const table of world.tables.values())
      Object.assign(table, { rows: table.rows.unknown(doubt), isRewritten: true })
    reshapes(world)
    throw new Doubt('radix does not follow a rollback')
  },
  CopyStmt(world, { relation, is_from: isInput }) {
    const table = isInput ? world.table(relation) : undefined
    if (table) blur(world, table, new Doubt(`${world.place} copies rows into ${table.thing.name}`))
    if (table && !table.isVendors) throw new Doubt('radix does not read the rows of a COPY')
  },
  VacuumStmt(world, { options, rels }) {
    const isFull = stringsIn(options, 'defname').includes('full')
    for (const relname of isFull ? stringsIn(rels, 'relname') : [])
      world.verdict.takes(world.table({ relname }), 'rewrite', LOCKS.all)
  },
  ClusterStmt: (world, { relation }) => relation && world.verdict.takes(world.table(relation), 'rewrite', LOCKS.all),
  ReindexStmt: (world, { relation }) => relation && named(world, relation),
  RefreshMatViewStmt(world, { relation }) {
    named(world, relation)
    throw new Doubt('radix does not run the query of a materialized view')
  },
  SelectStmt(world, statement, text) {
    if (statement.intoClause)
      createFromQuery(world, { into: statement.intoClause, query: { SelectStmt: statement } }, `as ${text}`)
    else runUnseen(world, text, 'the routines that it calls')
  },
  CallStmt: (world, _, text) => runUnseen(world, text, 'a procedure'),
  DoStmt: (world, _, text) => runUnseen(world, text, 'a DO block'),
}

/** Throws a Doubt for what it cannot work out. */
export function foresee(world: World, node: Node | undefined, text: string): void {
  const [kind = '', statement] = Object.entries(node ?? {})[0] ?? []
  const handler = HANDLERS[kind as keyof Handlers] as
    ((world: World, statement: unknown, text: string) => void) | undefined
  let writesInside = false as boolean
  walk(
    statement,
    (key, value) => (writesInside ||= key === 'ctequery' && !Object.hasOwn(value as object, 'SelectStmt')),
  )
  if (handler && !(writesInside && /^(Select|Insert|Update|Delete)/.test(kind))) {
    handler(world, statement, text)
    return
  }
  if (INDIFFERENT.test(kind)) return
  world.hasUnseenObjects ||= /^(Create|Import|AlterExtension)/.test(kind)
  runUnseen(
    world,
    kind === 'ExecuteStmt' ? `${text} insert into` : text,
    writesInside ? 'a WITH query that writes' : 'a statement of this kind',
  )
}
