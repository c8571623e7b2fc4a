import type { Database } from '../database/connection/address.js'
import { execute } from '../database/executor/execute.js'
import { ScriptFailure } from '../database/executor/failure.js'
import { assertValuesServe } from '../database/executor/placeholders.js'
import type { Observer } from '../database/executor/run.js'
import { readLedger } from '../database/ledger/ledger.js'
import { isSecret, resolveParameters, usedParameters } from '../database/executor/parameters.js'
import { schemaToRehearse } from '../database/product-schema.js'
import { placementKey } from '../model/product-schema.js'
import { stageDifferences, stageSnapshot } from './stage-schema.js'
import { readProvisions } from '../database/provisions.js'
import { runSetup, type SetupRun } from '../database/setup.js'
import { markProvided } from '../schema/provided.js'
import { survey } from '../schema/snapshot.js'
import { withScratchDatabase } from './scratch.js'
import type { Session } from '../database/connection/session.js'
import { supervised, type Supervisor } from '../database/connection/supervisor.js'
import { isExecutable } from '../machine/installation.js'
import { remember } from '../model/collections.js'
import { ignore, type Dialog } from '../model/dialog.js'
import { RadixError } from '../model/errors.js'
import { byKind, needsKey, oldestServer, setupOf, type Provisions } from '../model/needs.js'
import { WORKING } from '../model/release-number.js'
import { NEWEST_MAJOR } from '../model/server-major.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { scriptSteps, type PlanRequest } from '../scripts/planner/plan.js'
import { plan } from '../scripts/planner/planner.js'
import { planFrom, schemaKey, type Version } from '../scripts/version.js'
import { exampleHint } from './invented-values.js'
import { RehearsalCache, type KeptState } from './cache.js'
import { assertFitsMajor, ownNames } from './major-check.js'
import { Venues } from './venues.js'

/** A state with more script text than this is too large to keep a copy of. */
const LARGEST_CACHED = 32 * 1024 * 1024

/** Goes up whenever the same steps come to leave another state. */
const CACHE_RULES = 3

export interface RehearsalOptions {
  /** Without one, the embedded server is used. */
  scratch?: Database
  parameters?: Record<string, string>
  /** Without one, every rehearsal replays all history. */
  cacheFolder?: string
  /** Its node_modules may hold a real server. */
  projectFolder?: string
  dialog: Dialog
}

/** The values that a version's parameters have in a rehearsal. */
function invented({ layers }: Version, settings: Record<string, string> | undefined): Map<string, string> {
  return resolveParameters(layers, { steps: [], checks: [] }, { settings, invent: true }).values
}

/** The major that a rehearsal must hold for. The executable has no grammars, and makes no release that would need them. */
function majorToProve({ layers }: Version): number | undefined {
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
    private readonly session: Session,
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
    options: { direction?: PlanRequest['direction']; observer?: Observer; taken?: number } = {},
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

  async snapshot(parameters?: Record<string, string>): Promise<Snapshot> {
    return markProvided(await stageSnapshot(this.session, this.supervisor, parameters), this.afterSetup)
  }

  differencesFrom(expected: Snapshot): Promise<Difference[]> {
    return stageDifferences(this.session, this.supervisor, expected, this.afterSetup)
  }
}

/** Tries scripts out on scratch databases. Each distinct installation is rehearsed once. */
export class Rehearser {
  private readonly schemas = new Map<string, Promise<Snapshot>>()

  private readonly venues: Venues

  constructor(readonly options: RehearsalOptions) {
    this.venues = new Venues({ ...options, isChosen: options.scratch !== undefined })
  }

  /** The majors that were checked only by grammar, for want of a real server. Undefined if there were none. */
  get onlyByGrammar(): number[] | undefined {
    return this.venues.unproved.size > 0 ? [...this.venues.unproved] : undefined
  }

  /** The roles, schemas and extensions that each layer's set-up SQL really creates, and the parameters that it had. */
  async provisionsOf(version: Version): Promise<{ made: Map<string, Provisions>; values: Map<string, string> }> {
    const values = invented(version, this.options.parameters)
    const bare = { ...version, layers: version.layers.map(({ setup, ...layer }) => layer), route: [] }
    return this.from(bare, async (stage) => {
      const made = new Map<string, Provisions>()
      for (const layer of version.layers) {
        const before = await stage.provisions()
        await stage.setUp([layer], values)
        const after = await stage.provisions()
        made.set(
          layer.uri,
          byKind((kind) => after[kind].filter((name) => !before[kind].includes(name))),
        )
      }
      return { made, values }
    })
  }

  /** The schema of a fresh installation. */
  schemaOf(version: Version): Promise<Snapshot> {
    return remember(this.schemas, schemaKey(version), () => {
      this.options.dialog.progress(
        `Rehearsing the installation of ${version.label} (${version.layers.at(-1)?.uri ?? 'no layers'})`,
      )
      const installation = planFrom([], version)
      const { values } = resolveParameters(version.layers, installation, {
        settings: this.options.parameters,
        invent: true,
      })
      const ofSetup = setupOf(version.layers).flatMap(({ parameters = [] }) => parameters)
      const used = [...usedParameters(installation), ...ofSetup].map(
        (name) => [name, isSecret(name, version.layers) ? '' : (values.get(name) ?? '')] as const,
      )
      return this.from(version, (stage) => stage.snapshot(Object.fromEntries(used)))
    })
  }

  /** Gives work a database on which a version has been installed, on a server that has what `goal` needs. */
  async from<T>(version: Version, work: (stage: Stage) => Promise<T>, goal = version): Promise<T> {
    const { scratch, dialog, parameters } = this.options
    const installation = version.route ? { steps: version.route, checks: [] } : planFrom([], version)
    const { values } = resolveParameters(version.layers, installation, { settings: parameters, invent: true })
    const ofGoal = invented(goal, parameters)
    const major = majorToProve(goal)
    // An offshoot may need what the goal's line never did.
    const hasOwnSetup = JSON.stringify(setupOf(version.layers)) !== JSON.stringify(setupOf(goal.layers))
    const play = (
      session: Session,
      signal: AbortSignal,
      installed?: (stage: Stage) => Promise<void>,
      kept?: KeptState,
    ) =>
      supervised(session, { dialog: { ...dialog, progress: ignore }, signal }, async (supervisor) => {
        if (major !== undefined) this.venues.admit(major, session)
        const stage = new Stage(session, supervisor, parameters, goal)
        if (kept) stage.afterSetup = kept.afterSetup
        else {
          const done = await stage.setUp(goal.layers, ofGoal)
          if (hasOwnSetup) await stage.setUp(version.layers, values, done)
        }
        await stage.goTo(version, { taken: kept?.taken })
        await installed?.(stage)
        return work(stage)
      })

    const rehearse = async (signal: AbortSignal) => {
      if (scratch?.kind === 'server')
        return withScratchDatabase(scratch, { dialog, signal }, (session) => play(session, signal))
      const real = major && (await this.venues.onInstalledServer(major, signal, (session) => play(session, signal)))
      if (real) return real.result
      const { embeddedVersion, openInMemory } = await import('../database/connection/embedded.js')
      const size = scriptSteps(installation).reduce((sum, step) => sum + step.script.size, 0)
      const { cacheFolder } = this.options
      const setsUp = setupOf([...goal.layers, ...version.layers]).length > 0
      const salt = JSON.stringify([
        embeddedVersion(),
        CACHE_RULES,
        placementKey(version.layers),
        usedParameters(installation).length > 0 || setsUp ? [...values] : [],
        needsKey(goal.layers),
        setsUp && [...ofGoal],
        hasOwnSetup && setupOf(version.layers),
      ])
      const cache =
        cacheFolder === undefined || size > LARGEST_CACHED ? undefined : new RehearsalCache(cacheFolder, salt)
      const found = await cache?.find(installation.steps)
      const { session, dump } = await openInMemory('the embedded scratch database', found?.copy)
      const isWorthKeeping =
        cache &&
        found?.taken !== installation.steps.length &&
        installation.steps.at(-1)?.kind === 'arrival' &&
        version.layers.every((layer) => layer.release !== WORKING)
      try {
        return await play(
          session,
          signal,
          isWorthKeeping
            ? async ({ afterSetup }) => cache.keep(installation.steps, { copy: await dump(), afterSetup })
            : undefined,
          found,
        )
      } finally {
        await session.close()
      }
    }
    return dialog
      .interruptible(rehearse)
      .catch((error: unknown) =>
        Promise.reject(this.explain(error, major, (sql) => exampleHint(sql, values, version.layers))),
      )
  }

  /** A failure on a scratch database says nothing about state or problem ids: there is nothing to resume. */
  private explain(
    error: unknown,
    major: number | undefined,
    ofValues: (statement: string) => string | undefined,
  ): Error {
    if (!(error instanceof ScriptFailure)) return error as Error
    const { sqlstate = '', message } = error.failure
    const isMissingFeature =
      ['0A000', '58P01', '3D000'].includes(sqlstate) ||
      /\b(extension|role|collation|tablespace|language) "/.test(message)
    const server = major === undefined && this.options.scratch?.kind !== 'server' ? 'embedded' : "rehearsal's"
    const ofMajor = major === undefined ? '' : `, which must run on PostgreSQL ${major}`
    const hint = isMissingFeature
      ? `The ${server} server lacks what this script needs. If a DBA provides it, create it in layers/${error.row.layer}/db/setup/. Or rehearse on a server that has it: --scratch DB.`
      : `Correct the script${ofMajor}. If it needs something that only your own servers have, rehearse on one with --scratch DB.`
    if (error.code === 'interrupted')
      return new RadixError(
        error.exit,
        error.code,
        'The rehearsal was interrupted. Nothing was changed.',
        'Run the same command again.',
      )
    const { problem, ...details } = error.details
    const ofSecrets = /:['"]/.test(error.failure.statement ?? '')
      ? ' In a rehearsal, a secret parameter has its example from layer.json.'
      : ''
    return new RadixError(
      error.exit,
      'rehearsal-failed',
      `The rehearsal failed, and nothing was changed.\n${error.summary}`,
      [ofValues(error.failure.statement ?? '') ?? [], hint + ofSecrets].flat().join(' '),
    ).with(details)
  }
}
