import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import { supervised } from '../database/connection/supervisor.js'
import { runChecks, type CheckOutcome } from '../database/executor/checks-on-demand.js'
import { resolveParameters } from '../database/executor/parameters.js'
import { layerStatuses, readLedger, type Ledger } from '../database/ledger/ledger.js'
import { findProductSchema, schemaToAdopt } from '../database/product-schema.js'
import type { Dialog } from '../model/dialog.js'
import { failed, must, refused, usage, type RadixError } from '../model/errors.js'
import type { Snapshot } from '../model/snapshot.js'
import type { Comparison } from '../schema/compare.js'
import type { SiteOwn } from '../schema/site-choices.js'
import { readExpectedSchema } from '../schema/snapshot.js'
import type { Drift } from '../schema/sql/repair-goals.js'
import { scriptSteps } from '../scripts/planner/plan.js'
import { planFrom, type Version } from '../scripts/version.js'
import { versionFor } from './admission.js'
import { compareWithExpected, snapshotDigest } from './drift.js'
import { readDrift } from './drift-details.js'
import { requireInstallation } from './log-export.js'
import { planFor, type Target } from './preparation.js'
import type { Source } from './source.js'

export interface CheckRequest {
  database: Database
  /** Without one, the database is compared with what its last upgrade left. */
  source?: Source
  /** Gives the schema of a version that was never rehearsed. */
  rehearse?: (version: Version) => Promise<Snapshot>
  /** Runs the source's checks too, with these values of parameters. */
  checks?: { parameters: Record<string, string> }
  /** Gives the drift in the form that a repair is written from. */
  forRepair?: boolean
  ignore: readonly string[]
  dialog: Dialog
}

function notDrift(state: string, hint: string): RadixError {
  return refused('not-drift', `${state}, so a repair would do or undo the work of scripts. Nothing was written.`, hint)
}

/** Unreleased scripts change no label. */
async function otherScripts(ledger: Ledger, target: Target): Promise<string | undefined> {
  if (!ledger.installation) return undefined
  if (target.source.kind === 'working')
    return scriptSteps((await planFor(ledger, target)).plan).some(
      ({ phase }) => phase === 'transition' || phase === 'repeatable',
    )
      ? 'has not run all scripts of the working tree'
      : undefined
  return layerStatuses(ledger).some(({ working }) => working) ? 'has run a working tree' : undefined
}

export function checkDatabase({
  database,
  source,
  rehearse,
  checks,
  forRepair,
  ignore,
  dialog,
}: CheckRequest): Promise<
  Comparison & { against: string; siteOwn: SiteOwn[]; checks?: CheckOutcome[]; drift?: Drift }
> {
  return withSession(database, { readOnly: true }, async (session) => {
    const ledger = await readLedger(session)
    if (forRepair && (ledger.installation?.unfinished || ledger.progress.length > 0))
      throw notDrift(
        `The last run on ${database.name} is unfinished`,
        'Finish that run first. "radix db status" says where it stands.',
      )
    const stored = ledger.installation && (await readExpectedSchema(session))
    let expected = stored?.snapshot
    let [rehearsalOf, about]: [Version | undefined, Snapshot['about']] = [undefined, expected?.about]
    const version = source && (await versionFor(source, ledger))
    if (checks && !version)
      throw usage(
        'missing-input',
        'The checks are scripts, which a ledger does not hold.',
        'Name the version that the database is at, such as --package ZIP.',
      )
    if (source && version) {
      const vendors = (await source.schema(version)) ?? (await must(rehearse, 'rehearsal')(version))
      about = vendors.about ?? (forRepair && rehearse ? (await rehearse(version)).about : undefined)
      // The ledger's copy of the same snapshot is in this server's own words, which leaves nothing out.
      if (stored?.digest !== snapshotDigest(vendors)) [expected, rehearsalOf] = [vendors, version]
      const other = forRepair && (await otherScripts(ledger, { database, source, direction: 'upgrade' }))
      if (other) throw notDrift(`${database.name} ${other}`, 'Name the version that it is at, or upgrade it first.')
      const behind = version.layers.filter(
        ({ uri, release }) =>
          ledger.installation && source.kind !== 'working' && ledger.layers.get(uri)?.release !== release,
      )
      for (const { uri, release } of behind) {
        const gap = `${uri} is at ${ledger.layers.get(uri)?.release ?? 'no release'} in this database, and is compared with ${release}`
        if (forRepair) throw notDrift(gap, 'Name the version that it is at, or upgrade it first.')
        dialog.warn(`${gap}.`)
      }
    } else requireInstallation(ledger, session)
    if (!expected)
      throw failed(
        'no-expected-schema',
        `The ledger of ${database.name} has no expected schema: its last run went back with --to, was never rehearsed, or was a file for psql with other values than the rehearsal's.`,
        'Name the version that it is at to compare with, such as --package ZIP of that release.',
      )
    const snapshot = expected
    const layers = source?.layers
    const home = ledger.installation
      ? await findProductSchema(session, ledger, { database, layers, onlyReads: true })
      : await schemaToAdopt(session, ledger, { database, layers: layers ?? [] })
    const context = { session, ledger, home, ignore: [...ignore, ...(database.ignore ?? [])] }
    return supervised(session, { dialog, signal: new AbortController().signal }, async (supervisor) => {
      const { sides, ...comparison } = await compareWithExpected({ ...context, supervisor }, snapshot, rehearsalOf)
      const { differences } = comparison
      const drift =
        forRepair && differences.length > 0 ? await readDrift(context, { ...sides, about, differences }) : undefined
      const result = { against: source?.label ?? 'what its last upgrade left', ...comparison, drift }
      if (!checks || !version) return result
      const plan = { steps: [], checks: planFrom([], version).checks }
      const parameters = resolveParameters(version.layers, plan, {
        given: checks.parameters,
        settings: database.parameters,
        ledger,
        home,
      })
      return {
        ...result,
        checks: await runChecks({ ...context, supervisor, history: version.history, parameters }, plan.checks),
      }
    })
  })
}
