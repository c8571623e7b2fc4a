import type { Session } from '../../database/connection/session.js'
import type { Supervisor } from '../../database/connection/supervisor.js'
import { keptStatement } from '../../database/executor/failure.js'
import { pathSqlOf } from '../../database/executor/path-sql.js'
import { unique } from '../../model/collections.js'
import { sha256 } from '../../model/digest.js'
import { listOf } from '../../model/wording.js'
import { filled } from '../../scripts/placeholders.js'
import type { ScriptStep } from '../../scripts/planner/plan.js'
import { substitute } from '../../scripts/quoting.js'
import { splitScript, type Statement } from '../../scripts/splitter.js'
import { isQuery } from '../../scripts/statement-role.js'
import { Asker, type Answer } from './asking.js'
import type { Foreseen, Pending } from './forecast.js'
import type { Located, Unchecked } from './report.js'
import { Doubt } from './rows.js'
import type { Obstacle } from './verdict.js'
import type { WindowEntry } from './window.js'

/** Gathers the answers of one preflight. */
export class Inquiry {
  readonly findings: Located[] = []
  readonly unchecked: Unchecked[] = []
  readonly work: Omit<WindowEntry, 'bytes' | 'estimateMs'>[] = []
  readonly statements = { dependent: 0, checked: 0 }
  readonly asker: Asker

  constructor(
    session: Session,
    private readonly supervisor: Supervisor,
    private readonly pending: Pending,
    /** The ledger's id is part of each problem's. */
    private readonly options: { ledgerId: string; timeoutMs: number },
  ) {
    this.asker = new Asker(session, supervisor, options.timeoutMs)
  }

  /** The same finding has the same id at every run. One in a repair has that of the repair's own problem, whose next fix replaces it. */
  private problemOf(step: ScriptStep, ...what: (string | number)[]): string {
    const owner =
      step.phase === 'repair' && this.fixesOf(step).find(({ repair }) => repair?.checksum === step.script.checksum)
    return owner ? owner.problem : sha256([this.options.ledgerId, step.layer, step.name, ...what].join(' ')).slice(0, 8)
  }

  private fixesOf({ layer, name }: ScriptStep) {
    return this.pending.steps.flatMap((step) => (step.layer === layer && step.name === name && step.script.fixes) || [])
  }

  private leave(
    { layer, name: script }: Pick<ScriptStep, 'layer' | 'name'>,
    line: number,
    reasons: Iterable<string>,
  ): void {
    const all = unique(reasons)
    if (all.length > 0) this.unchecked.push({ layer, script, line, reason: all.join('; ') })
  }

  private note(step: ScriptStep, statement: Statement, { object, message, sqlstate }: Obstacle, answer: Answer): void {
    const { line } = statement
    const problem = this.problemOf(step, line, object, sqlstate)
    const script = step.phase === 'repair' ? step.script.name : step.name
    this.findings.push({
      problem,
      layer: step.layer,
      script,
      line,
      object,
      message,
      ...answer,
      step,
      sqlstate,
      statement: keptStatement(statement),
    })
  }

  /** A view stands for its rule. */
  private async describe({ users, ...obstacle }: Obstacle): Promise<{ obstacle: Obstacle; query: string | null }> {
    if (!users) return { obstacle, query: null }
    const ids = unique(users).map((id) => id.replace(/^(\d+):(\d+):(\d+)$/, '($1, $2, $3)'))
    const query = `select distinct coalesce((select pg_describe_object('pg_class'::regclass, ev_class, 0) from pg_rewrite where class::regclass = 'pg_rewrite'::regclass and oid = id and rulename = '_RETURN'), pg_describe_object(class, id, part)) as object from (values ${ids.join(', ')}) as users(class, id, part) order by 1`
    const rows = await this.asker
      .rows<{ object: string }>(query, ["set local search_path = ''"])
      .catch((error: unknown) => (this.asker.doubtOf(error), []))
    const names = rows.map(({ object }) => object)
    return {
      obstacle: { ...obstacle, message: `${obstacle.message} ${names.length > 0 ? listOf(names) : 'other objects'}` },
      query,
    }
  }

  async follow({ step, statement, verdict, settings }: Foreseen): Promise<void> {
    const { questions, obstacles, doubts, work } = verdict
    this.work.push(...work.map((own) => ({ script: step.name, line: statement.line, ...own })))
    if (questions.length + obstacles.length + doubts.size === 0) return
    for (const own of obstacles) {
      const { obstacle, query } = await this.describe(own)
      this.note(step, statement, obstacle, { rows: null, query })
    }
    for (const question of questions) {
      this.supervisor.begin(`Preflight of ${step.name}, line ${statement.line}: ${question.object}`)
      const answer = await this.asker.answer(question, settings)
      if (answer instanceof Doubt) doubts.add(answer.message)
      else if (answer.rows === 0) continue
      else if (question.unless === undefined) this.note(step, statement, question, answer)
      else doubts.add(`${question.message}; yet ${question.unless}`)
    }
    this.statements.dependent++
    if (doubts.size === 0) this.statements.checked++
    this.leave({ ...step, name: step.phase === 'repair' ? step.script.name : step.name }, statement.line, doubts)
  }

  /** A file of db/preflight. A finding is a problem of `before`, the script that its repair is to precede. */
  async askVendors(own: ScriptStep, before: ScriptStep): Promise<void> {
    const { history, values, home, steps } = this.pending
    const name = `preflight/${own.name}`
    for await (const written of splitScript(history.open(own.script), own.name)) {
      const { statement, misfits } = filled(written, values)
      const { line } = written
      const problem = this.problemOf(before, name, line)
      const repairs = this.fixesOf(before).flatMap((fix) => (fix.problem === problem && fix.repair?.checksum) || [])
      const sql = substitute(statement, values)
      const obstacle = { object: name, sqlstate: 'P0001', message: `the vendor's query ${own.name} finds a fault` }
      this.supervisor.begin(`Preflight of ${name}, line ${line}`)
      const answer = !isQuery(written)
        ? new Doubt('it is not a query')
        : misfits.length > 0 ||
            statement.variables.some(
              (variable) => own.script.parameters?.includes(variable.name) && !values.has(variable.name),
            )
          ? new Doubt('it takes a parameter that is secret, or has no value')
          : steps.some(({ phase, script }) => phase === 'repair' && repairs.includes(script.checksum))
            ? new Doubt('a repair for what it found will run first')
            : await this.asker.answer({ ...obstacle, count: `select count(*) from (\n${sql}\n) as found`, list: sql }, [
                pathSqlOf(home, own.layer).replace('set', 'set local'),
              ])
      this.statements.dependent++
      if (answer instanceof Doubt) this.leave({ ...own, name }, line, [answer.message])
      else this.statements.checked++
      if (!(answer instanceof Doubt) && answer.rows !== 0)
        this.findings.push({
          problem,
          layer: own.layer,
          script: name,
          line,
          object: name,
          message: obstacle.message,
          ...answer,
          step: before,
        })
    }
  }
}
