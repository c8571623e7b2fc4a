import { RadixError, refused } from '../../model/errors.js'
import type { HalfRun, Script } from '../../model/script-package.js'
import { count } from '../../model/wording.js'
import type { History } from '../../scripts/history.js'
import { scriptSteps, type Plan, type ScriptStep } from '../../scripts/planner/plan.js'
import { splitScript, type Statement } from '../../scripts/splitter.js'
import { hasEffect, mayUndo } from '../../scripts/undoing.js'
import type { Ledger, Progress } from '../ledger/ledger.js'
import { Prefix } from './prefix.js'
import { progressKey, progressKeyOf } from './run.js'

export interface Resumption {
  /** Where each half-done script goes on, by `progressKey`. */
  points: Map<string, Progress>
  /** Where it goes on once the repair before it has committed, by layer and name. */
  restarts: Map<string, Progress>
  warnings: string[]
}

const UNDO_BY_HAND = 'undo those statements by hand and run "radix db settle restart"'

function halfApplied({ script, layer, statements }: Progress, why: string, hint: string): RadixError {
  const message = `${script} of ${layer} is half applied (${count(statements, 'statement')}), and ${why}. Nothing was changed.`
  return refused('half-applied', message, hint).with({ scripts: [script] })
}

/** The start of a script, and its checksum. */
export async function firstStatements(script: Script, amount: number, history: Pick<History, 'open'>) {
  const prefix = new Prefix()
  const statements: Statement[] = []
  for await (const statement of splitScript(history.open(script), script.name)) {
    if (statement.index >= amount) break
    await prefix.skip(statement)
    if (hasEffect(statement)) statements.push(statement)
  }
  return { statements, prefix: prefix.value }
}

/** For a fix that does not say: whether its repair can take back any of the statements that have run. */
export async function mayTakeBack(
  repair: Script,
  script: Script,
  statements: number,
  history: History,
): Promise<boolean> {
  const { statements: repairs } = await firstStatements(repair, Infinity, history)
  const ran = await firstStatements(script, statements, history)
  return ran.statements.some((done) => repairs.some((own) => mayUndo(own, done)))
}

/** Whether a half-done script goes on at its next statement or starts again. Where that is not known, it refuses. */
async function decide(
  progress: Progress,
  { step, repair, said }: { step: ScriptStep; repair: Script | undefined; said: HalfRun | undefined },
  history: History,
  warnings: string[],
): Promise<HalfRun> {
  const isSame = step.script.checksum === progress.checksum
  if (progress.statements === 0 || (isSame && !repair)) return 'resume'
  if (said === 'restart') return 'restart'
  const startsAlike =
    isSame || (await firstStatements(step.script, progress.statements, history)).prefix === progress.prefix
  if (!repair || said === 'resume') {
    if (startsAlike) return 'resume'
    // Any text of a repeatable script is written to follow another.
    if (step.phase === 'repeatable' && said === undefined) return 'restart'
    throw halfApplied(
      progress,
      'its new version differs within those statements',
      `Ask the vendor for a fix with a repair script and "--half-run restart", or ${UNDO_BY_HAND}.`,
    )
  }
  if (!startsAlike) {
    warnings.push(
      `${step.name} is half applied (${count(progress.statements, 'statement')}), and its new version starts differently. It starts again, which is right only if the repair takes those statements back.`,
    )
    return 'restart'
  }
  if (!(await mayTakeBack(repair, step.script, progress.statements, history))) return 'resume'
  throw halfApplied(
    progress,
    'the fix does not say whether its repair takes those statements back',
    'Ask the vendor for the fix with "--half-run resume" or "--half-run restart". Or read repair.sql in the package, and run "radix db settle repair-undoes" if it takes them back, or "radix db settle repair-keeps" if it does not.',
  )
}

/** Where each half-done script goes on. It must be the next thing to run, since other scripts know nothing of its first half. */
export async function resumePoints(ledger: Ledger, plan: Plan, history: History): Promise<Resumption> {
  const steps = scriptSteps(plan)
  const result: Resumption = { points: new Map(), restarts: new Map(), warnings: [] }
  for (const progress of ledger.progress) {
    const key = progressKey(progress)
    const at = steps.findIndex((candidate) => progressKeyOf(candidate) === key)
    const step = steps[at]
    const before = steps.slice(0, Math.max(0, at)).filter(({ phase }) => phase !== 'repair' && phase !== 'pre')
    if (!step || before.length > 0)
      throw halfApplied(
        progress,
        step ? `this plan would run ${before[0]?.name ?? ''} first` : 'this plan does not finish it',
        `Finish the interrupted upgrade first, or ${UNDO_BY_HAND}.`,
      )
    const previous = steps[at - 1]
    const repair = previous?.phase === 'repair' && previous.name === step.name ? previous.script : undefined
    const last = ledger.layers.get(step.layer)?.rows?.at(-1)?.settled
    const said =
      step.halfRun ?? (repair && last === 'repair-undoes' ? 'restart' : last === 'repair-keeps' ? 'resume' : undefined)
    const isRestart = (await decide(progress, { step, repair, said }, history, result.warnings)) === 'restart'
    // The vendor has seen the failure, so a statement that was in doubt is the fix's to answer for.
    const settled = progress.settled ?? (repair || step.halfRun ? 'not-done' : null)
    const point: Progress = isRestart
      ? { ...progress, statements: 0, prefix: new Prefix().value, settled: 'not-done' }
      : { ...progress, settled }
    result.points.set(key, repair ? progress : point)
    if (repair) result.restarts.set(`${step.layer} ${step.name}`, point)
  }
  return result
}
