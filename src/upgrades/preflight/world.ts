import type { RangeVar, TypeName } from 'libpg-query'
import { present } from '../../model/collections.js'
import { stringsIn } from '../../scripts/parser.js'
import type { Printer } from '../../scripts/printer.js'
import { qualified } from '../../scripts/quoting.js'
import type { Catalog, TypeRow } from './catalog.js'
import { Doubt, known, type Column, type ColumnType } from './rows.js'
import type { Rule, Table } from './tables.js'
import { labelOf, Things, type Thing } from './things.js'
import { Verdict, type Obstacle } from './verdict.js'

export interface Routine {
  /** It gives the same on today's database as it will in the upgrade. */
  isSteady: boolean
  /** The text of all that have this name, unless they are built in. */
  body?: string
}

export type TypeFacts = Partial<TypeRow> & { changedBy?: string }

const SPELLINGS: Record<string, string> = { int2: 'smallint', int4: 'integer', int8: 'bigint', bool: 'boolean' }

export const namesOf = (nodes: unknown) => stringsIn(nodes, 'sval')
export const partsOf = ({ schemaname, relname }: RangeVar = {}) => [schemaname, relname].filter(present)

/** The database as the pending statements would leave it, up to the one at hand. */
export class World {
  readonly things: Things
  /** By id. */
  readonly tables = new Map<string, Table>()
  /** The tables that have parents. */
  readonly heirs: Table[] = []
  readonly allRules: Rule[] = []
  readonly types: Map<string, TypeFacts>
  readonly routines: Map<string, Routine>
  /** The words of all statements so far, in lower case. */
  readonly said = new Set<string>()
  /** The statement at hand: its search path, where it stands, and what is found about it. */
  path: string[] = []
  place = ''
  verdict = new Verdict()
  /** Why no expression of the statement at hand can be trusted. */
  blindness?: Doubt
  /** The statement after which objects, or the role's rights, may be other than they seem. */
  reshapedBy?: string
  /** An extension or dynamic SQL may have made objects whose names no statement holds. */
  hasUnseenObjects = false
  /** The statement since which foreign keys and triggers may be switched off. */
  unenforcedBy?: string

  constructor(
    readonly catalog: Pick<Catalog, 'things' | 'edges' | 'types' | 'routines' | 'extensions' | 'powers'>,
    readonly facts: { role: string; major: number; madeSchemas: readonly string[]; products?: ReadonlySet<string> },
    readonly printer: Printer,
  ) {
    this.things = new Things(catalog)
    for (const { id, kind } of catalog.things) {
      const thing = /^(table|view|function|procedure)$/.test(kind) && this.things.get(id)
      if (thing) thing.isSites = !this.isProducts(thing)
    }
    this.types = new Map(catalog.types.map((row) => [row.id, row]))
    this.routines = new Map(
      catalog.routines.map(({ name, isSteady, body }) => [name, { isSteady, body: body ?? undefined }]),
    )
  }

  isProducts(thing: Thing): boolean {
    return this.facts.products?.has(labelOf(thing)) ?? true
  }

  schema(name: string | undefined): Thing | undefined {
    return this.things.named(undefined, 'schema', name ?? '')[0]
  }

  /** Where a name is looked for, in order. */
  homesOf(parts: readonly string[]): Thing[] {
    const names = parts.length > 1 ? parts.slice(-2, -1) : ['pg_temp', 'pg_catalog', ...this.path]
    return names.flatMap((name) => this.schema(name) ?? [])
  }

  /** Where something of that name is made. */
  homeFor(parts: readonly string[]): Thing | undefined {
    return (parts.length > 1 ? parts.slice(-2, -1) : this.path).map((name) => this.schema(name)).find(present)
  }

  findAll(space: string, parts: readonly string[]): Thing[] {
    return this.homesOf(parts).flatMap((home) => this.things.named(home, space, parts.at(-1) ?? ''))
  }

  find(space: string, parts: readonly string[]): Thing | undefined {
    return this.findAll(space, parts)[0]
  }

  table(relation: RangeVar | undefined): Table {
    const thing = this.find('relation', partsOf(relation))
    const table = this.tables.get(thing?.id ?? '')
    if (table) return table
    throw new Doubt(
      thing ? `it goes through the ${labelOf(thing)}` : `no table ${relation?.relname ?? ''} is known at that point`,
    )
  }

  columnsOf({ allColumns }: Table): Column[] {
    return allColumns.filter(({ thing }) => this.things.exists(thing))
  }

  column(table: Table, name: string | undefined): Column {
    const found = this.columnsOf(table).find(({ thing }) => thing.name === name)
    return known(found ?? new Doubt(`no column ${name ?? ''} of ${table.thing.name} is known at that point`))
  }

  rules(test: (rule: Rule) => boolean): Rule[] {
    const exists = ({ thing }: { thing: Thing }) => this.things.exists(thing)
    return this.allRules.filter(
      (rule) => test(rule) && [rule, rule.table, rule.parent ?? rule, ...rule.columns].every(exists),
    )
  }

  typeId({ names, arrayBounds }: TypeName = {}): string | undefined {
    const id = this.find('type', namesOf(names))?.id
    return arrayBounds ? this.types.get(id ?? '')?.array : id
  }

  type(name: TypeName | undefined): ColumnType | Doubt {
    const parts = namesOf(name?.names)
    const thing = this.find('type', parts)
    const { labels, changedBy } = this.types.get(thing?.id ?? '') ?? {}
    const limits = (name?.typmods ?? []).map((node) => ('A_Const' in node ? (node.A_Const.ival?.ival ?? 0) : NaN))
    const isArray = name?.arrayBounds !== undefined
    if (labels && !isArray && (!thing?.live || changedBy !== undefined))
      return { thing, name: 'text', sql: 'text', limits: [], labels }
    if (!name || !thing?.live || changedBy !== undefined)
      return new Doubt(
        `the type ${parts.join('.')} is ${changedBy ? `changed by ${changedBy}` : 'not on the server yet'}`,
      )
    if (thing.live[0] !== 'pg_catalog')
      return limits.some(isNaN)
        ? new Doubt(`the type ${thing.name} has modifiers`)
        : {
            thing,
            name: '',
            sql: `${qualified(...thing.live)}${limits.length > 0 ? `(${limits.join()})` : ''}${isArray ? '[]' : ''}`,
            limits,
          }
    const sql = /^(interval|char)$/.test(thing.name)
      ? undefined
      : `${SPELLINGS[thing.name] ?? thing.name}${limits.length > 0 ? `(${limits.join()})` : ''}${isArray ? '[]' : ''}`
    return sql !== undefined || (thing.name === 'interval' && limits.length === 0 && !isArray)
      ? { thing, name: `${isArray ? '_' : ''}${thing.name}`, sql: sql ?? 'interval', limits }
      : new Doubt(`radix does not follow this form of the type ${thing.name}`)
  }

  /** What the catalog alone shows will fail. */
  obstruct(obstacle: Obstacle): void {
    if (this.reshapedBy === undefined) this.verdict.obstacles.push(obstacle)
    else this.verdict.doubt(`${obstacle.message}, unless ${this.reshapedBy} changes that`)
  }

  needs(thing: Thing | undefined, right: string, what: string): void {
    if (!thing || thing.rights.includes(right)) return
    const object = labelOf(thing)
    this.obstruct({ object, sqlstate: '42501', message: `the role ${this.facts.role} ${what} the ${object}` })
  }

  mustOwn(thing: Thing | undefined): void {
    this.needs(thing, 'o', 'does not own')
  }
}
