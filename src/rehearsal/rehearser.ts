import type { Database } from '../database/connection/address.js'
import { ScriptFailure } from '../database/executor/failure.js'
import { isSecret, resolveParameters, usedParameters } from '../database/executor/parameters.js'
import { placementKey } from '../model/product-schema.js'
import { withScratchDatabase } from './scratch.js'
import type { Session } from '../database/connection/session.js'
import { supervised } from '../database/connection/supervisor.js'
import { remember } from '../model/collections.js'
import { ignore, type Dialog } from '../model/dialog.js'
import { RadixError } from '../model/errors.js'
import { byKind, needsKey, setupOf, type Provisions } from '../model/needs.js'
import { WORKING } from '../model/release-number.js'
import type { Snapshot } from '../model/snapshot.js'
import { scriptSteps, type Step } from '../scripts/planner/plan.js'
import { planFrom, routeTo, schemaKey, type Version } from '../scripts/version.js'
import { exampleHint } from './invented-values.js'
import { RehearsalCache, type KeptState } from './cache.js'
import { invented, majorToProve, Stage } from './stage.js'
import { runOf, Tracer, type Interest, type ScriptEvidence } from './tracer.js'
import type { Described } from '../schema/about.js'
import { clashesOf, type Clash } from '../schema/lineage/clashes.js'
import { Venues } from './venues.js'

/** A state with more script text than this is too large to keep a copy of. */
const LARGEST_CACHED = 32 * 1024 * 1024

/** Goes up whenever the same steps come to leave another state. */
const CACHE_RULES = 5

export interface RehearsalOptions {
  /** Without one, the embedded server is used. */
  scratch?: Database
  parameters?: Record<string, string>
  /** Without one, every rehearsal replays all history. */
  cacheFolder?: string
  /** Its node_modules may hold a real server. */
  projectFolder?: string
  /** Not even an installed server is used. */
  isEmbedded?: boolean
  dialog: Dialog
}

/** What the rehearsal of an installation has shown. */
export interface Study extends Described {
  clashes: Clash[]
  evidence: ScriptEvidence[]
}

/** The steps up to the last arrival before the working tree, which changes too often to be worth keeping. */
function releasedPart(steps: readonly Step[]): Step[] {
  const first = steps.findIndex(({ to }) => to === WORKING)
  const before = steps.slice(0, first < 0 ? undefined : first)
  return before.slice(0, before.findLastIndex(({ kind }) => kind === 'arrival') + 1)
}

/** Tries scripts out on scratch databases. Each distinct installation is rehearsed once. */
export class Rehearser {
  private readonly studies = new Map<string, Promise<Study>>()

  private readonly venues: Venues

  constructor(readonly options: RehearsalOptions) {
    this.venues = new Venues({ ...options, isChosen: options.scratch !== undefined })
  }

  /** Lets other threads get the embedded server ready. Whatever goes wrong with it shows when it is needed. */
  async warmUp(): Promise<void> {
    if (this.options.scratch?.kind === 'server') return
    const { prepareServer } = await import('../database/connection/embedded-server.js')
    prepareServer().catch(ignore)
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
  async schemaOf(version: Version): Promise<Snapshot> {
    return (await this.studyOf(version)).snapshot
  }

  /** With an `interest`, it is rehearsed anew, and that rehearsal serves later questions too. */
  studyOf(version: Version, interest?: Interest): Promise<Study> {
    const key = schemaKey(version)
    if (interest) this.studies.delete(key)
    return remember(this.studies, key, () => {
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
      const tracer = new Tracer(version, interest)
      const study = async (stage: Stage): Promise<Study> => {
        const described = await stage.describe(tracer.lineage, Object.fromEntries(used))
        return {
          ...described,
          clashes: clashesOf(tracer.lineage, described.missing, tracer.isBase),
          evidence: tracer.evidence,
        }
      }
      return this.from(version, study, version, tracer)
    })
  }

  /** Gives work a database on which a version has been installed, on a server that has what `goal` needs. */
  async from<T>(version: Version, work: (stage: Stage) => Promise<T>, goal = version, tracer?: Tracer): Promise<T> {
    const { scratch, dialog, parameters } = this.options
    const installation = version.route ? { steps: version.route, checks: [] } : planFrom([], version)
    const { values } = resolveParameters(version.layers, installation, { settings: parameters, invent: true })
    const ofGoal = invented(goal, parameters)
    const major = majorToProve(goal)
    // An offshoot may need what the goal's line never did.
    const hasOwnSetup = JSON.stringify(setupOf(version.layers)) !== JSON.stringify(setupOf(goal.layers))
    const released = releasedPart(installation.steps)
    const play = (session: Session, signal: AbortSignal, keep?: (stage: Stage) => Promise<void>, kept?: KeptState) =>
      supervised(session, { dialog: { ...dialog, progress: ignore }, signal }, async (supervisor) => {
        if (major !== undefined && !this.options.isEmbedded) this.venues.admit(major, session)
        const stage = new Stage(session, supervisor, parameters, goal)
        if (kept) stage.afterSetup = kept.afterSetup
        else {
          const done = await stage.setUp(goal.layers, ofGoal)
          if (hasOwnSetup) await stage.setUp(version.layers, values, done)
        }
        await tracer?.start(session, kept?.lineage)
        let taken = kept?.taken
        const hasMore = released.length < installation.steps.length
        if (keep && hasMore) {
          await stage.goTo({ ...version, route: released }, { taken, observer: tracer })
          await keep(stage)
          taken = released.length
        }
        await stage.goTo(version, { taken, observer: tracer })
        if (!hasMore) await keep?.(stage)
        return work(stage)
      })

    const rehearse = async (signal: AbortSignal) => {
      if (scratch?.kind === 'server')
        return withScratchDatabase(scratch, { dialog, signal }, (session) => play(session, signal))
      const real =
        major &&
        !this.options.isEmbedded &&
        (await this.venues.onInstalledServer(major, signal, (session) => play(session, signal)))
      if (real) return real.result
      const { openInMemory } = await import('../database/connection/embedded.js')
      const { prepareServer } = await import('../database/connection/embedded-server.js')
      const cache = await this.cacheFor(version, goal)
      const wanted = installation.steps.findIndex(
        (step) => step.kind === 'script' && tracer?.interest?.inScript(runOf(step)),
      )
      const steps = installation.steps.slice(0, wanted < 0 ? undefined : wanted)
      const [found] = await Promise.all([cache?.find(steps, { isTraced: tracer !== undefined }), prepareServer()])
      const { session, dump } = await openInMemory('the embedded scratch database', found?.copy)
      const isWorthKeeping = cache && (found?.taken ?? 0) < released.length
      try {
        return await play(
          session,
          signal,
          isWorthKeeping
            ? async ({ afterSetup }) =>
                cache.keep(released, { copy: await dump(), afterSetup, lineage: tracer?.lineage })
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

  /** Undefined where nothing is cached. */
  private async cacheFor(version: Version, goal: Version): Promise<RehearsalCache | undefined> {
    const { cacheFolder, parameters } = this.options
    const installation = { steps: routeTo(version), checks: [] }
    const size = scriptSteps(installation).reduce((sum, step) => sum + step.script.size, 0)
    if (cacheFolder === undefined || size > LARGEST_CACHED) return undefined
    const { embeddedVersion } = await import('../database/connection/embedded-server.js')
    const { values } = resolveParameters(version.layers, installation, { settings: parameters, invent: true })
    const setsUp = setupOf([...goal.layers, ...version.layers]).length > 0
    const salt = [
      embeddedVersion(),
      CACHE_RULES,
      placementKey(version.layers),
      usedParameters(installation).length > 0 || setsUp ? [...values] : [],
      needsKey(goal.layers),
      setsUp && [...invented(goal, parameters)],
      JSON.stringify(setupOf(version.layers)) !== JSON.stringify(setupOf(goal.layers)) && setupOf(version.layers),
    ]
    return new RehearsalCache(cacheFolder, JSON.stringify(salt))
  }

  /** The files of an embedded database that has had a working tree's released scripts. Undefined if none can be kept. */
  async releasedState(version: Version): Promise<Uint8Array | undefined> {
    const [cache, steps] = [await this.cacheFor(version, version), releasedPart(routeTo(version))]
    if (!cache || scriptSteps({ steps }).length === 0) return undefined
    let found = await cache.find(steps, { isTraced: false })
    if (found?.taken !== steps.length) {
      await this.from({ ...version, route: steps }, () => Promise.resolve(), version)
      found = await cache.find(steps, { isTraced: false })
    }
    return found?.taken === steps.length ? found.copy : undefined
  }

  /** For scripts that run on a stage outside the work that `from` was given. */
  explained<T>(goal: Version, work: Promise<T>): Promise<T> {
    return work.catch((error: unknown) => Promise.reject(this.explain(error, majorToProve(goal), () => undefined)))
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
