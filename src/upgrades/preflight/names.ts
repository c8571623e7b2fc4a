import type { CreateFunctionStmt, DropStmt, Node, ObjectWithArgs, RangeVar, RenameStmt } from 'libpg-query'
import { present } from '../../model/collections.js'
import { stringsIn } from '../../scripts/parser.js'
import { Doubt } from './rows.js'
import { familyOf, type Table } from './tables.js'
import { labelOf, type Thing } from './things.js'
import { namesOf, partsOf, type World } from './world.js'

/** Making, renaming and dropping objects, where a site's own may be in the way. */

interface Wish {
  space: string
  kind: string
  name: string
  signature?: string
  /** `other`: the server chooses another name. */
  ifTaken: 'fail' | 'skip' | 'other' | 'replace'
  partOf?: Thing[]
}

const TAKEN: Record<string, string> = { relation: '42P07', column: '42701', routine: '42723', schema: '42P06' }
const SPACES: [RegExp, string][] = [
  [/^OBJECT_(TABLE|VIEW|MATVIEW|INDEX|SEQUENCE|FOREIGN_TABLE)$/, 'relation'],
  [/^OBJECT_(TYPE|DOMAIN)$/, 'type'],
  [/^OBJECT_(FUNCTION|PROCEDURE|ROUTINE|AGGREGATE)$/, 'routine'],
  [/^OBJECT_TABCONSTRAINT$/, 'constraint'],
]
const SERVERS_NAME = /_(p?key|fkey|idx|check|excl|seq|not_null|stat)\d*$/
const OF_TABLES = ['column', 'constraint', 'trigger', 'policy', 'rule']
const spaceOf = (type = '') => SPACES.find(([pattern]) => pattern.test(type))?.[1] ?? type.slice(7).toLowerCase()

function holderOf(
  world: World,
  home: Thing | undefined,
  { space, kind, name, signature = '' }: Omit<Wish, 'ifTaken'>,
): Thing | undefined {
  const [own] = world.things.named(home, space, name).filter((thing) => thing.signature === signature)
  // A table has a type of its name. The server moves an array type out of the way by itself.
  const hasType = space === 'relation' && !/index|sequence/.test(kind) && !name.startsWith('_')
  return own ?? (hasType ? world.things.named(home, 'type', name)[0] : undefined)
}

function refuseTaken(world: World, holder: Thing | undefined): void {
  if (!holder?.live) return
  const object = labelOf(holder)
  world.obstruct({ object, sqlstate: TAKEN[holder.space] ?? '42710', message: `the name is taken by the ${object}` })
}

/** The object that a statement makes, or nothing if it makes none. */
export function claim(world: World, home: Thing | undefined, wish: Wish): Thing | undefined {
  const { space, kind, name, signature = '', ifTaken } = wish
  if (home?.space === 'schema') world.needs(home, 'C', 'may not create objects in')
  const holder = holderOf(world, home, wish)
  if (holder?.isSites && (ifTaken === 'skip' || ifTaken === 'replace'))
    world.verdict.doubt(`the site has a ${labelOf(holder)} of its own, which may differ from what the script expects`)
  if (holder && ifTaken === 'skip' && holder.space === space) return undefined
  if (holder && ifTaken === 'replace' && holder.kind === kind) {
    world.mustOwn(OF_TABLES.includes(space) ? undefined : holder)
    for (const own of [holder, ...world.things.partsOf(holder).filter((part) => part.kind === 'rule')])
      world.things.redefine(own)
    holder.live = undefined
    return holder
  }
  if (ifTaken !== 'other') refuseTaken(world, holder)
  if (holder && ifTaken !== 'other') world.things.drop([holder], false)
  return Object.assign(
    world.things.make(home, space, kind, holder && ifTaken === 'other' ? `${name}1` : name, wish.partOf),
    { signature },
  )
}

export function claimNamed(world: World, parts: readonly string[], wish: Omit<Wish, 'name'>): Thing | undefined {
  const home = world.homeFor(parts)
  if (!home) throw new Doubt(`no schema for ${parts.join('.')} is known at that point`)
  return claim(world, home, { ...wish, name: parts.at(-1) ?? '' })
}

export function claimRelation(
  world: World,
  relation: RangeVar | undefined,
  kind: string,
  ifTaken: Wish['ifTaken'],
): Thing | undefined {
  const isTemporary = relation?.relpersistence === 't' || relation?.schemaname === 'pg_temp'
  if (isTemporary && !world.schema('pg_temp')) world.things.make(undefined, 'schema', 'schema', 'pg_temp')
  return claimNamed(world, isTemporary ? ['pg_temp', relation.relname ?? ''] : partsOf(relation), {
    space: 'relation',
    kind,
    ifTaken,
  })
}

/** It is a finding only if no earlier statement can have made the object in a way that radix has missed. */
export function missing(world: World, object: string, name: string, table?: Table): void {
  const lower = name.toLowerCase()
  const mayBeServers = SERVERS_NAME.test(name) && [...world.said].some((word) => lower.startsWith(word.slice(0, 20)))
  if (world.said.has(lower) || mayBeServers || /\W/.test(name) || table?.isRewritten || world.hasUnseenObjects) {
    if (table?.isVendors !== true) world.verdict.doubt(`no ${object} is known at that point`)
  } else world.obstruct({ object, sqlstate: '42704', message: `the ${object} does not exist` })
}

export function needsRoles(world: World, specs: unknown): void {
  for (const name of stringsIn(specs, 'rolename'))
    if (world.things.named(undefined, 'role', name).length === 0 && !world.blindness)
      if (world.hasUnseenObjects && world.said.has(name.toLowerCase()))
        world.verdict.doubt(`no role ${name} is known at that point`)
      else world.obstruct({ object: `role ${name}`, sqlstate: '42704', message: `the role ${name} does not exist` })
}

export function dropThings(world: World, things: readonly Thing[], cascades: boolean): void {
  for (const thing of things)
    if (OF_TABLES.includes(thing.space)) world.mustOwn(thing.home)
    else if (!thing.home?.rights.includes('o') && thing.space !== 'role') world.mustOwn(thing)
  for (const table of things.flatMap(({ id }) => world.tables.get(id) ?? []))
    for (const other of familyOf(world, table))
      other.rows = other.rows.unknown(new Doubt(`${world.place} drops a partition or an heir`))
  const users = world.things.drop(things, cascades)
  const object = things.map(labelOf).join(', ')
  if (users.length > 0)
    world.obstruct({
      object,
      sqlstate: '2BP01',
      message: `the ${object} cannot be dropped, since it is used by`,
      users,
    })
}

function signatureOf(world: World, types: readonly Node[]): string {
  return types.map((node) => ('TypeName' in node && world.typeId(node.TypeName)) || 'unknown').join()
}

function routineOf(
  world: World,
  { objname, objargs = [], args_unspecified: isAny }: ObjectWithArgs,
): Thing | undefined {
  return world
    .findAll('routine', namesOf(objname))
    .find(({ signature }) => isAny ?? signature === signatureOf(world, objargs))
}

/** An object as DROP, COMMENT and the like name it. Undefined also for the kinds that radix keeps no track of. */
export function lookUp(world: World, type: string | undefined, node: Node | undefined): Thing | undefined {
  const space = spaceOf(type)
  if (node && 'ObjectWithArgs' in node) return space === 'routine' ? routineOf(world, node.ObjectWithArgs) : undefined
  const parts = namesOf(node && 'TypeName' in node ? node.TypeName.names : node)
  if (['schema', 'extension'].includes(space)) return world.things.named(undefined, space, parts[0] ?? '')[0]
  const table = OF_TABLES.includes(space) ? world.find('relation', parts.slice(0, -1)) : undefined
  return table ? world.things.named(table, space, parts.at(-1) ?? '')[0] : world.find(space, parts)
}

export function drop(world: World, { objects = [], removeType, missing_ok: mayLack, behavior }: DropStmt): void {
  const space = spaceOf(removeType)
  if (!['relation', 'type', 'routine', 'schema', 'extension', ...OF_TABLES].includes(space)) {
    world.reshapedBy = world.place
    return
  }
  const things = objects.map((node) => lookUp(world, removeType, node))
  for (const [at, node] of objects.entries()) {
    const parts = namesOf('ObjectWithArgs' in node ? node.ObjectWithArgs.objname : node)
    if (things[at]) continue
    // A type that radix could not tell may hide the very routine.
    if (space === 'routine' && world.findAll(space, parts).length > 0 && /pct_type/.test(JSON.stringify(node)))
      world.reshapedBy = world.place
    else if (!mayLack)
      missing(world, `${(removeType ?? '').slice(7).toLowerCase()} ${parts.join('.')}`, parts.at(-1) ?? '')
    if (removeType === 'OBJECT_INDEX')
      for (const rule of world.rules(
        ({ thing, table }) =>
          !thing.live && thing.kind === 'index' && parts.at(-1)?.startsWith(table.thing.name.slice(0, 20)) === true,
      ))
        rule.isUnnamed = true
  }
  dropThings(world, things.filter(present), behavior === 'DROP_CASCADE')
}

/** Its row type or its index has its name too, and an index gives its name to its constraint. */
export function move(world: World, thing: Thing, name: string, home = thing.home): void {
  refuseTaken(world, holderOf(world, home, { ...thing, name }))
  const { things } = world
  const owner = thing.kind === 'index' || thing.kind === 'type' ? things.get(things.ownerOf(thing.id) ?? '') : undefined
  const namesakes = [...things.partsOf(thing), owner]
    .filter(present)
    .filter((own) => own.name === thing.name && own !== thing)
  const table = world.tables.get(thing.id)
  const carried =
    home === thing.home || !table
      ? []
      : [thing, ...world.columnsOf(table).map((own) => own.thing), ...things.partsOf(thing, 'a')]
          .flatMap((own) => things.partsOf(own, 'ai'))
          .filter((own) => own.home === thing.home)
  for (const own of carried) things.move(own, own.name, home)
  for (const own of namesakes.filter(({ kind }) => kind === 'index' && name !== thing.name))
    refuseTaken(world, holderOf(world, own.home, { ...own, name }))
  for (const own of namesakes) things.move(own, name, own.home === thing.home ? home : own.home)
  things.move(thing, name, home)
  if (table) table.rows = table.rows.as(name)
}

export function rename(
  world: World,
  { renameType, relation, object, subname = '', newname = '', missing_ok: mayLack }: RenameStmt,
): void {
  const space = spaceOf(renameType)
  const whole = relation && world.find('relation', partsOf(relation))
  const isPart = OF_TABLES.includes(space)
  const thing =
    space === 'schema' || space === 'role'
      ? world.things.named(undefined, space, subname)[0]
      : isPart
        ? whole && world.things.named(whole, space, subname)[0]
        : relation
          ? whole
          : lookUp(world, renameType, object)
  const table = world.tables.get(whole?.id ?? '')
  if (space === 'routine')
    for (const name of [newname, thing?.name ?? ''])
      world.routines.set(name, { ...world.routines.get(thing?.name ?? ''), isSteady: false })
  if (!thing) {
    world.hasUnseenObjects ||= !table
    if (!mayLack && relation && (table ?? !whole))
      missing(
        world,
        `${isPart ? space : 'table'} ${[relation.relname, ...(isPart ? [subname] : [])].join('.')}`,
        isPart && whole ? subname : (relation.relname ?? ''),
        table,
      )
    return
  }
  world.mustOwn(isPart ? whole : space === 'role' ? undefined : thing)
  move(world, thing, newname)
  if (table && space === 'column') table.rows = table.rows.withColumns([...world.columnsOf(table), table.place])
  for (const heir of space === 'column' ? world.heirs.filter(({ parents }) => table && parents.includes(table)) : []) {
    heir.rows = heir.rows.unknown(new Doubt(`${world.place} renames a column of its parent`))
    heir.isRewritten = true
  }
}

export function createRoutine(world: World, statement: CreateFunctionStmt, text: string): void {
  const { funcname, parameters = [], replace, is_procedure: isProcedure } = statement
  const parts = namesOf(funcname)
  const inputs = parameters.flatMap((node) =>
    'FunctionParameter' in node && !/_(OUT|TABLE)$/.test(node.FunctionParameter.mode ?? '')
      ? { TypeName: node.FunctionParameter.argType ?? {} }
      : [],
  )
  const signature = signatureOf(world, inputs)
  const name = parts.at(-1) ?? ''
  const body = statement.sql_body ? text.replace(/^[^]*?\(/, '') : namesOf(statement.options).join(';\n')
  const others = world.findAll('routine', parts).some((thing) => thing.signature !== signature)
    ? world.routines.get(name)?.body
    : undefined
  world.routines.set(name, { isSteady: false, body: [others, body].filter(present).join(';\n') })
  if (parts[0] !== 'pg_temp')
    claimNamed(world, parts, {
      space: 'routine',
      kind: isProcedure ? 'procedure' : 'function',
      signature,
      ifTaken: replace ? 'replace' : 'fail',
    })
}
