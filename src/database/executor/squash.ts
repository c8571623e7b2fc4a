import { isDeepStrictEqual } from 'node:util'
import { ignore } from '../../model/dialog.js'
import { placementOf } from '../../model/product-schema.js'
import { count, duration, oneLine } from '../../model/wording.js'
import { statementsOf } from '../../scripts/placeholders/steps.js'
import { rowFor, scriptSteps, type ScriptStep } from '../../scripts/planner/plan.js'
import { valuesFor } from '../../scripts/route-sql.js'
import type { Shortcut } from '../../scripts/squashes.js'
import type { Version } from '../../scripts/version.js'
import type { Session } from '../connection/session.js'
import type { ProductSchema } from '../schema-choice.js'
import { Batch, ScriptFault } from './batch.js'
import { enterLayer } from './path-sql.js'
import type { Run } from './run.js'
import { closingSql, keepLockSql, openingSql, resetSql } from './session-sql.js'

/** The server starts on this many statements while the others are read. */
const HEAD_START = 50

/** A squash names the product's schemas, and has no trace of what a script would do to a site's own defaults or triggers. */
export async function takesSquash(
  session: Session,
  { schema, layers }: ProductSchema,
  version: Version,
): Promise<boolean> {
  if (!isDeepStrictEqual({ schema, ...(layers && { layers }) }, placementOf(version.layers))) return false
  const rows = await session.rows(
    'select from pg_catalog.pg_default_acl union all select from pg_catalog.pg_event_trigger',
  )
  return rows.length === 0
}

/**
 * Commits a squash together with the rows that its scripts would have left in the ledger, so that every later run plans
 * as if they had run. Returns false, with nothing done, if this server does not take it.
 */
export async function installSquash(run: Run, { layer, release, script, steps }: Shortcut): Promise<boolean> {
  const { supervisor, session } = run
  const [started, covered] = [Date.now(), scriptSteps({ steps })]
  const title = `The squash of ${layer} ${release}, in the place of ${count(covered.length, 'script')}`
  const step: ScriptStep = {
    kind: 'script',
    layer,
    from: '0',
    to: release,
    phase: 'transition',
    name: script.name,
    script,
  }
  supervisor.begin(title)
  await enterLayer(run, layer)
  const batch = new Batch(run, valuesFor(script, run.parameters)).own('begin read write', ...openingSql(run))
  const report = { notices: [`${title}.`], maskedNotices: [`${title}.`], harmless: true as const }
  let sent: Promise<unknown> | undefined
  try {
    for await (const statement of statementsOf(run, step)) {
      if (!batch.add(statement).isFull && statement.index !== HEAD_START) continue
      await sent
      sent = batch.send()
      // The next await gets the fault.
      sent.catch(ignore)
    }
    const notes = covered.slice(0, 1).map((first) => ({ ...rowFor(first, 'notices'), report }))
    const write = run.writer.appendSteps(steps, notes)
    await sent
    await batch
      .own(...closingSql(run), ...resetSql(run), ...keepLockSql(run))
      .record(...write.statements)
      .own('commit')
      .send()
    write.committed()
  } catch (error) {
    if (!(error instanceof ScriptFault)) throw error
    if (error.isConnectionLost && typeof error.reason !== 'string') throw error.reason
    await session.abandonTransaction()
    const why = script.parameters ? (error.code ?? '') : oneLine(error.message)
    if (!supervisor.signal.aborted)
      supervisor.dialog.progress(`This server does not take the squash (${why}), so the scripts run one by one.`)
    return false
  }
  supervisor.dialog.progress(`${title} (${duration(Date.now() - started)})`)
  return true
}
