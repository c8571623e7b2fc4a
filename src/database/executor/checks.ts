import { bullets } from '../../model/wording.js'
import { statementsOf } from '../../scripts/placeholders/steps.js'
import type { ScriptStep } from '../../scripts/planner/plan.js'
import { literal, substitute } from '../../scripts/quoting.js'
import { valuesFor } from '../../scripts/route-sql.js'
import type { Statement } from '../../scripts/splitter.js'
import { isQuery } from '../../scripts/statement-role.js'
import type { QueryError } from '../connection/query.js'
import { Batch, ScriptFault } from './batch.js'
import type { Run } from './run.js'
import { openingSql } from './session-sql.js'

const SHOWN_ROWS = 5

/** A check's query returned rows. */
export class CheckFault extends ScriptFault {
  constructor(
    statement: Statement,
    readonly rows: string,
  ) {
    super('the check returned rows', statement)
  }
}

async function fetchRows({ session, supervisor }: Run, statement: Statement): Promise<unknown[]> {
  supervisor.isCancellable = true
  try {
    return await session.rows(`fetch ${SHOWN_ROWS + 1} from radix_check; close radix_check`)
  } catch (error) {
    throw new ScriptFault(error as QueryError, statement)
  } finally {
    supervisor.isCancellable = false
  }
}

/** Runs a script of `db/checks` in a read-only transaction. Each of its queries must return no row. */
export async function runCheck(run: Run, step: ScriptStep): Promise<void> {
  const values = valuesFor(step.script, run.parameters)
  const batch = new Batch(run, values).own('begin read only', ...openingSql(run))
  for await (const statement of statementsOf(run, step)) {
    if (!isQuery(statement)) batch.add(statement)
    else if (run.channel.isLive) {
      await batch.add(statement, 'declare radix_check cursor for ').send()
      const rows = await fetchRows(run, statement)
      const shown = rows.slice(0, SHOWN_ROWS).map((row) => JSON.stringify(row))
      if (rows.length > 0)
        throw new CheckFault(statement, bullets(rows.length > SHOWN_ROWS ? [...shown, 'and more'] : shown))
    } else {
      const body = `begin if exists (${substitute(statement, values)}) then raise exception '%', ${literal(`The check ${step.name} returned rows`)}; end if; end`
      batch.own(`do ${literal(body)}`)
    }
  }
  await batch.own('rollback').send()
}
