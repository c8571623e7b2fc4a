import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import { leftoverIndexesSql } from '../database/executor/recovery.js'
import { forgetProgressSql, installationSql, LedgerWriter, progressSql } from '../database/ledger/ledger-writer.js'
import { readLedger, type Ledger, type Progress } from '../database/ledger/ledger.js'
import { refuseTransactionPooling, takeLock } from '../database/ledger/lock.js'
import { rememberedSchema } from '../database/product-schema.js'
import { layerPath } from '../database/schema-choice.js'
import { spelledPath } from '../database/search-path.js'
import type { Dialog } from '../model/dialog.js'
import { RadixError, refused, usage } from '../model/errors.js'
import { SECOND_FORMAT } from '../model/format.js'
import { NOTHING } from '../model/release-number.js'
import type { Settlement } from '../model/upgrade-log.js'
import { listOf } from '../model/wording.js'
import type { LogRow } from '../scripts/planner/plan.js'
import { DEFAULT_WAIT_MS } from './upgrade.js'

export interface SettleRequest {
  as: Settlement
  /** A whole script to speak of, instead of the one that is half applied. */
  script?: string
  layer?: string
}

interface Word {
  row: LogRow & { script: string }
  meaning: string
  forgotten: Progress[]
  update?: string
}

function nothingToSettle(what: string): RadixError {
  return refused(
    'nothing-to-settle',
    what,
    'Run the upgrade again; "radix db status" and "radix db log" show where it stands.',
  )
}

function onHalfApplied(ledger: Ledger, as: Settlement, database: Database): Word {
  const isOfScript = as !== 'done' && as !== 'not-done'
  const candidates = ledger.progress.filter(({ in_flight }) => isOfScript || in_flight)
  const progress = candidates.find(({ phase }) => phase === 'repair') ?? candidates[0]
  if (!progress)
    throw nothingToSettle(`No ${isOfScript ? 'script is half applied' : 'statement is in doubt'} in ${database.name}.`)
  const { layer, phase, script, in_flight: flight } = progress
  const statement = `the statement at line ${flight?.line ?? 0} of ${script}`
  const meaning = {
    done: `The next run skips ${statement}.`,
    'not-done': `The next run repeats ${statement}.`,
    restart: `The next run starts ${script} from its first statement. No repair runs unless it fails again.`,
    'repair-undoes': `After its repair, the next run starts ${script} from its first statement.`,
    'repair-keeps': `After its repair, the next run goes on with ${script} where it stopped.`,
  }[as]
  const state = ledger.layers.get(layer)
  const place = { layer, from: state?.release ?? NOTHING, to: state?.target ?? NOTHING }
  const row = {
    ...place,
    phase,
    script,
    checksum: progress.checksum,
    outcome: 'settled' as const,
  }
  if (as === 'repair-undoes' || as === 'repair-keeps') return { row, meaning, forgotten: [] }
  if (as === 'restart') return { row, meaning, forgotten: [progress] }
  return { row, meaning, forgotten: [], update: progressSql({ ...progress, settled: as }) }
}

/** "done" is said of the text that was tried last. */
function onRepeatable(last: Word['row'], as: 'done' | 'not-done', forgotten: Progress[]): Word {
  const { layer, from, to, phase, script } = last
  const row = { layer, from, to, phase, script, checksum: forgotten[0]?.checksum ?? last.checksum }
  return as === 'done'
    ? {
        row: { ...row, outcome: 'adopted' },
        meaning: `${script} counts as applied, and is not run until its text changes.`,
        forgotten,
      }
    : { row: { ...row, outcome: 'settled' }, meaning: `${script} runs again with the next upgrade.`, forgotten }
}

function onWholeScript(ledger: Ledger, { as, script = '', layer }: SettleRequest, database: Database): Word {
  if (as !== 'done' && as !== 'not-done')
    throw usage(
      'usage',
      `"${as}" is for the script that is half applied.`,
      'Leave --script out, or say "done" or "not-done".',
    )
  const isOfIt = (row: LogRow) =>
    row.script === script && !['check', 'repair'].includes(row.phase) && !['notices', 'settled'].includes(row.outcome)
  const found = [...ledger.layers].flatMap(
    ([uri, { rows }]) => ((layer ?? uri) === uri && rows?.findLast(isOfIt)) || [],
  )
  const [last] = found
  if (!last) throw nothingToSettle(`The ledger of ${database.name} has no row of a script ${script}.`)
  if (found.length > 1)
    throw usage('ambiguous-script', `${script} is in ${listOf(found.map((row) => row.layer))}.`, 'Pass --layer URI.')
  const { from, to, checksum } = last
  const own = ledger.progress.filter((progress) => progress.layer === last.layer && progress.script === script)
  if (last.phase === 'repeatable') return onRepeatable({ ...last, script }, as, own)
  const hasFailed = last.outcome !== 'applied' && last.outcome !== 'adopted'
  // Of a downgrade that failed, "done" says that its work was done by hand.
  const phase = as === 'not-done' ? 'downgrade' : last.phase === 'downgrade' && !hasFailed ? 'transition' : last.phase
  const ran = ledger.layers.get(last.layer)?.rows?.findLast((row) => isOfIt(row) && row.phase === phase)
  const meaning =
    phase === 'downgrade'
      ? `${script} counts as undone, and runs again wherever a release has it.`
      : `${script} counts as applied, and is not run.`
  return {
    row: { layer: last.layer, from, to, phase, script, checksum: ran?.checksum ?? checksum, outcome: 'adopted' },
    meaning,
    forgotten: own,
  }
}

/** Records what an operator has found out, or done by hand. The next upgrade acts on it. */
export function settle(
  database: Database,
  request: SettleRequest,
  dialog: Dialog,
): Promise<{ layer: string; script: string; settled: Settlement; meaning: string }> {
  return withSession(database, { readOnly: true }, async (session) => {
    await refuseTransactionPooling(session)
    await takeLock(session, { waitMs: DEFAULT_WAIT_MS, dialog, signal: new AbortController().signal })
    const ledger = await readLedger(session)
    const { as } = request
    const { row, meaning, forgotten, update } =
      request.script === undefined ? onHalfApplied(ledger, as, database) : onWholeScript(ledger, request, database)
    await dialog.confirm(`Record "${as}" for ${row.script}?`, [meaning])
    // Nothing would know of these once the script's progress is forgotten.
    const home = rememberedSchema(ledger, session)
    for (const { in_flight: flight, layer } of forgotten) {
      if (home) await session.send(`set search_path = ${spelledPath([...layerPath(home, layer), ...home.path])}`)
      for (const { sql } of flight?.relation ? await session.rows<{ sql: string }>(leftoverIndexesSql(flight)) : []) {
        dialog.progress(`Removing what the failed index build left: ${sql}`)
        await session.send(sql)
      }
    }
    const statements = [...forgotten.map(forgetProgressSql), ...(update === undefined ? [] : [update])]
    if (request.script !== undefined) statements.push(installationSql({ format: SECOND_FORMAT }))
    const report = { notices: [meaning], maskedNotices: [meaning], harmless: true as const, settled: as }
    const write = new LedgerWriter(ledger.lastId, ledger.installation?.target_kit ?? null).append([
      { ...row, durationMs: 0, report },
    ])
    await session.send(session.storable(['begin', ...statements, ...write.statements, 'commit'].join(';\n')))
    return { layer: row.layer, script: row.script, settled: as, meaning }
  })
}
