import { refused } from '../../model/errors.js'
import type { Script } from '../../model/script-package.js'
import { count } from '../../model/wording.js'
import type { History } from '../../scripts/history.js'
import { outsideTransaction, type Outside } from '../../scripts/outside-transaction.js'
import { loadParser } from '../../scripts/parser.js'
import { survey } from '../../scripts/placeholders.js'
import { edited, marksIn } from '../../scripts/placeholders/marks.js'
import { assertValuesFit } from '../../scripts/placeholders/steps.js'
import { scriptSteps, type Plan } from '../../scripts/planner/plan.js'
import { splitScript, type Statement } from '../../scripts/splitter.js'
import type { Ledger } from '../ledger/ledger.js'
import { noteTakenSql, takenValues } from '../ledger/taken-values.js'
import type { ParameterValues } from './parameters.js'
import { progressKey, progressKeyOf, type Run } from './run.js'

/** What a run does about placeholders, besides filling them. */

interface Work {
  ledger: Ledger
  plan: Pick<Plan, 'steps' | 'checks'>
  history: History
  parameters: ParameterValues
}

/** Both halves of a script must mean the same by a name. */
async function assertSameHalves({ ledger, plan, history, parameters }: Work): Promise<void> {
  const before = takenValues(ledger)
  const hasChanged = (name: string) =>
    before.has(name) && before.get(name)?.value !== parameters.taken?.get(name)?.value
  for (const progress of ledger.progress) {
    const step = scriptSteps(plan).find((candidate) => progressKeyOf(candidate) === progressKey(progress))
    if (!step?.script.placeholders?.some(hasChanged) || step.halfRun === 'restart') continue
    const { statements, in_flight: flight, settled } = progress
    const started = statements + (flight && !flight.failed && settled !== 'not-done' ? 1 : 0)
    for await (const statement of splitScript(history.open(step.script), step.name)) {
      if (statement.index >= started) break
      const name = survey(statement).used.find(hasChanged)
      if (name === undefined) continue
      throw refused(
        'half-applied',
        `${step.name} of ${step.layer} is half applied (${count(statements, 'statement')}), and line ${statement.line} ran with another value of ${name}: ${JSON.stringify(before.get(name)?.value ?? '')}. Nothing was changed.`,
        'Go on with that value, or undo those statements by hand and run "radix db settle restart".',
      ).with({ scripts: [step.name], parameters: [name] })
    }
  }
}

/** Refuses, before anything has changed, values with which the plan cannot be run. */
export async function assertValuesServe(work: Work): Promise<void> {
  const { plan, history, parameters } = work
  await assertValuesFit({ history, parameters: parameters.values }, [...scriptSteps(plan), ...plan.checks])
  await assertSameHalves(work)
}

/** Commits with a script's work, so that a value with which nothing has run is not remembered. */
export function takenSql({ taken }: Run, { placeholders = [] }: Script): string[] {
  return [...taken].flatMap(([name, value]) => (placeholders.includes(name) ? noteTakenSql(name, value) : []))
}

/** The procedures that a script calls, by the names that they have here. */
export function callsOf({ parameters }: Run, { calls = [], placeholders = [] }: Script): typeof calls {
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
  if (used.some((name) => run.taken.get(name)?.value === undefined)) return { kind: 'opaque' }
  return outsideTransaction(statement, (await loadParser())(statement)) ?? { kind: 'opaque' }
}
