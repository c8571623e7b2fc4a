import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import type { Session } from '../database/connection/session.js'
import { supervised } from '../database/connection/supervisor.js'
import { execute } from '../database/executor/execute.js'
import { ScriptFailure } from '../database/executor/failure.js'
import { resolveParameters } from '../database/executor/parameters.js'
import { assertValuesServe } from '../database/executor/placeholders.js'
import type { Observer } from '../database/executor/run.js'
import { readLedger } from '../database/ledger/ledger.js'
import type { Dialog } from '../model/dialog.js'
import { RadixError } from '../model/errors.js'
import { setUpEmbedded } from '../upgrades/embedded-setup.js'
import { planFor, prepare } from '../upgrades/preparation.js'
import type { Source } from '../upgrades/source.js'
import { withCopy } from './database-copy.js'

export interface Measurement {
  layer: string
  phase: string
  script: string
  durationMs: number
  /** The strongest lock on each table that existed before the script. */
  locks: { table: string; mode: string }[]
  rewritten: string[]
  /** What other sessions could not do to some table while it ran. */
  blocks: 'reads' | 'writes' | null
}

/** From the weakest. From ShareLock on a lock blocks writes, and the last blocks reads too. */
const MODES = [
  'AccessShareLock',
  'RowShareLock',
  'RowExclusiveLock',
  'ShareUpdateExclusiveLock',
  'ShareLock',
  'ShareRowExclusiveLock',
  'ExclusiveLock',
  'AccessExclusiveLock',
]
const MARK = 'radix-locks '
/** INFO reaches the client whatever level of messages the script has set. */
const PROBE = `do $$ begin
  raise info '${MARK}%', (select coalesce(json_agg(json_build_array(relation::text, mode)), '[]') from pg_catalog.pg_locks where pid = pg_catalog.pg_backend_pid() and locktype = 'relation' and relation >= 16384);
end $$`

async function tables(session: Session): Promise<Map<string, { name: string; file: string }>> {
  const rows = await session.rows<{ oid: string; name: string; file: string }>(`
    select c.oid::text, n.nspname || '.' || c.relname as name, c.relfilenode::text as file from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = c.relnamespace
    where c.relkind in ('r', 'p', 'm', 'v') and n.nspname !~ '^pg_' and n.nspname not in ('information_schema', 'radix')`)
  return new Map(rows.map(({ oid, ...table }) => [oid, table]))
}

function measuring(session: Session, measurements: Measurement[]): Observer {
  let held: [string, string][] = []
  return {
    probe: {
      sql: PROBE,
      takesNotice: (message) =>
        message.startsWith(MARK) && held.push(...(JSON.parse(message.slice(MARK.length)) as typeof held)) >= 0,
    },
    async around({ layer, phase, name, script }, work) {
      const before = await tables(session)
      const start = performance.now()
      held = []
      await work()
      const durationMs = Math.round(performance.now() - start)
      const after = await tables(session)
      const rewritten = [...before].filter(([oid, { file }]) => (after.get(oid)?.file ?? file) !== file)
      // A statement outside a transaction has let go of its locks before they can be read, but they are known.
      const concurrent = (script.outside ?? []).flatMap(({ kind, relation }) =>
        kind === 'create-index' ? [relation?.replaceAll('"', '')] : [],
      )
      const built = [...before].filter(([, table]) =>
        concurrent.some((relation) => table.name === relation || table.name.endsWith(`.${relation ?? ''}`)),
      )
      held.push(
        ...built.map(([oid]): [string, string] => [oid, 'ShareUpdateExclusiveLock']),
        ...rewritten.map(([oid]): [string, string] => [oid, 'AccessExclusiveLock']),
      )
      const strongest = new Map(held.sort((a, b) => MODES.indexOf(a[1]) - MODES.indexOf(b[1])))
      const locks = [...strongest].flatMap(([oid, mode]) =>
        [before.get(oid) ?? []].flat().map((table) => ({ table: table.name, mode })),
      )
      const worst = Math.max(-1, ...locks.map(({ mode }) => MODES.indexOf(mode)))
      const blocks = worst === MODES.length - 1 ? 'reads' : worst >= MODES.indexOf('ShareLock') ? 'writes' : null
      measurements.push({
        layer,
        phase,
        script: name,
        durationMs,
        locks,
        rewritten: rewritten.map(([, table]) => table.name),
        blocks,
      })
    },
  }
}

/** Upgrades a copy of a database, and measures each script. */
export async function rehearseCopy(request: {
  database: Database
  source: Source
  scratch?: Database
  parameters?: Record<string, string>
  ignore: readonly string[]
  dialog: Dialog
}) {
  const { database, source, scratch, dialog } = request
  const target = { ...request, direction: 'upgrade' as const }
  const original = await withSession(database, { readOnly: true }, async (session) => ({
    ...(await prepare(session, target)),
    facts: session.facts,
  }))
  const parametersIn = ({ facts }: Pick<Session, 'facts'>) =>
    resolveParameters(original.version.layers, original.plan, {
      given: request.parameters,
      settings: database.parameters,
      ledger: original.ledger,
      home: original.home,
      facts,
    })
  await assertValuesServe({ ...original, history: original.version.history, parameters: parametersIn(original) })
  const scripts: Measurement[] = []

  dialog.progress(`Copying ${database.name}`)
  const upgradeCopy = (signal: AbortSignal) =>
    withCopy({ database, scratch, dialog, signal }, async (session, how) => {
      const { ledger, plan, version } = await planFor(await readLedger(session), target)
      await setUpEmbedded(session, { ...request, layers: version.layers }, signal)
      await supervised(session, { dialog, signal }, (supervisor) =>
        execute({
          session,
          ledger,
          plan,
          history: version.history,
          home: original.home,
          parameters: parametersIn(session),
          supervisor,
          observer: measuring(session, scripts),
        }),
      )
      return how
    })
  const method = await dialog.interruptible(upgradeCopy).catch((error: unknown) => {
    if (!(error instanceof ScriptFailure)) throw error
    const { problem, ...details } = error.details
    throw new RadixError(
      error.exit,
      'rehearsal-failed',
      `The upgrade of the copy stopped. ${database.name} was not changed.\n${error.summary}`,
      'Mend the data or the script before the real upgrade.',
    ).with({ ...details, scripts })
  })
  const total = (measured: Measurement[]) => measured.reduce((sum, { durationMs }) => sum + durationMs, 0)
  const restart = original.restart.length > 0
  return {
    database: database.name,
    target: source.label,
    copy: method,
    scripts,
    restart,
    totalMs: total(scripts),
    downtimeMs: total(scripts.filter(({ blocks }) => restart || blocks)),
  }
}
