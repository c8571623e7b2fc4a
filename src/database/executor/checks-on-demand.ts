import type { ScriptStep } from '../../scripts/planner/plan.js'
import { ScriptFault } from './batch.js'
import { CheckFault, runCheck } from './checks.js'
import { newRun, type Job } from './execute.js'
import { enterLayer, pathSql } from './path-sql.js'

export interface CheckOutcome {
  layer: string
  script: string
  passed: boolean
  line?: number
  /** The rows that it returned, or why it could not run. */
  message?: string
}

/** Runs checks outside an upgrade. All of them run, and nothing is written to the ledger. */
export async function runChecks(job: Omit<Job, 'plan'>, steps: readonly ScriptStep[]): Promise<CheckOutcome[]> {
  const run = newRun(job)
  const outcomes: CheckOutcome[] = []
  await run.channel.send(pathSql(run))
  for (const step of steps) {
    const { layer, name: script } = step
    run.supervisor.begin(`Checking ${layer}: ${script}`)
    await enterLayer(run, layer)
    try {
      await run.supervisor.retrying(script, () => runCheck(run, step))
      outcomes.push({ layer, script, passed: true })
    } catch (error) {
      if (!(error instanceof ScriptFault) || error.isConnectionLost) throw error
      await run.session.abandonTransaction()
      const said = error instanceof CheckFault ? `${error.message}:\n${error.rows}` : error.message
      const message = run.takesSecret(step) ? 'it failed, and what it said may hold a secret' : run.redact(said)
      outcomes.push({ layer, script, passed: false, line: error.asWritten().statement?.line, message })
    }
  }
  return outcomes
}
