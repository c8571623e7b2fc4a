import { countLines } from '../machine/text.js'
import type { Finding } from '../model/finding.js'
import { NewEnumValues, type ScriptFile } from './analyse.js'
import { hazardsOf } from './hazards.js'
import { explainParserError } from './look-alikes.js'
import type { NewObjects } from './new-objects.js'
import { outsideTransaction } from './outside-transaction.js'
import type { Parser } from './parser.js'
import { splitScript, type Directive } from './splitter.js'
import { endsTransaction, roleOf } from './statement-role.js'
import { isTransactionScoped } from './transaction-scope.js'

export interface LintResult {
  findings: (Omit<Finding, 'level'> & { allowed?: string })[]
  /** Every `-- radix:allow` of the script. */
  allowances: { line: number; rule: string; reason: string }[]
}

export interface LintContext {
  parse: Parser
  /** What earlier scripts of the same release created. The script adds its own. */
  created: NewObjects
  parameters: readonly string[]
}

/** Finds the hazards in one script. An allowance covers the statement that it stands in or before. */
export async function lintScript(file: ScriptFile, { parse, created, parameters }: LintContext): Promise<LintResult> {
  const directives: Directive[] = []
  const findings: (LintResult['findings'][number] & { after: number; until: number; inTransaction?: boolean })[] = []
  let usesOwnEnum = false
  const enums = new NewEnumValues()
  const unvalidated = new Set<string>()
  let firstLine = Infinity
  let after = 0
  let isStepwise = false
  let inBlock = false

  for await (const statement of splitScript(file.content(), file.path, (directive) => directives.push(directive))) {
    const { line } = statement
    const until = line + countLines(statement.text)
    const report = (rule: string, message: string, inTransaction?: boolean) =>
      findings.push({ rule, message, file: file.path, line, after: Math.min(after, line - 1), until, inTransaction })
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
    for (const node of parsed.nodes) {
      for (const hazard of hazardsOf(node, { created, unvalidated })) report(hazard.rule, hazard.message)
      created.observe(node)
    }
    after = until
  }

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
