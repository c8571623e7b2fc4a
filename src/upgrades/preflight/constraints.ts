import type { Constraint, IndexStmt } from 'libpg-query'
import { present } from '../../model/collections.js'
import { literalPattern } from '../../model/names.js'
import { stringsIn } from '../../scripts/parser.js'
import { render } from './expressions.js'
import { claim } from './names.js'
import { oversized, required, violations } from './questions.js'
import { attempt, Doubt, type Column } from './rows.js'
import { boundTo, indexDemand, type Rule, type Table } from './tables.js'
import { labelOf } from './things.js'
import { LOCKS, type Work } from './verdict.js'
import { namesOf, type World } from './world.js'

/** New constraints and indexes, and what the rows that are there must be for them. */

const LONGEST_NAME = 63

/** The server's own choice, as long as that is neither taken nor too long. */
function usualName(table: Table, columns: readonly string[], suffix: string): { name: string; isUnnamed: boolean } {
  const name = [table.thing.name, ...columns, suffix].join('_')
  return { name, isUnnamed: Buffer.byteLength(name) > LONGEST_NAME }
}

export function validate(world: World, rule: Rule, lock: Work['lock'], work: Work['work'] = 'scan'): void {
  rule.isValid = true
  world.verdict.takes(rule.table, work, lock)
  if (!rule.table.isVendors || rule.parent?.isVendors === false) world.verdict.ask(() => violations(world, rule))
}

export function setNotNull(world: World, table: Table, column: Column): void {
  if (column.notNull) return
  column.notNull = true
  const proof = new RegExp(`^\\(+"?${literalPattern(column.thing.name)}"? IS NOT NULL\\)+$`)
  const isProved = ({ table: own, isValid, demand }: Rule) =>
    own === table && isValid && 'test' in demand && proof.test(demand.test.sql)
  if (table.isVendors || world.rules(isProved).length > 0) return
  world.verdict.takes(table, 'scan', LOCKS.all)
  world.verdict.ask(() => required(world, table, table.rows, column))
}

function addRule(world: World, rule: Omit<Rule, 'isValid' | 'isDeferrable'>, constraint: Constraint): Rule {
  const own = { ...rule, isValid: false, isDeferrable: constraint.deferrable === true }
  world.allRules.push(own)
  return own
}

function indexRule(world: World, table: Table, index: IndexStmt): Pick<Rule, 'table' | 'demand' | 'columns'> {
  const names = [...stringsIn(index.indexParams, 'name'), ...stringsIn([index.indexParams, index.whereClause], 'sval')]
  const columns = names.flatMap((name) => world.columnsOf(table).find(({ thing }) => thing.name === name) ?? [])
  return { table, columns, demand: attempt(() => indexDemand(world, table, index)) }
}

export function createIndex(world: World, index: IndexStmt): void {
  const { relation, idxname, if_not_exists: mayExist } = index
  if (world.find('relation', [relation?.relname ?? ''])?.kind === 'materialized view' && !index.unique) return
  const table = world.table(relation)
  world.mustOwn(table.thing)
  const rule = indexRule(world, table, index)
  const usual = usualName(table, stringsIn(index.indexParams, 'name'), 'idx')
  const partOf = [table.thing, ...rule.columns.map(({ thing }) => thing)]
  const wish = { space: 'relation', kind: 'index', name: idxname ?? usual.name, partOf }
  const thing = claim(world, table.thing.home, {
    ...wish,
    ifTaken: idxname === undefined ? 'other' : mayExist ? 'skip' : 'fail',
  })
  if (!thing || (table.isPartitioned && relation?.inh !== true)) return
  const lock = index.concurrent ? LOCKS.light : LOCKS.writes
  const columns = stringsIn(index.indexParams, 'name').map((name) => world.column(table, name))
  const mayRaise = /"FuncCall"|"TypeCast":\{"arg":\{"(?!A_Const)|"sval":"[-+*/%^]"/.test(JSON.stringify(index))
  if (index.unique ?? mayRaise) validate(world, addRule(world, { ...rule, thing }, {}), lock, 'index')
  else world.verdict.takes(table, 'index', lock)
  if (index.accessMethod === 'btree' && !table.isVendors)
    world.verdict.ask(() => oversized(table, labelOf(thing), columns))
}

function addKey(world: World, table: Table, constraint: Constraint, names: string[]): void {
  const { conname, indexname, contype } = constraint
  const isPrimary = contype === 'CONSTR_PRIMARY'
  const [built] = world.rules((rule) => rule.table === table && rule.thing.name === indexname)
  const usual = usualName(table, isPrimary ? [] : names, isPrimary ? 'pkey' : 'key')
  const [name, ifTaken] = [conname ?? indexname ?? usual.name, conname === undefined ? 'other' : 'fail'] as const
  const columns = built?.columns ?? names.map((own) => world.column(table, own))
  const rival =
    isPrimary &&
    world.rules((rule) => rule.table === table && rule.isPrimary === true && rule.thing.live !== undefined)[0]
  if (rival)
    world.obstruct({
      object: `index ${rival.thing.name}`,
      sqlstate: '42P16',
      message: `${table.thing.name} has a primary key already, ${rival.thing.name}`,
    })
  const own = claim(world, table.thing, {
    space: 'constraint',
    kind: 'constraint',
    name,
    ifTaken,
    partOf: columns.map(({ thing }) => thing),
  })
  for (const column of isPrimary ? columns : []) setNotNull(world, table, column)
  if (built && own) {
    world.things.move(built.thing, name)
    world.things.link(built.thing, own)
    built.isPrimary = isPrimary
  } else if (own && indexname === undefined) {
    const thing = claim(world, table.thing.home, { space: 'relation', kind: 'index', name, ifTaken })
    const indexParams = names.map((column) => ({ IndexElem: { name: column } }))
    const rule = indexRule(world, table, {
      indexParams,
      unique: true,
      nulls_not_distinct: constraint.nulls_not_distinct,
    })
    if (constraint.without_overlaps) rule.demand = new Doubt('the key is WITHOUT OVERLAPS')
    if (thing) world.things.link(thing, own)
    validate(
      world,
      addRule(
        world,
        { ...rule, thing: own, isPrimary, isUnnamed: conname === undefined && usual.isUnnamed },
        constraint,
      ),
      LOCKS.all,
      'index',
    )
  }
}

function addReference(
  world: World,
  table: Table,
  constraint: Constraint,
  names: string[],
): Pick<Rule, 'demand' | 'parent'> {
  const parent = world.table(constraint.pktable)
  world.needs(parent.thing, 'x', 'may not refer to')
  const stated = namesOf(constraint.pk_attrs).map((name) => world.column(parent, name))
  const key = world.rules((rule) => rule.table === parent && rule.isPrimary === true)[0]?.columns
  const parentColumns = stated.length > 0 ? stated : (key ?? [])
  if (parentColumns.length !== names.length || constraint.fk_with_period)
    return {
      parent,
      demand: new Doubt(`the key of ${parent.thing.name} that ${table.thing.name} refers to is not known`),
    }
  const { fk_matchtype: match, fk_upd_action: onUpdate = 'a', fk_del_action: onDelete = 'a' } = constraint
  return { parent, demand: { kind: 'reference', parent, parentColumns, isFull: match === 'f', onUpdate, onDelete } }
}

/** `column` is the one in whose definition it stands. */
export function addConstraint(world: World, table: Table, constraint: Constraint, column?: Column): void {
  const { contype } = constraint
  const listed = namesOf(constraint.keys ?? constraint.fk_attrs)
  const names = listed.length > 0 ? listed : [column?.thing.name].filter(present)
  if (contype === 'CONSTR_PRIMARY' || contype === 'CONSTR_UNIQUE') addKey(world, table, constraint, names)
  else if (contype === 'CONSTR_NOTNULL' && !constraint.skip_validation)
    setNotNull(world, table, column ?? world.column(table, names[0]))
  else addOther(world, table, constraint, names)
}

function addOther(world: World, table: Table, constraint: Constraint, names: string[]): void {
  const { contype, conname, raw_expr: expression } = constraint
  const suffix = {
    CONSTR_CHECK: 'check',
    CONSTR_FOREIGN: 'fkey',
    CONSTR_EXCLUSION: 'excl',
    CONSTR_NOTNULL: 'not_null',
  }[contype as string]
  if (suffix === undefined || (constraint.is_enforced !== true && /check|fkey/.test(suffix))) return
  const used = namesOf([expression, constraint.exclusions]).concat(stringsIn(constraint.exclusions, 'name'))
  const columns = /check|excl/.test(suffix)
    ? world.columnsOf(table).filter(({ thing }) => used.includes(thing.name))
    : names.map((name) => world.column(table, name))
  const usual = usualName(
    table,
    suffix === 'check' && columns.length > 1 ? [] : columns.map(({ thing }) => thing.name),
    suffix,
  )
  const wish = { space: 'constraint', kind: 'constraint', name: conname ?? usual.name }
  const thing = claim(world, table.thing, { ...wish, ifTaken: conname === undefined ? 'other' : 'fail' })
  if (!thing) return
  const own: Pick<Rule, 'demand' | 'parent'> =
    suffix === 'fkey'
      ? addReference(world, table, constraint, names)
      : {
          demand: attempt(() => {
            if (suffix === 'not_null') return { kind: 'required' }
            if (!expression || constraint.is_no_inherit)
              throw new Doubt(`${thing.name} is an exclusion constraint, or NO INHERIT`)
            return { kind: 'check', test: render(world, expression), bound: boundTo(world, table) }
          }),
        }
  const rule = addRule(
    world,
    { ...own, thing, table, columns, isUnnamed: conname === undefined && usual.isUnnamed },
    constraint,
  )
  if (!constraint.skip_validation) validate(world, rule, own.parent ? LOCKS.keys : LOCKS.all)
}
