import { createHash } from 'node:crypto'
import { unique } from '../model/collections.js'
import { refused } from '../model/errors.js'
import { MARKED_STEPWISE, type Content, type Script } from '../model/script-package.js'
import { NewObjects } from './new-objects.js'
import { outsideTransaction } from './outside-transaction.js'
import { stringsIn, type Parsed, type Parser } from './parser.js'
import { PLACEHOLDERS_DIRECTIVE } from './placeholders/marks.js'
import { PlaceholderUse } from './placeholders/use.js'
import { mayBreakClients, restartReasons } from './restart.js'
import { splitScript, type Directive, type Statement } from './splitter.js'
import { chains, endsTransaction, roleOf } from './statement-role.js'

/** radix leaves these in what it generates, for a person to take out. */
const MARKS = ['review', 'unfinished']
const DIRECTIVES = ['no-transaction', 'hot', 'restart', 'encoding', 'allow', PLACEHOLDERS_DIRECTIVE, ...MARKS]
const KEPT_REASONS = 10
/** Statements that only move rows say nothing about transactions or restarts, and data scripts hold millions. */
const DATA_STATEMENTS = new Set(['insert', 'update', 'delete', 'merge', 'copy'])
const UNPARSED: Parsed = { nodes: [], commits: false, dynamic: [] }

export interface ScriptFile {
  name: string
  /** How messages name it. */
  path: string
  content: Content
}

/** Watches for an enum value that is used before the transaction that added it has ended. */
export class NewEnumValues {
  private readonly values = new Set<string>()

  /** Returns the new value that the statement uses, if it does. */
  observe(statement: Statement, parsed: Parsed): string | undefined {
    if (endsTransaction(roleOf(statement))) this.values.clear()
    const [node] = parsed.nodes
    if (node && 'AlterEnumStmt' in node) {
      if (node.AlterEnumStmt.oldVal === undefined) this.values.add(node.AlterEnumStmt.newVal ?? '')
      return undefined
    }
    if (node && ('CreateEnumStmt' in node || 'CommentStmt' in node)) return undefined
    const constants = new Set(this.values.size > 0 ? stringsIn(parsed.nodes, 'sval') : [])
    return [...this.values].find(
      (value) => constants.has(value) && statement.text.includes(`'${value.replaceAll("'", "''")}'`),
    )
  }

  get isWatching(): boolean {
    return this.values.size > 0
  }
}

class Analysis {
  stepwise?: string
  readonly outside: NonNullable<Script['outside']> = []
  readonly calls: NonNullable<Script['calls']> = []
  readonly restart = new Set<string>()
  readonly parameters = new Set<string>()
  /** The transaction that the script has opened and not yet ended. */
  open?: { line: number; hasWork: boolean }
  private readonly enums = new NewEnumValues()
  private readonly committingProcedures = new Set<string>()

  constructor(
    private readonly parse: Parser,
    private readonly declared: readonly string[],
    private readonly created: NewObjects,
  ) {}

  add(statement: Statement): void {
    const { line, index, words } = statement
    for (const { name } of statement.variables) if (this.declared.includes(name)) this.parameters.add(name)
    this.followTransactions(statement)
    const parsed = DATA_STATEMENTS.has(words[0] ?? '') && !this.enums.isWatching ? UNPARSED : this.parse(statement)
    const outside = outsideTransaction(statement, parsed)
    if (outside) {
      this.outside.push({ statement: index, ...outside })
      this.stepwise ??= `line ${line} cannot run inside a transaction`
    }
    if (this.enums.observe(statement, parsed) !== undefined)
      this.stepwise ??= `line ${line} uses an enum value that the script adds`
    if (parsed.error !== undefined ? mayBreakClients(statement.text) : parsed.dynamic.some(mayBreakClients))
      this.restart.add(`line ${line} may drop, rename or retype something`)
    for (const node of parsed.nodes) {
      for (const reason of restartReasons(node, this.created)) this.restart.add(reason)
      this.created.observe(node)
      if ('CreateFunctionStmt' in node && parsed.commits)
        this.committingProcedures.add(stringsIn(node.CreateFunctionStmt.funcname, 'sval').at(-1) ?? '')
      if (!('CallStmt' in node)) continue
      const procedure = stringsIn(node.CallStmt.funccall?.funcname, 'sval').at(-1) ?? ''
      this.calls.push({ statement: index, procedure })
      if (this.committingProcedures.size > 0) this.stepwise ??= `line ${line} calls a procedure that may commit`
    }
  }

  private followTransactions(statement: Statement): void {
    const role = roleOf(statement)
    const opened = { line: statement.line, hasWork: false }
    if (role === 'begin') this.open ??= opened
    else if (endsTransaction(role)) this.open = chains(statement) ? opened : undefined
    else if (this.open) this.open.hasWork = true
    if (role === 'begin' || endsTransaction(role)) this.stepwise ??= 'it has its own transactions'
    if (role === 'discard-all') this.stepwise ??= `line ${statement.line} cannot run inside a transaction`
  }
}

function checkDirectives(file: ScriptFile, directives: Directive[]): Set<string> {
  const unknown = directives.find((directive) => !DIRECTIVES.includes(directive.name))
  if (unknown) {
    throw refused(
      'unknown-directive',
      `${file.path}, line ${unknown.line}: there is no directive radix:${unknown.name}.`,
      `Use one of: ${DIRECTIVES.join(', ')}.`,
    ).with({ line: unknown.line })
  }
  const names = new Set(directives.map((directive) => directive.name))
  if (names.has('hot') && names.has('restart'))
    throw refused(
      'conflicting-directives',
      `${file.path} says both radix:hot and radix:restart.`,
      'Remove one of them.',
    )
  return names
}

const unlessEmpty = <T>(items: T[]) => (items.length > 0 ? items : undefined)

function restartUnder(marks: ReadonlySet<string>, reasons: readonly string[]): Script['restart'] {
  if (marks.has('hot')) return undefined
  return marks.has('restart') && reasons.length === 0
    ? ['it is marked radix:restart']
    : unlessEmpty(unique(reasons).slice(0, KEPT_REASONS))
}

/** A script's restart class for reasons that a rehearsal has found. Its directives still have the last word. */
export async function restartFor(
  content: AsyncIterable<Buffer>,
  reasons: readonly string[],
): Promise<Script['restart']> {
  const marks = new Set<string>()
  const statements = splitScript(content, 'the script', ({ name }) => marks.add(name))
  while (!(await statements.next()).done);
  return restartUnder(marks, reasons)
}

export function describeMark({ name, argument }: Directive): string {
  return name === 'review'
    ? `A person has to look at this, and then remove the mark: ${argument}`
    : 'This generated script does not reach its goal. Finish it by hand, and then remove the mark.'
}

export interface AnalysisOptions {
  /** What its release has made before it. */
  created?: NewObjects
  /** Without it, a script that has a mark is refused. */
  onMark?: (mark: Directive) => void
}

/** Learns everything that an upgrade needs to know about a script, so that the upgrade itself need not parse. */
export async function analyseScript(
  file: ScriptFile,
  parse: Parser,
  declaredParameters: readonly string[],
  { created = new NewObjects(), onMark }: AnalysisOptions = {},
): Promise<Script> {
  const hash = createHash('sha256')
  let size = 0
  async function* measured() {
    for await (const chunk of file.content()) {
      hash.update(chunk)
      size += chunk.length
      yield chunk
    }
  }
  const analysis = new Analysis(parse, declaredParameters, created)
  const directives: Directive[] = []
  const placeholders = new PlaceholderUse(file.path, declaredParameters)
  const onDirective = (directive: Directive) => {
    directives.push(directive)
    placeholders.observe(directive)
  }
  for await (const statement of splitScript(measured(), file.path, onDirective)) {
    if (placeholders.isListed) await placeholders.add(statement)
    analysis.add(statement)
  }
  if (analysis.open?.hasWork) {
    const { line } = analysis.open
    throw refused(
      'open-transaction',
      `${file.path}, line ${line}: this transaction is never committed, so its work would be lost.`,
      'End it with COMMIT.',
    ).with({ line })
  }

  const marks = checkDirectives(file, directives)
  for (const mark of directives.filter(({ name }) => MARKS.includes(name))) {
    if (!onMark)
      throw refused(
        'marked-script',
        `${file.path}, line ${mark.line}: ${describeMark(mark)}`,
        'Nothing was changed. Edit the file, and run the command again.',
      )
    onMark(mark)
  }
  return {
    name: file.name,
    checksum: hash.digest('hex'),
    size,
    stepwise: marks.has('no-transaction') ? MARKED_STEPWISE : analysis.stepwise,
    outside: unlessEmpty(analysis.outside),
    calls: unlessEmpty(analysis.calls),
    restart: restartUnder(marks, [...analysis.restart]),
    parameters: unlessEmpty([...new Set([...analysis.parameters, ...placeholders.used])].sort()),
    placeholders: unlessEmpty([...placeholders.used].sort()),
  }
}

export async function checksumOf(content: Content): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of content()) hash.update(chunk)
  return hash.digest('hex')
}
