import type { Session } from '../database/connection/session.js'
import { failed } from '../model/errors.js'
import type { setupOf } from '../model/needs.js'
import type { Script } from '../model/script-package.js'
import { bullets } from '../model/wording.js'
import { filledStatements } from '../scripts/filled-statements.js'
import type { History } from '../scripts/history.js'
import { NewerSqlFinder, type NewerSql } from '../scripts/majors/newer-sql.js'
import { describePlace, scriptSteps, type Plan } from '../scripts/planner/plan.js'
import { valuesFor } from '../scripts/route-sql.js'
import { backslashSetting, type Statement } from '../scripts/splitter.js'

export interface MajorCheck {
  major: number
  plan: Pick<Plan, 'steps' | 'checks'>
  history: History
  setup: ReturnType<typeof setupOf>
  /** Downgrade scripts that have not run. */
  untried: Script[]
  values: ReadonlyMap<string, string>
  /** What `ownNames` gave before the plan ran. */
  before: string[]
}

/** The names of what the product and its extensions have defined. */
export async function ownNames(session: Session): Promise<string[]> {
  const rows = await session.rows<{ name: string }>(`
    select proname as name from pg_catalog.pg_proc where oid >= 16384
    union select typname from pg_catalog.pg_type where oid >= 16384
    union select collname from pg_catalog.pg_collation where oid >= 16384`)
  return rows.map(({ name }) => name)
}

async function survivingRoutines(session: Session): Promise<Set<string>> {
  const rows = await session.rows<{ source: string }>(
    'select prosrc as source from pg_catalog.pg_proc where oid >= 16384',
  )
  return new Set(rows.map(({ source }) => source))
}

/**
 * Fails if scripts that have just run use what a major lacks. Where they ran on that very major, only the routines that
 * they left can still do so.
 */
export async function assertFitsMajor(session: Session, check: MajorCheck): Promise<void> {
  const { major, plan, history, values } = check
  const isProved = session.facts.major === major
  const finder = await NewerSqlFinder.load(major)
  const steps = new Map([...scriptSteps(plan), ...plan.checks].map((step) => [step.script.checksum, step]))
  const ofRun = (statement: Statement) => (isProved ? finder.inUnreachedCode(statement) : finder.inStatement(statement))
  const stored = (script: Script) => () =>
    filledStatements(history.open(script), script.name, valuesFor(script, values))
  const sources = [
    ...check.setup.map(({ path, sql }) => ({
      ...{ script: path, of: '', find: ofRun },
      open: () => filledStatements([Buffer.from(sql)], path, values),
    })),
    ...[...steps.values()].map((step) => ({
      ...{ script: step.name, of: ` (${describePlace(step)}, ${step.phase})`, find: ofRun },
      open: stored(step.script),
    })),
    ...check.untried.map((script) => ({
      ...{ script: script.name, of: ' (downgrade)', open: stored(script) },
      find: (statement: Statement) => finder.inUntried(statement),
    })),
  ]
  let found: (NewerSql & { script: string; of: string })[] = []
  for (const { open, find, ...source } of sources) {
    // The parsers read every string as the standard says.
    let backslashes = false
    for await (const statement of open()) {
      backslashes = backslashSetting(statement) ?? backslashes
      if (backslashes && statement.text.includes('\\')) continue
      found.push(...find(statement).map((one) => ({ ...one, ...source })))
    }
  }
  if (found.length === 0) return
  const defined = new Set([...check.before, ...finder.defined, ...(await ownNames(session))])
  found = found.filter(({ unlessDefined }) => unlessDefined === undefined || !defined.has(unlessDefined))
  if (isProved) {
    const surviving = await survivingRoutines(session)
    found = found.filter(({ routine }) => routine === undefined || surviving.has(routine))
  }
  const [first] = found
  if (!first) return
  const lines = new Set(found.map(({ script, of, line, reason }) => `${script}, line ${line}${of}: ${reason}`))
  throw failed(
    'rehearsal-failed',
    `The rehearsal failed, and nothing was changed.\nThe product supports PostgreSQL ${major}, which lacks what these scripts use:\n${bullets([...lines])}`,
    'Write it another way, or raise the oldest server with "radix config set --postgres MAJOR".',
  ).with({ script: first.script, line: first.line, postgres: major })
}
