import { PassThrough } from 'node:stream'
import { once } from 'node:events'
import { withSession } from '../database/connection/connect.js'
import { Session } from '../database/connection/session.js'
import { supervised, type LockPolicy } from '../database/connection/supervisor.js'
import { NOTE_DEFAULTS } from '../database/executor/defaults.js'
import { execute } from '../database/executor/execute.js'
import { isSecret, resolveParameters, siteValues, usedParameters } from '../database/executor/parameters.js'
import { assertValuesServe } from '../database/executor/placeholders.js'
import { standingSql } from '../database/executor/session-sql.js'
import { placeSql } from '../database/ledger/identity.js'
import type { Ledger } from '../database/ledger/ledger.js'
import { TRY_LOCK } from '../database/ledger/lock.js'
import type { Dialog } from '../model/dialog.js'
import { refused } from '../model/errors.js'
import { oneLine } from '../model/wording.js'
import { differingValues } from '../schema/site-values.js'
import { scriptSteps } from '../scripts/planner/plan.js'
import { literal } from '../scripts/quoting.js'
import { closingFor, openingFor } from './admission.js'
import { expectation } from './drift.js'
import { prepare, type Preparation, type Target } from './preparation.js'

/** The file fits one database in one state, and makes sure of both before it changes anything. */
function guardSql(session: Session, { installation, exists, place, lastId, progress }: Ledger): string {
  const stale =
    'raise exception \'This file was written for another database, or for an earlier state of this one. Run "radix db plan --sql" again.\''
  const done = progress.reduce((sum, { statements }) => sum + statements, 0)
  const state = installation
    ? `if ${placeSql(session)} <> ${literal(place)} or (select coalesce(max(id), 0) from radix.upgrade_log) <> ${lastId}
    or (select coalesce(sum(statements), 0) from radix.script_progress) <> ${done}
    or (select count(in_flight) from radix.script_progress) <> ${progress.filter(({ in_flight }) => in_flight).length} then ${stale}; end if;`
    : `if ${exists ? 'exists (select from radix.installation)' : "pg_catalog.to_regclass('radix.installation') is not null"} then ${stale}; end if;`
  return `do ${literal(`begin\n  if not ${TRY_LOCK} then raise exception 'Another run holds the upgrade lock.'; end if;\n  ${state}\nend`)};\n`
}

function header(session: Session, prepared: Preparation, target: Target): string {
  const secrets = usedParameters(prepared.plan).filter((name) => isSecret(name, prepared.version.layers))
  const notes = [
    `Takes ${target.database.label} to ${prepared.version.label}, and records that in its ledger.`,
    `Run it as the role that owns the schema: psql -X ${secrets.map((name) => `-v ${name}=VALUE `).join('')}-f FILE`,
    ...prepared.restart.map((reason) => `Needs a restart: ${reason}`),
    ...prepared.warnings,
  ]
  const unset = secrets.map(
    (name) =>
      `\\if :{?${name}}\n\\else\ndo 'begin raise exception ''Pass -v ${name}=VALUE to psql.''; end';\n\\endif\n`,
  )
  const standing = standingSql(session, { isLive: false }).map((sql) => `${sql};\n`)
  return `${notes.map((note) => `-- ${oneLine(note)}\n`).join('')}\\set ON_ERROR_STOP on\n\\set AUTOCOMMIT on\n${standing.join('')}${unset.join('')}${guardSql(session, prepared.ledger)}${NOTE_DEFAULTS}`
}

/** The plan as one file for psql. It comes from the executor itself, so it holds what a run would have sent. */
export async function* planFile(
  target: Target,
  options: { parameters?: Record<string, string>; policy?: LockPolicy; dialog: Dialog },
): AsyncGenerator<string | Buffer> {
  const { database, source } = target
  source.assertUsable()
  const output = new PassThrough()
  const write = async (text: string) => {
    if (!output.write(text)) await once(output, 'drain')
  }
  const writing = withSession(database, { readOnly: true }, async (session) => {
    const prepared = await prepare(session, target)
    const { ledger, plan, version, home } = prepared
    const unsettled = ledger.progress.find(({ in_flight, settled }) => in_flight && !settled)
    if (unsettled)
      throw refused(
        'outcome-unknown',
        `An earlier run stopped in ${unsettled.script}, line ${unsettled.in_flight?.line ?? 0}, outside a transaction.`,
        'Look at the database, and run "radix db settle done" or "radix db settle not-done" first.',
      )
    const parameters = resolveParameters(version.layers, plan, {
      given: options.parameters,
      settings: database.parameters,
      ledger,
      home,
      facts: session.facts,
      omitSecrets: true,
    })
    await assertValuesServe({ ledger, plan, history: version.history, parameters })
    // Whoever runs the file is asked nothing.
    if (target.direction === 'upgrade' && scriptSteps(plan).some(({ undoes }) => undoes))
      await options.dialog.confirm('Write this plan?', prepared.warnings)
    const rehearsed = await source.schema(version)
    // What other values make of the schema shows only once the scripts have run.
    const expected =
      rehearsed && differingValues(rehearsed, siteValues(ledger, parameters)).length === 0 ? rehearsed : undefined
    const closing = () =>
      Promise.resolve(closingFor(source, { plan, ledger }, expected && expectation(expected, expected)))
    await write(header(session, prepared, target))
    if (!prepared.hasWork) return
    await supervised(session, { ...options, signal: new AbortController().signal }, (supervisor) =>
      execute({
        session,
        ledger,
        plan,
        history: version.history,
        home,
        parameters,
        supervisor,
        kit: (source.delivery ?? source.takenFrom)?.kit,
        opening: openingFor(source, ledger),
        closing,
        file: { write },
      }),
    )
  })
  writing.then(
    () => output.end(),
    (error: unknown) => output.destroy(error as Error),
  )
  yield* output as AsyncIterable<Buffer>
}
