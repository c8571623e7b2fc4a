import { unique } from '../../model/collections.js'
import { refused, usage, type RadixError } from '../../model/errors.js'
import type { Script } from '../../model/script-package.js'
import { bullets } from '../../model/wording.js'
import type { History } from '../../scripts/history.js'
import { outsideTransaction, type Outside } from '../../scripts/outside-transaction.js'
import { loadParser } from '../../scripts/parser.js'
import { filled, type Misfit } from '../../scripts/placeholders.js'
import { edited, marksIn } from '../../scripts/placeholders/marks.js'
import { scriptSteps, type Plan, type ScriptStep } from '../../scripts/planner/plan.js'
import { splitScript, type Statement } from '../../scripts/splitter.js'
import type { Run } from './run.js'

type Reader = Pick<Run, 'parameters'> & { history: Pick<History, 'open'> }

async function* fillings({ history, parameters }: Reader, { script, name, phase }: ScriptStep) {
  // In a file for psql, a check is inside a string, where psql replaces nothing.
  const options = { keepsVariables: phase !== 'check' }
  for await (const statement of splitScript(history.open(script), name)) yield filled(statement, parameters, options)
}

/** It names no value, since one may be a secret. */
function refusal(misfits: (Misfit & { script: string })[]): RadixError {
  // A parameter that is unfit is so in every script, as a rule.
  const firsts = new Map(misfits.toReversed().map((misfit) => [misfit.names.join(' and '), misfit]))
  const parameters = unique(misfits.flatMap(({ names }) => names))
  const list = (withReason: boolean) =>
    bullets(
      [...firsts].map(
        ([names, { script, line, reason }]) => `${names}, in ${script}, line ${line}${withReason ? `: ${reason}` : ''}`,
      ),
    )
  const error = misfits.every(({ blame }) => blame === 'absence')
    ? refused(
        'secret-in-file',
        `The file would have to hold these secrets, since psql can put a variable only where a whole string stands. Nothing was written.\n${list(false)}`,
        'Let radix run the scripts itself, with "radix db upgrade".',
      )
    : usage(
        'unfit-parameter',
        `The values of these parameters cannot be put into the scripts safely. Nothing was changed.\n${list(true)}`,
        `Give another value, as with --param ${parameters[0] ?? ''}=VALUE.`,
      )
  return error.with({ parameters })
}

/** Refuses, before anything has changed, a value that some script of the plan could not take. */
export async function assertValuesFit(reader: Reader, plan: Pick<Plan, 'steps' | 'checks'>): Promise<void> {
  const found: Parameters<typeof refusal>[0] = []
  for (const step of [...scriptSteps(plan), ...plan.checks].filter(({ script }) => script.placeholders))
    for await (const { misfits } of fillings(reader, step))
      found.push(...misfits.map((misfit) => ({ ...misfit, script: step.name })))
  if (found.length > 0) throw refusal(found)
}

async function* filledStatements(run: Reader, step: ScriptStep): AsyncGenerator<Statement> {
  for await (const { statement, misfits } of fillings(run, step)) {
    if (misfits.length > 0) throw refusal(misfits.map((misfit) => ({ ...misfit, script: step.name })))
    yield statement
  }
}

/** A script's statements, with values in place of their placeholders. */
export function statementsOf(run: Reader, step: ScriptStep): AsyncGenerator<Statement> {
  const { script, name } = step
  return script.placeholders ? filledStatements(run, step) : splitScript(run.history.open(script), name)
}

/** The procedures that a script calls, by the names that they have here. */
export function callsOf({ parameters }: Reader, { calls = [], placeholders = [] }: Script): typeof calls {
  return calls.map(({ statement, procedure }) => {
    const edits = marksIn(procedure, placeholders).map((mark) => ({ ...mark, text: parameters.get(mark.name) ?? '' }))
    return { statement, procedure: edited(procedure, edits) }
  })
}

/** What to note of a statement that runs outside a transaction. Only the parser knows what names the values have made. */
export async function withRealNames(run: Run, statement: Statement, known: Outside): Promise<Outside> {
  const names = statement.written?.statement.placeholders?.names ?? []
  const used = marksIn(`${known.relation ?? ''} ${known.index ?? ''}`, names).map(({ name }) => name)
  if (used.length === 0) return known
  // The note goes into the ledger, which holds no secret.
  if (used.some((name) => run.isSecret(name) || !run.parameters.has(name))) return { kind: 'opaque' }
  return outsideTransaction(statement, (await loadParser())(statement)) ?? { kind: 'opaque' }
}
