import { execute } from '../database/executor/execute.js'
import { assertValuesServe } from '../database/executor/placeholders.js'
import type { Observer } from '../database/executor/run.js'
import { readLedger } from '../database/ledger/ledger.js'
import { resolveParameters, type ParameterSources } from '../database/executor/parameters.js'
import { schemaToRehearse } from '../database/product-schema.js'
import { stageDifferences, stageSurvey } from './stage-schema.js'
import { readProvisions } from '../database/provisions.js'
import { runSetup, type SetupRun } from '../database/setup.js'
import { describe, type Described } from '../schema/about.js'
import type { Lineage } from '../schema/lineage/state.js'
import { markProvided } from '../schema/provided.js'
import { survey, type SurveyOptions } from '../schema/snapshot.js'
import { readBlueprint, type Surveyed } from '../schema/sql/reading.js'
import type { Session } from '../database/connection/session.js'
import { type Supervisor } from '../database/connection/supervisor.js'
import { isExecutable } from '../machine/installation.js'
import { oldestServer, setupOf, type Provisions } from '../model/needs.js'
import { NEWEST_MAJOR } from '../model/server-major.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { type PlanRequest } from '../scripts/planner/plan.js'
import { plan } from '../scripts/planner/planner.js'
import { type Version } from '../scripts/version.js'
import { assertFitsMajor, ownNames } from './major-check.js'

/** The values that a version's parameters have in a rehearsal. */
export function invented(
  { layers }: Version,
  settings: Record<string, string> | undefined,
  facts?: ParameterSources['facts'],
): Map<string, string> {
  return resolveParameters(layers, { steps: [], checks: [] }, { settings, facts, invent: true }).values
}

/** The major that a rehearsal must hold for. The executable has no grammars, and makes no release that would need them. */
export function majorToProve({ layers }: Version): number | undefined {
  return isExecutable() ? undefined : oldestServer(layers)
}

/** A throwaway database that can be taken from version to version. */
export class Stage {
  /** The schema as the set-up SQL left it. */
  afterSetup: Snapshot['objects'] = {}
  /** The set-up SQL that has run, and that no major has been asked about yet. */
  private unchecked: SetupRun['files'] = []
  private readonly loginPath: string | null

  constructor(
    readonly session: Session,
    private readonly supervisor: Supervisor,
    private readonly given: Record<string, string> | undefined,
    /** The version that the rehearsal is about. The server is one that fits its needs. */
    private readonly goal: Version,
  ) {
    this.loginPath = session.facts.storedPath
  }

  /** Does what a DBA would have done. Returns the checksums of the statements that it ran. */
  async setUp(layers: Version['layers'], values: ReadonlyMap<string, string>, done?: string[]): Promise<string[]> {
    const { session, supervisor } = this
    const files = setupOf(layers)
    if (files.length === 0) return []
    const ran = await runSetup(session, { files, values, done, signal: supervisor.signal })
    this.afterSetup = (await survey(session, supervisor)).snapshot.objects
    this.unchecked.push(...files)
    return ran
  }

  provisions(): Promise<Provisions> {
    return readProvisions(this.session)
  }

  /** Of a version's own `route`, the first `taken` steps are behind the database. */
  async goTo(
    version: Version,
    options: { direction?: PlanRequest['direction']; observer?: Observer; taken?: number; database?: string } = {},
  ): Promise<void> {
    const { session, supervisor } = this
    const ledger = await readLedger(session)
    const planned = version.route
      ? { steps: version.route.slice(options.taken), checks: [], kept: [], warnings: [] }
      : plan({
          installed: ledger.layers,
          packages: version.history.packages,
          target: version.layers,
          direction: options.direction ?? 'upgrade',
          database: options.database,
        })
    const home = schemaToRehearse(session, ledger, version.layers, this.loginPath)
    const parameters = resolveParameters(version.layers, planned, {
      settings: this.given,
      home,
      facts: session.facts,
      invent: true,
    })
    await assertValuesServe({ ledger, plan: planned, history: version.history, parameters })
    const major = majorToProve(this.goal)
    // On that major itself, what is left to find matters only where the rehearsal ends.
    const isChecked =
      major !== undefined && major < NEWEST_MAJOR && (major !== session.facts.major || version === this.goal)
    const before = isChecked ? await ownNames(session) : []
    await execute({
      session,
      ledger,
      plan: planned,
      history: version.history,
      // A schema that a DBA provides is not radix's to make, or to drop for a script that creates it.
      home: { ...home, made: home.made?.filter((name) => !(`schema ${name}` in this.afterSetup)) },
      parameters,
      supervisor,
      observer: options.observer,
    })
    if (!isChecked) return
    const [setup, { history, untried = [] }] = [this.unchecked.splice(0), version]
    const values = new Map([...invented(this.goal, this.given), ...parameters.values])
    await assertFitsMajor(session, { major, plan: planned, history, setup, untried, values, before })
  }

  async snapshot(): Promise<Snapshot> {
    return markProvided((await stageSurvey(this.session, this.supervisor)).snapshot, this.afterSetup)
  }

  async describe(lineage: Lineage, parameters: Record<string, string>): Promise<Described> {
    const found = await stageSurvey(this.session, this.supervisor, { parameters })
    return describe(this.session, { ...found, snapshot: markProvided(found.snapshot, this.afterSetup) }, lineage)
  }

  async blueprint(options?: SurveyOptions): Promise<Surveyed> {
    const found = await stageSurvey(this.session, this.supervisor, options)
    return readBlueprint(this.session, { ...found, snapshot: markProvided(found.snapshot, this.afterSetup) }, options)
  }

  differencesFrom(expected: Snapshot): Promise<Difference[]> {
    return stageDifferences(this.session, this.supervisor, expected, this.afterSetup)
  }
}
