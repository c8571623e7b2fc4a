import { countLines } from '../machine/text.js'
import type { Finding } from '../model/finding.js'
import { NewEnumValues, type ScriptFile } from './analyse.js'
import { deletionHazards, emptiedInText, emptiedTables, hazardsOf, type Hazard } from './hazards.js'
import { explainParserError } from './look-alikes.js'
import type { NewObjects } from './new-objects.js'
import { outsideTransaction } from './outside-transaction.js'
import { stringsIn, walk, type Parsed, type Parser } from './parser.js'
import { splitScript, type Directive } from './splitter.js'
import { endsTransaction, roleOf } from './statement-role.js'
import { isTransactionScoped } from './transaction-scope.js'

export interface LintResult {
  findings: (Omit<Finding, 'level'> & { allowed?: string })[]
  /** Every `-- radix:allow` of the script. */
  allowances: { line: number; rule: string; reason: string }[]
}

/** What a rehearsal has seen of a script. */
export interface Evidence {
  /** By index, the statements that it has watched. */
  statements: ReadonlyMap<number, { hazards: Hazard[]; dependsOnRows: boolean }>
  /** What was there before the release, by name. A column is `TABLE COLUMN`. */
  namesInUse: ReadonlySet<string>
  /** By a routine's own name, the tables that its body empties. */
  emptiers: ReadonlyMap<string, string[]>
}

/** A finding about an object, which goes to the first statement that speaks of it. */
export interface Remark {
  rule: string
  message: string
  isAbout: (statement: string) => boolean
}

export interface LintContext {
  parse: Parser
  /** What earlier scripts of the same release created. The script adds its own. */
  created: NewObjects
  parameters: readonly string[]
  evidence?: Evidence
  remarks?: readonly Remark[]
}

/** A statement's lines, and the last line of the one before it. */
type Place = Record<'line' | 'after' | 'until', number>

function newIn({ namesInUse }: Evidence): Pick<NewObjects, 'has'> {
  return {
    has: (relation, column) =>
      relation !== '' && !namesInUse.has(column === undefined ? relation : `${relation} ${column}`),
  }
}

/** The tables that a statement empties through EXECUTE, or through a routine that it calls. */
function emptiedOutOfSight({ nodes, dynamic }: Parsed, evidence: Evidence | undefined): string[] {
  const tables = dynamic.flatMap(emptiedInText)
  walk(
    nodes.filter((node) => 'SelectStmt' in node || 'CallStmt' in node),
    (key, value) => {
      if (key === 'funcname') tables.push(...(evidence?.emptiers.get(stringsIn(value, 'sval').at(-1) ?? '') ?? []))
    },
  )
  return tables
}

/** Finds the hazards in one script. An allowance covers the statement that it stands in or before. */
export async function lintScript(file: ScriptFile, context: LintContext): Promise<LintResult> {
  const { parse, created, parameters, evidence, remarks = [] } = context
  const places = new Map<Remark, Place>()
  const directives: Directive[] = []
  const findings: (LintResult['findings'][number] & Place & { inTransaction?: boolean })[] = []
  let usesOwnEnum = false
  let enums = new NewEnumValues()
  const unvalidated = new Set<string>()
  let firstLine = Infinity
  let after = 0
  let isStepwise = false
  let inBlock = false

  for await (const statement of splitScript(file.content(), file.path, (directive) => directives.push(directive))) {
    const { line } = statement
    const until = line + countLines(statement.text)
    const place = { line, after: Math.min(after, line - 1), until }
    const report = (rule: string, message: string, inTransaction?: boolean) =>
      findings.push({ rule, message, file: file.path, ...place, inTransaction })
    const parsed = parse(statement)
    const role = roleOf(statement)
    firstLine = Math.min(firstLine, line)
    inBlock = role === 'begin' || (inBlock && !endsTransaction(role))
    isStepwise ||=
      role === 'begin' ||
      outsideTransaction(statement, parsed) !== undefined ||
      directives.some(({ name }) => name === 'no-transaction')
    if (isStepwise && !inBlock) unvalidated.clear()

    if (!inBlock && isTransactionScoped(statement))
      report(
        'lost-transaction',
        'This lasts only to the end of a transaction, and the script runs statement by statement. Put BEGIN and COMMIT around the statements that need it.',
      )
    if (parsed.error !== undefined && !parsed.dependsOnValue) {
      const cause = explainParserError(statement, (tried) => parse(tried).error)
      report('syntax', `PostgreSQL's parser says: ${parsed.error}.${cause === undefined ? '' : ` ${cause}`}`)
    }
    for (const { name, start } of statement.variables) {
      const isSlice = statement.text.lastIndexOf('[', start) > statement.text.lastIndexOf(']', start)
      if (!parameters.includes(name) && !isSlice)
        report('undeclared-parameter', `The parameter ${name} is not declared in layer.json.`)
    }
    // What stands before a script's own BEGIN has committed.
    if (role === 'begin' && isStepwise) enums = new NewEnumValues()
    const value = enums.observe(statement, parsed)
    if (value !== undefined) {
      usesOwnEnum = true
      const outcome = inBlock
        ? 'PostgreSQL refuses that'
        : 'radix therefore runs this script statement by statement, and cannot roll it back whole'
      report(
        'enum-same-transaction',
        `The new enum value '${value}' is used in the transaction that adds it; ${outcome}. Use it in a later script.`,
        !inBlock,
      )
    }
    const seen = evidence?.statements.get(statement.index)
    for (const { rule, message } of seen?.hazards ?? []) report(rule, message)
    for (const node of parsed.nodes) {
      // An empty table cannot show what a DELETE loses, or which way a block takes where there are rows.
      const isOpen = !seen || seen.dependsOnRows || emptiedTables(node).length > 0
      for (const { rule, message } of isOpen
        ? hazardsOf(node, { created: evidence ? newIn(evidence) : created, unvalidated })
        : [])
        if (!seen?.hazards.some((known) => known.rule === rule)) report(rule, message)
      created.observe(node)
    }
    const emptied = emptiedOutOfSight(parsed, evidence)
    for (const { rule, message } of deletionHazards(emptied, { created: evidence ? newIn(evidence) : created }))
      report(rule, message)
    for (const remark of remarks) if (!places.has(remark) && remark.isAbout(statement.text)) places.set(remark, place)
    after = until
  }
  for (const remark of remarks)
    findings.push({
      rule: remark.rule,
      message: remark.message,
      file: file.path,
      ...(places.get(remark) ?? { line: 1, after: 0, until: 1 }),
    })

  const allowances = directives
    .filter(({ name }) => name === 'allow')
    .map(({ line, argument }) => ({
      line,
      rule: /^[\w-]*/.exec(argument)?.[0] ?? '',
      reason: argument.replace(/^[\w-]*[\s:]*/, ''),
    }))
  const standing = findings.filter((finding) =>
    finding.rule === 'lost-transaction' ? isStepwise || usesOwnEnum : !(finding.inTransaction && isStepwise),
  )
  for (const { line, rule, reason } of allowances.filter((allowance) => allowance.reason !== '')) {
    const ofRule = standing.filter((finding) => finding.rule === rule)
    const adjacent = ofRule.filter((finding) => finding.after < line && line <= finding.until)
    // At the top of a script, an allowance that the first statement has no use for covers them all.
    for (const finding of adjacent.length === 0 && line < firstLine ? ofRule : adjacent) finding.allowed = reason
  }
  return { findings: standing.map(({ after, until, inTransaction, ...finding }) => finding), allowances }
}
