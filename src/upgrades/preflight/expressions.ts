import type { Node, RangeVar, SelectStmt, TypeCast } from 'libpg-query'
import { stringsIn, walk } from '../../scripts/parser.js'
import { Doubt, known, ROW_PLACE, type ColumnType, type Piece } from './rows.js'
import { namesOf, type World } from './world.js'

/** Makes a pending statement's expression into one that can be asked today. */

const FRESH = new Set(['gen_random_uuid', 'uuid_generate_v1', 'uuid_generate_v4', 'uuidv4', 'uuidv7'])
/** They are stable, and still depend on who asks, or on objects that may be yet to come. */
const PERSONAL = /^(pg_|has_|to_reg|current_(setting|schema|user)|session_user|inet_|txid_|.*_description$|.*_to_xml)/
const ORDERS = /^(A_Expr|FuncCall|MinMaxExpr|SortBy)$/
const SOURCE = 'radix_source_'

function print(world: World, query: SelectStmt): string {
  const text = world.printer.print({ SelectStmt: { limitOption: 'LIMIT_OPTION_DEFAULT', op: 'SETOP_NONE', ...query } })
  return known(text ?? new Doubt('radix cannot write its expression as a query'))
}

function usesOf(tree: unknown): (alias?: string) => Piece['uses'] {
  const [names, starred] = [new Set<string>(), new Set<string>()]
  walk(tree, (key, value) => {
    if (key === 'usingClause') for (const name of namesOf(value)) names.add(name)
    if (key === 'isNatural') starred.add('')
    if (key !== 'ColumnRef') return
    const name = namesOf(value).at(-1) ?? ''
    ;(JSON.stringify(value).includes('"A_Star"') ? starred : names).add(name)
  })
  return (alias) => (name) =>
    names.has(name) ||
    (name !== ROW_PLACE && alias !== undefined && (starred.has('') || starred.has(alias) || names.has(alias)))
}

class Translation {
  isFresh = false
  readsSite = false
  readonly sources: string[] = []
  readonly uses: ReturnType<typeof usesOf>
  private readonly withNames: string[]

  constructor(
    private readonly world: World,
    private readonly tree: unknown,
    /** It comes from the catalog, and so has today's names. */
    private readonly isLive: boolean,
  ) {
    this.uses = usesOf(tree)
    this.withNames = stringsIn(tree, 'ctename')
  }

  private source(relation: RangeVar): RangeVar {
    const { relname = '', schemaname, alias } = relation
    if (schemaname === undefined && this.withNames.includes(relname)) {
      if (this.world.find('relation', [relname])) throw new Doubt(`${relname} is both a table and a WITH query`)
      return relation
    }
    const { rows, isVendors } = this.world.table(relation)
    if (alias?.colnames ?? relation.inh !== true)
      throw new Doubt(`it reads ${relname} with ONLY, or renames its columns`)
    const name = alias?.aliasname ?? relname
    this.readsSite ||= !isVendors
    this.sources.push(rows.from(rows.steady({ uses: this.uses(name) }), name))
    return { relname: `${SOURCE}${this.sources.length - 1}`, inh: true, relpersistence: 'p' }
  }

  private cast({ arg, typeName }: TypeCast): TypeCast {
    const { sql, name } = known(this.world.type(typeName))
    if (name.startsWith('reg')) throw new Doubt('it looks an object up by its name')
    const [node] = this.world.printer.parse(`select where null::${sql}`)
    const own = node && 'SelectStmt' in node ? node.SelectStmt.whereClause : undefined
    return { arg: this.copy(arg), typeName: own && 'TypeCast' in own ? own.TypeCast.typeName : typeName }
  }

  /** Text stands in for an enum that the server lacks so far, and has another order. */
  private refuseNewEnums(names: readonly string[]): void {
    const isStandIn = (type: ColumnType | Doubt) => !(type instanceof Doubt) && type.labels !== undefined
    const columns = [...this.world.tables.values()].flatMap(({ allColumns }) =>
      allColumns.filter(({ type }) => isStandIn(type)),
    )
    const isNew = (name: string) =>
      columns.some(({ thing }) => thing.name === name) ||
      isStandIn(this.world.type({ names: [{ String: { sval: name } }] }))
    if (!this.isLive && names.some(isNew))
      throw new Doubt('it orders the values of an enum that the server does not have yet')
  }

  private admit(key: string, value: unknown): void {
    if (/^(Insert|Update|Delete|Merge)Stmt$|^(CurrentOfExpr|SetToDefault|RangeTableSample|lockingClause)$/.test(key))
      throw new Doubt('it has a clause that cannot be asked without writing')
    if (key === 'limitCount' && !JSON.stringify(this.tree).includes('sortClause'))
      throw new Doubt('it picks rows with LIMIT, in no order')
    if (key === 'SQLValueFunction' && !/TIME|DATE/.test(JSON.stringify(value)))
      throw new Doubt('it depends on who runs it')
    if (
      ORDERS.test(key) &&
      (key !== 'A_Expr' ||
        /"sval":"([<>]=?|(NOT )?BETWEEN.*)"/.test(JSON.stringify((value as { name?: unknown }).name))) &&
      (key !== 'FuncCall' || /"(min|max)"/.test(JSON.stringify(value)))
    )
      this.refuseNewEnums(namesOf(value))
    if (key !== 'funcname') return
    const name = namesOf(value).at(-1) ?? ''
    const routine = this.world.routines.get(name)
    if (FRESH.has(name) && routine) this.isFresh = true
    else if (name !== 'clock_timestamp' && (!routine?.isSteady || PERSONAL.test(name)))
      throw new Doubt(`what ${name}() gives in the upgrade cannot be known now`)
  }

  copy<T>(tree: T): T {
    if (Array.isArray(tree)) return tree.map((item: unknown) => this.copy(item)) as T
    if (typeof tree !== 'object' || tree === null) return tree
    const entries = Object.entries(tree).map(([key, value]: [string, unknown]) => {
      this.admit(key, value)
      if (key === 'RangeVar') return [key, this.source(value as RangeVar)]
      return [key, key === 'TypeCast' && !this.isLive ? this.cast(value as TypeCast) : this.copy(value)]
    })
    return Object.fromEntries(entries) as T
  }
}

export function renderQuery(world: World, query: SelectStmt, isLive = false): Piece {
  if (world.blindness && !isLive) throw world.blindness
  if (JSON.stringify(query).includes(SOURCE)) throw new Doubt(`it has the word ${SOURCE}`)
  const translation = new Translation(world, query, isLive)
  const text = print(world, translation.copy(query))
  const { sources, isFresh, readsSite, uses } = translation
  const sql = text.replace(new RegExp(`${SOURCE}(\\d+)`, 'g'), (_, at: string) => sources[Number(at)] ?? '')
  return { sql, uses: uses(), isFresh: isFresh || undefined, readsSite }
}

export function render(world: World, expression: Node, isLive = false): Piece {
  const piece = renderQuery(world, { whereClause: expression }, isLive)
  const sql = piece.sql.replace(/^SELECT\s+WHERE\s+/, '')
  return { ...piece, sql: 'ColumnRef' in expression ? sql : `(${sql})` }
}

/** Some pieces as one. */
export function joined(sql: string, ...pieces: (Piece | undefined)[]): Piece {
  return {
    sql,
    uses: (name) => pieces.some((piece) => piece?.uses(name)),
    isFresh: pieces.some((piece) => piece?.isFresh) || undefined,
    readsSite: pieces.some((piece) => piece?.readsSite),
  }
}
