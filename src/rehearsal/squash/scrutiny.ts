import type { Node } from 'libpg-query'
import { reachable, remember } from '../../model/collections.js'
import { FROM_CURRENT } from '../../schema/sql/current-paths.js'
import { nameParts } from '../../scripts/body-names.js'
import { tableCommands } from '../../scripts/outside-transaction.js'
import { stringsIn, walk, withoutProse, type Parsed } from '../../scripts/parser.js'
import { describePlace, type ScriptStep } from '../../scripts/planner/plan.js'
import type { Statement } from '../../scripts/splitter.js'

/**
 * Two installations cannot show all that would differ in a third: on another server, in another year, or with other
 * parameters. So the statements are read too.
 */

export interface Placed {
  step: ScriptStep
  line: number
  text: string
}

export const placeOf = ({ step, line }: Placed) => `${step.name} of ${describePlace(step)}, line ${line}`

/** A statement that names a table with rows. */
export interface Touch extends Placed {
  /** `INSERT … VALUES` and no more, which means the same wherever it runs. */
  isPlainInsert: boolean
  /** It changes the table, and none of its rows. */
  isDefinition: boolean
  /** It changes a column's type, and so the values that earlier statements have left. */
  converts: boolean
  /** The columns to which it gives another default. */
  shifts: string[]
  /** It may give one a default that calls a routine, which may be replaced later. */
  callsRoutine: boolean
  /** Why its result must not be frozen. */
  doubt?: string
}

const CLOCK = String.raw`(?:\b(?:now|(?:clock|statement|transaction)_timestamp)\s*\(\s*\)|\b(?:current_(?:date|time|timestamp)|localtime(?:stamp)?)\b|'(?:now|today|tomorrow|yesterday)')`
const ANY_CLOCK = new RegExp(CLOCK, 'i')
const RECKONED = new RegExp(
  String.raw`${CLOCK}\s*(?:[-+<>]|::date)|[<>]=?\s*\(?${CLOCK}|\bcurrent_date\b|\b(?:date_trunc|extract|date_part|to_char|age|between)\b[^;]{0,80}${CLOCK}`,
  'i',
)
const CALENDAR = /\b(date_trunc|date_bin|extract|date_part|to_char|age)\s*\(|[\w)"]::\s*date\b/i
const BEFORE_ROLE = /\b(to|from|role|user|authorization|by)\s+(group\s+)?((:?"[^"]*"|\w+)\s*,\s*)*$/i
const SERVER =
  /\b(pg_(roles|user|authid|auth_members|group|database|settings|available_ext\w+|tablespace|collation|timezone_\w+|has_role|current_\w+|backend_pid|read_\w+|stat\w*)|current_(setting|database|catalog)|to_regrole|regrole|has_\w+_privilege|txid_\w+|inet_(server|client)_\w+|dblink\w*|server_version\w*)\b|\bversion\s*\(/i
const USER =
  /(?<!\b(?:to|authorization|from|role)\s+)\b(current_user|session_user|current_role)\b|([(,=|]|\b(select|default|return)\b)\s*user\s*([,):;|$]|$|\b(as|from|not)\b)/i
const OWN_LANGUAGE = /_ts(vector|query)\s*\((?!\s*('[^']*')?\s*(::\s*regconfig\s*)?,)/i
const ORDER = /\b(?:order\s+by\s+|(?:min|max)\s*\()((?:(?!\b(?:limit|on|returning|rows|offset)\b)[^);])*)/gi
const WRITTEN =
  /\b(?:insert\s+into|merge\s+into|(?<!\b(?:do|for|or|on|before|after)\s+)update(?:\s+only)?|create\s+(?:\w+\s+)?table(?:\s+if\s+not\s+exists)?|into\s+temp\w*(?:\s+table)?)\s+((?:"[^"]*"|[\w.])+)/gi
const CATALOG = /\b(pg_(class|attribute|type|proc|namespace|tables)|information_schema|oid)\b/i
const RANDOM = /\b(random\w*|gen_random_bytes|gen_salt|uuidv[47]|uuid_generate_v1\w*)\s*\(/i
const DEFINES = /\b(create|alter|drop|grant|revoke|comment|execute)\b/i
const OWN_HEADS = /\bcreate\s+(or\s+replace\s+)?(function|procedure|trigger|view)\b|\bexecute\s+(function|procedure)/gi
const GUARDS = /\braise\s+(?!notice|info|log|debug|warning)|\bassert\b/i
const ROLE_STATEMENTS = ['CreateRoleStmt', 'AlterRoleStmt', 'AlterRoleSetStmt', 'DropRoleStmt', 'GrantRoleStmt']
const ROLE_SQL = /^\W*(format\W+)?((create|alter)\s+(role|user)|grant\s+\S+\s+to)\b/i
const OUT_OF_SIGHT =
  /^(alter (database|system|extension|subscription)|(create|drop) (database|tablespace|subscription)|(create|alter) user mapping|load|import foreign)\b|^create extension .*\bversion\b/
const ON_SURROUNDINGS =
  /\b(grant|revoke)\b[^;]*\bon\s+(database|parameter|language|tablespace|schema\s+([\w"]+\s*,\s*)*"?public"?(\s*,\s*[\w"]+)*\s+(to|from)|(\w+\s+)?(pg_\w+|information_schema))\b/i
const TAKES_ROLES = /^(grant|revoke|alter default privileges|(create|alter) policy)\b|\b(owner to|authorization)\b/
const RUNS = /^(insert|update|delete|merge|copy|truncate|with|select|do|call|refresh)\b/

const isA = (node: Node, kinds: readonly string[]) => kinds.some((kind) => kind in node)
const withoutComments = (text: string) => text.replace(/('[^']*')|--[^\n]*|\/\*[^]*?\*\//g, '$1')
const withoutDefaults = (text: string) => text.replace(/\bdefault\s+\(?[\w.]+(\s*\(\s*\))?/gi, '')

/** What the rehearsals have shown. */
export interface Findings {
  /** The names of a DBA's tables. */
  provided: ReadonlySet<string>
  /** The names of the columns whose order no collation decides. */
  uncollated: ReadonlySet<string>
  /** The names of the columns that hold the time of the installation. */
  dated: ReadonlySet<string>
  /** The values that parameters have. */
  roles: ReadonlyMap<string, string>
  /** The parameters that stand for the product's schema. */
  homes: readonly string[]
  /** Whether a routine with a search path of its own is left in the end. */
  keepsPaths: boolean
  owner: string
}

export class Scrutiny {
  /** They make the server's roles, and so run before all else. */
  readonly first: Placed[] = []
  /** They grant on what was there before the product. */
  readonly last: Placed[] = []
  readonly faults: (Placed & { reason: string })[] = []
  /** Whether they name the role that owns the product in a rehearsal, as `OWNER TO postgres` does. */
  namesOwner = false
  /** By the table's OID. */
  readonly touches = new Map<string, Touch[]>()
  /** By name: the texts of routines and views, and of what fires on a table. */
  private readonly definitions = new Map<string, string[]>()
  /** Those of them that a default can reach: routines and domains. */
  private readonly fillers = new Map<string, string[]>()
  private readonly views = new Map<string, string[]>()

  constructor(private readonly known: Findings) {}

  private define(nodes: readonly Node[], text: string): void {
    for (const node of nodes) {
      const filler = stringsIn(
        'CreateFunctionStmt' in node
          ? node.CreateFunctionStmt.funcname
          : 'CreateDomainStmt' in node
            ? node.CreateDomainStmt.domainname
            : 'AlterDomainStmt' in node && node.AlterDomainStmt.typeName,
        'sval',
      ).at(-1)
      const name = filler ?? (isA(node, ['CreateTrigStmt', 'RuleStmt', 'ViewStmt']) && stringsIn(node, 'relname')[0])
      if (name) remember(this.definitions, name, () => []).push(withoutComments(text))
      if (name && 'ViewStmt' in node) this.views.set(name, [withoutComments(text)])
      if (filler) remember(this.fillers, filler, () => []).push(withoutComments(text))
    }
  }

  /** A statement's code, with that of all that it may call or fire. */
  private reach(code: string, among = this.definitions): string {
    return [...reachable([code], (text) => nameParts(text).flatMap((name) => among.get(name) ?? []))].join('\n;')
  }

  private ordersText(code: string): boolean {
    const isCollated = (key: string) => {
      const name = nameParts(key.replace(/\b(asc|desc|nulls\s+\w+)\b/gi, '')).at(-1) ?? ''
      return !/\bcollate\b/i.test(key) && !this.known.uncollated.has(name)
    }
    return [...code.matchAll(ORDER)].some(([, keys = '']) => keys.split(',').some(isCollated))
  }

  private doubtOf(code: string, { variables }: Statement): string | undefined {
    if (variables.length > 0) return `it takes the parameter ${variables[0]?.name ?? ''}`
    if (SERVER.test(code) || USER.test(code)) return 'it asks the server about itself'
    if (RECKONED.test(code)) return 'it reckons with the time'
    if (OWN_LANGUAGE.test(code)) return "it takes the database's language for text search"
    return RANDOM.test(code.replace(/\bmd5\s*\(\s*random\s*\(/gi, '')) ? 'it draws a random value' : undefined
  }

  private faultOfBlock(code: string, statement: Statement): string | undefined {
    const own = withoutDefaults(code)
    if (ON_SURROUNDINGS.test(own)) return 'it grants, within a block, on what was there before the product'
    if (CALENDAR.test(own) && ANY_CLOCK.test(own.replace(/\bcreate\s+(or\s+replace\s+)?(view|function)\b[^;]*/gi, '')))
      return 'it reckons with the time'
    const asksExtensions = /\bpg_extension\b/i.test(own) && !/\bcreate\s+extension\b/i.test(own)
    if (asksExtensions || (/\bexception\s+when\b/i.test(own) && /\b(grant|revoke|role|owner|extension)\b/i.test(own)))
      return 'what it does depends on the roles or extensions of the server'
    return (
      this.doubtOf(own, statement) ??
      (/\b(if|when|while)\b/i.test(own) && ANY_CLOCK.test(own.replace(/\b(values|set)\b[^;]*/gi, ''))
        ? 'it reckons with the time'
        : undefined)
    )
  }

  private grantsOnSurroundings({ text, words }: Statement): boolean {
    const spelled = text.replace(/:"(\w+)"/g, (all, name: string) => (this.known.homes.includes(name) ? 'public' : all))
    return /^(grant|revoke)$/.test(words[0] ?? '') && ON_SURROUNDINGS.test(spelled)
  }

  private speaksOfOwner(code: string): boolean {
    return nameParts(code).includes(this.known.owner)
  }

  private faultOfDefinition(statement: Statement, code: string): string | undefined {
    const { variables, text } = statement
    const head = statement.words.join(' ')
    if (OUT_OF_SIGHT.test(head) || (/^(create|alter) (server|foreign)/.test(head) && /password|secret/i.test(text)))
      return 'no schema holds what it does'
    if (this.known.keepsPaths && FROM_CURRENT.test(code)) return "it takes over the site's search path"
    const takesRoles = TAKES_ROLES.test(head) || /\bowner\s+to\b/i.test(code)
    const isKept = this.grantsOnSurroundings(statement)
    // A schema without a name gets its owner's.
    const isRole = (before: string) =>
      BEFORE_ROLE.test(before) && !/\b(schema|exists)\s+authorization\s+$/i.test(before)
    const other = variables.find(
      ({ as, start }) => !takesRoles || as === 'literal' || !(isKept || isRole(text.slice(0, start))),
    )
    if (other) return `it takes the parameter ${other.name}`
    this.namesOwner ||= takesRoles && this.speaksOfOwner(code)
    const isTwin = ([name, value]: [string, string]) =>
      nameParts(code.replace(/:"\w+"/g, '')).includes(value) ||
      variables.some((own) => own.name !== name && this.known.roles.get(own.name) === value)
    const [twin] = (takesRoles && [...this.known.roles].find(isTwin)) || []
    return twin === undefined ? undefined : `it names a role that cannot be told from the parameter ${twin}`
  }

  private isAboutRoles({ nodes, dynamic }: Parsed): boolean {
    const others = nodes.filter((node) => !isA(node, [...ROLE_STATEMENTS, 'DoStmt']))
    return (
      others.length === 0 &&
      dynamic.every((sql) => ROLE_SQL.test(sql)) &&
      (dynamic.length > 0 || nodes.some((node) => isA(node, ROLE_STATEMENTS)))
    )
  }

  /** `stock` is what was there at the end of the statement's script. */
  read(
    step: ScriptStep,
    statement: Statement,
    parsed: Parsed,
    stock: ReadonlyMap<string, { oid: string; isFilled: boolean }>,
  ): void {
    const { line, text, words } = statement
    const [placed, head, [node]] = [{ step, line, text }, words.join(' '), parsed.nodes]
    const fault = (reason: string | undefined) => reason !== undefined && this.faults.push({ ...placed, reason })
    this.define(parsed.nodes, text)
    if (fault(statement.placeholders && 'it has a placeholder')) return
    if (this.isAboutRoles(parsed)) {
      if (!fault(/\bsearch_path\b/i.test(text) ? 'it stores a search path' : undefined)) this.first.push(placed)
      return
    }
    if (this.grantsOnSurroundings(statement)) this.last.push(placed)
    const isBlock = words[0] === 'do'
    const own = isBlock
      ? withoutComments(text)
      : withoutProse(text.replace(/'(now|today|tomorrow|yesterday)'/gi, 'current_date'))
    const runs = RUNS.test(head) || (node !== undefined && 'CreateTableAsStmt' in node && head.includes('table'))
    if (!runs && fault(this.faultOfDefinition(statement, own))) return
    if (!runs && !/^(create|alter) (unlogged )?table\b/.test(head)) return

    const code = this.reach(own, runs ? this.definitions : this.fillers)
    const names = [...new Set(nameParts(code))]
    const tables = names.flatMap((name) => stock.get(name) ?? [])
    const isProcedure = isBlock || /^(call|select)\b/.test(head)
    if (
      runs &&
      fault(
        names.some((name) => this.known.provided.has(name)) && !DEFINES.test(code)
          ? 'it uses the rows of a table that a DBA provides'
          : undefined,
      )
    )
      return
    const acts = isBlock ? code : code.replace(OWN_HEADS, '')
    this.namesOwner ||= isProcedure && DEFINES.test(acts) && this.speaksOfOwner(code)
    if (isProcedure && (DEFINES.test(acts) || GUARDS.test(acts)) && fault(this.faultOfBlock(code, statement))) return
    const doubt = runs
      ? (this.doubtOf(code, statement) ??
        (CALENDAR.test(code) && names.some((name) => this.known.dated.has(name))
          ? 'it reckons with what may be the time of the installation'
          : undefined) ??
        (CATALOG.test(code) && !isProcedure ? 'it reads the system catalogs' : undefined))
      : [RECKONED, USER, SERVER].some((pattern) => pattern.test(code))
        ? 'it has a default that differs between installations'
        : undefined
    const filled = tables.filter(({ isFilled }) => isFilled)
    const written = [...code.matchAll(WRITTEN)].map(([, name = '']) => nameParts(name).at(-1) ?? '')
    // Under other circumstances it may add a row where it has added none.
    const mayFill = filled.length === 0 && tables.length === 1 && /\binsert\b/i.test(code)
    // What goes into a sequence, or through a table that is gone again, cannot be followed.
    const isUntraced = /\bsetval\b/i.test(code) || written.some((name) => !stock.has(name))
    if (runs && (mayFill || (isUntraced && (filled.length > 0 || tables.length === 0)))) fault(doubt)
    const ofOrder =
      runs && written.some((name) => stock.get(name)?.isFilled) && this.ordersText(this.reach(own, this.views))
        ? "it orders rows, perhaps by the database's collation"
        : undefined
    const target = runs ? undefined : stock.get(stringsIn(node, 'relname')[0] ?? '')
    for (const { oid } of runs ? filled : [target ?? []].flat())
      remember(this.touches, oid, () => []).push({
        ...placed,
        doubt: doubt ?? ofOrder,
        isDefinition: !runs,
        converts: stringsIn(node, 'subtype').includes('AT_AlterColumnType'),
        shifts: (node ? tableCommands(node) : []).flatMap(({ subtype = '', name = '' }) =>
          /^AT_(ColumnDefault|DropColumn)$/.test(subtype) ? name : [],
        ),
        callsRoutine: !runs && code !== own,
        isPlainInsert: isPlainInsert(node) && code === own,
      })
  }
}

function isPlainInsert(node: Node | undefined): boolean {
  const source =
    node && 'InsertStmt' in node && !node.InsertStmt.withClause
      ? (node.InsertStmt.selectStmt ?? { SelectStmt: { valuesLists: [] } })
      : undefined
  let hasQuery = false as boolean
  walk(node, (key) => (hasQuery ||= key === 'SubLink'))
  return source !== undefined && 'SelectStmt' in source && source.SelectStmt.valuesLists !== undefined && !hasQuery
}
