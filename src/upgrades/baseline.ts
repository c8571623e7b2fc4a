import type { Database } from '../database/connection/address.js'
import { withSession } from '../database/connection/connect.js'
import type { Session } from '../database/connection/session.js'
import { supervised } from '../database/connection/supervisor.js'
import { resolveParameters, type ParameterSources } from '../database/executor/parameters.js'
import { foreignObjects } from '../database/foreign-objects.js'
import { createLedgerSql, newLedgerId } from '../database/ledger/create-ledger.js'
import { placeOf } from '../database/ledger/foreign-ledgers.js'
import { MARK, markSql, placeSql, TABLES_SQL } from '../database/ledger/identity.js'
import { installationSql, LedgerWriter, targetSql } from '../database/ledger/ledger-writer.js'
import { FRESH_START, layerStatuses, readLedger, type LayerStatus, type Ledger } from '../database/ledger/ledger.js'
import { refuseTransactionPooling, takeLock } from '../database/ledger/lock.js'
import { noteTakenSql } from '../database/ledger/taken-values.js'
import { productSchemaSql, schemaToAdopt } from '../database/product-schema.js'
import { unique } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import { refused } from '../model/errors.js'
import { SECOND_FORMAT, THIRD_FORMAT } from '../model/format.js'
import { placementOf } from '../model/product-schema.js'
import { count, listOf } from '../model/wording.js'
import { oldHome } from '../schema/old-home.js'
import { statesAfter, type Standing } from '../scripts/adoption/standing.js'
import { needsThirdFormat, rowFor, scriptSteps } from '../scripts/planner/plan.js'
import { plan } from '../scripts/planner/planner.js'
import { planFrom } from '../scripts/version.js'
import { admit, closingFor, openingFor } from './admission.js'
import { positionFrom, positionOnWord, type From, type Position } from './baseline-position.js'
import { compareStanding, expectedSchema, type Expecting, type SchemaVerdict } from './baseline-schema.js'
import { ledgerFault } from './ledger-health.js'
import { NO_WORK, ownWork, scriptKey, type OwnWork } from './own-work.js'
import type { Predecessor } from './predecessor.js'
import type { Source } from './source.js'
import { DEFAULT_WAIT_MS } from './upgrade.js'

export interface BaselineRequest extends Pick<Expecting, 'rehearse'> {
  database: Database
  source: Source
  /** Takes the position from this tool's ledger, instead of assuming the source's version. */
  from?: From
  /** Sets aside what the ledger has said so far, though nothing is seen to be wrong with it. */
  again?: boolean
  parameters?: Record<string, string>
  ignore: readonly string[]
  dialog: Dialog
}

export interface BaselineResult {
  layers: LayerStatus[]
  adopted: number
  pending: string[]
  /** The old tool's ledger, if it was found. */
  table: string | null
  /** The schema in which this database has the product. */
  schema: string
  /** Whether the schema was compared with the one that the adopted scripts build. */
  compared: boolean
}

/** A first run that failed at once, because the database had the product already, leaves a ledger with nothing in it. */
function hasHistory({ progress, layers, installation }: Ledger): boolean {
  return (
    progress.length > 0 ||
    [...layers.values()].some(({ rows }) =>
      rows?.some(({ phase, outcome }) => phase === 'transition' && outcome === 'applied'),
    ) ||
    installation?.installing === false
  )
}

/** What it means to adopt a database of which radix has a record already. */
function replacementWarnings(
  { source, from }: BaselineRequest,
  { ledger, work, standing, pending }: { ledger: Ledger; work: OwnWork; standing: Standing; pending: string[] },
): string[] {
  const accounted = new Set([...standing.adopted.map(scriptKey), ...work.overruled])
  const forgotten = [...ledger.layers].flatMap(([layer, { rows = [] }]) =>
    rows.flatMap(({ phase, outcome, script: name }) => {
      const hasRun = phase === 'transition' && (outcome === 'applied' || outcome === 'adopted')
      return hasRun && name && !accounted.has(scriptKey({ layer, name })) ? name : []
    }),
  )
  const basis = from ? `by ${from.tool}'s ledger` : 'on your word'
  const state =
    pending.length === 0
      ? `all scripts of ${source.label} count as applied`
      : `the scripts of ${source.label} count as applied, except for these, which the next upgrade runs: ${listOf(pending)}`
  return [
    `radix already has a record of what has run here, and replaces it ${basis}: ${state}.`,
    ...(forgotten.length > 0
      ? [
          `That record lists these as run, and the new one does not, so an upgrade may run them a second time: ${listOf(unique(forgotten))}.`,
        ]
      : []),
  ]
}

/** A baseline forgets how far a script has come. */
function halfRunWarnings({ progress }: Ledger, { adopted }: Standing): string[] {
  return progress.map(({ layer, script, statements }) => {
    const fate = adopted.some((step) => step.layer === layer && step.name === script)
      ? 'It is to count as applied, and the rest of it will never run.'
      : 'That is forgotten, so they run a second time if the script runs. To go on where it stopped, use "radix db upgrade".'
    return `${script} of ${layer} is half applied (${count(statements, 'statement')}). ${fate}`
  })
}

/** Asks the planner, so that a position from which it cannot go on is never recorded. */
function leftToRun({ history, layers }: Source, standing: Standing): string[] {
  const planned = plan({
    installed: statesAfter(standing),
    packages: history.packages,
    target: layers,
    direction: 'upgrade',
  })
  const steps = scriptSteps(planned).filter(({ phase }) => phase === 'transition' || phase === 'repeatable')
  return unique(steps.map(({ layer, name }) => `${layer} ${name}`)).map((key) => key.slice(key.indexOf(' ') + 1))
}

async function examine(session: Session, ledger: Ledger, request: BaselineRequest, position: Position) {
  const { database, source, rehearse, ignore, dialog } = request
  const { standing, old } = position
  const sources = { given: request.parameters, settings: database.parameters, ledger, optional: true }
  const valuesIn = (site?: Pick<ParameterSources, 'home' | 'facts'>) =>
    resolveParameters(source.layers, planFrom([], source), { ...sources, ...site })
  const expecting = { source, standing, rehearse, parameters: Object.fromEntries(valuesIn().values) }
  const expected = position.isUnbuildable ? 'migrations that have built it are gone' : await expectedSchema(expecting)
  const objects = await foreignObjects(session)
  const usual = placementOf(source.layers).schema
  const found =
    old && oldHome({ ledger: old, objects, usual, expected: typeof expected === 'string' ? undefined : expected })
  const home = await schemaToAdopt(session, ledger, { database, layers: source.layers, found })
  const { taken } = valuesIn({ home, facts: session.facts })
  if (typeof expected === 'string') {
    const isEmpty = standing.adopted.length > 0 && objects.every((name) => old && name.startsWith(placeOf(old)))
    const verdict: SchemaVerdict = {
      differences: [],
      doubts: isEmpty ? ['It is empty, so it cannot have had these scripts.'] : [],
      notes: [`The schema of ${database.name} was not compared with anything: ${expected}.`],
    }
    return { ...verdict, home, taken, compared: false }
  }
  const verdict = await supervised(session, { dialog, signal: new AbortController().signal }, (supervisor) =>
    compareStanding({ session, supervisor, ledger, home, ignore, oldLedger: old }, { ...expecting, taken }, expected),
  )
  return { ...verdict, home, taken, compared: true }
}

/** Adopts a database that was built without radix. No script runs. */
export function baseline(given: BaselineRequest): Promise<BaselineResult> {
  const request = { ...given, ignore: [...given.ignore, ...(given.database.ignore ?? [])] }
  const { database, source, from, again, ignore, dialog } = request
  source.assertUsable()
  return withSession(database, {}, async (session) => {
    await refuseTransactionPooling(session)
    await takeLock(session, { waitMs: DEFAULT_WAIT_MS, dialog, signal: new AbortController().signal })
    const ledger = await readLedger(session)
    const fault = await ledgerFault(session, ledger, ignore)
    if (fault && (ledger.damage === 'replicated' || ledger.damage === 'resetting')) throw fault
    const isAnew = hasHistory(ledger)
    // What a subscription has left cannot always be seen, so a copy may be adopted anew.
    if (isAnew && !fault && !again && !ledger.isCopy)
      throw refused(
        'already-installed',
        `${database.name} has a radix ledger already. Nothing was changed.`,
        'Use "radix db upgrade". If that ledger is wrong about the database, pass --again.',
      )
    const admissions = admit(source, { ...ledger, layers: new Map() }, 'downgrade')
    const work = fault ? NO_WORK : ownWork(ledger, source)
    const position = from
      ? await positionFrom(session, source, from, work)
      : await positionOnWord(session, source, ledger)
    const { standing, ran, old, unclaimed, gap } = position
    const { adopted, arrivals } = standing
    const pending = leftToRun(source, standing)
    const schema = await examine(session, ledger, request, position)
    if (gap && (!schema.compared || standing.isWithinSummary || schema.differences.length > 0)) throw gap

    for (const note of [...position.notes, ...schema.notes]) dialog.warn(note)
    const warnings = [...position.doubts, ...schema.doubts, ...admissions]
    if (gap)
      warnings.push(
        'It stands before the version of the B script, and has its schema. Migrations between the two that only change rows would be lost.',
      )
    if (isAnew) warnings.push(...replacementWarnings(request, { ledger, work, standing, pending }))
    warnings.push(...halfRunWarnings(ledger, standing))
    if (warnings.length > 0) await dialog.confirm(`Adopt ${database.name} all the same?`, warnings)

    const rows = adopted.map((step) => ({
      ...rowFor(step, ran?.includes(step) ? 'applied' : 'adopted'),
      durationMs: 0,
    }))
    const start = ledger.lastId > 0 ? [{ ...FRESH_START, durationMs: 0 }] : []
    const write = new LedgerWriter(ledger.lastId, source.delivery?.kit ?? null).append([...start, ...rows], arrivals)
    const opening = openingFor(source, ledger)
    const predecessor: Predecessor | undefined = old && {
      tool: old.tool,
      schema: old.schema,
      name: old.name,
      unclaimed,
      ...(work.overruled.size > 0 && { overruled: [...work.overruled] }),
    }
    const noted = {
      ...opening,
      fingerprints: {
        ...opening.fingerprints,
        ...(predecessor && { [MARK.predecessor]: JSON.stringify(predecessor) }),
      },
      development: false,
      ...((isAnew || (fault && ledger.lastId > 0)) && { format: SECOND_FORMAT }),
      ...(needsThirdFormat(adopted) && { format: THIRD_FORMAT }),
      ...closingFor(
        source,
        { plan: { steps: [] }, ledger },
        schema.update ?? { expected_schema: null, expected_digest: null },
      ),
      kit: pending.length > 0 ? null : (source.delivery?.kit ?? null),
      unfinished: false,
      installing: false,
    }
    const statements = [
      ...createLedgerSql(ledger, newLedgerId()),
      'delete from radix.layer_version',
      'delete from radix.script_progress',
      ...arrivals.map(({ layer, to }) => targetSql(layer, to)),
      ...write.statements,
      installationSql(noted),
      markSql(MARK.place, placeSql(session)),
      markSql(MARK.tables, TABLES_SQL),
      markSql(MARK.adopted, "'yes'"),
      ...productSchemaSql(schema.home),
      ...[...(schema.taken ?? [])].map(([name, value]) => noteTakenSql(name, value)),
    ]
    await session.send(session.storable(['begin', ...statements, 'commit'].join(';\n')))
    const layers = layerStatuses(await readLedger(session))
    const table = old ? placeOf(old) : null
    return { layers, adopted: adopted.length, pending, table, schema: schema.home.schema, compared: schema.compared }
  })
}
