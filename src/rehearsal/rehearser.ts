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
import { withScratchDatabase } from './scratch.js'
import type { Session } from '../database/connection/session.js'
import { supervised, type Supervisor } from '../database/connection/supervisor.js'
import { remember } from '../model/collections.js'
import { ignore, type Dialog } from '../model/dialog.js'
import { RadixError } from '../model/errors.js'
import { WORKING } from '../model/release-number.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { scriptSteps, type PlanRequest } from '../scripts/planner/plan.js'
import { plan } from '../scripts/planner/planner.js'
import { planFrom, schemaKey, type Version } from '../scripts/version.js'
import { RehearsalCache } from './cache.js'
import { exampleHint } from './invented-values.js'

/** A state with more script text than this is too large to keep a copy of. */
const LARGEST_CACHED = 32 * 1024 * 1024

/** Goes up whenever the same steps come to leave another state. */
const CACHE_RULES = 2

export interface RehearsalOptions {
  /** Without one, the embedded server is used. */
  scratch?: Database
  parameters?: Record<string, string>
  /** Without one, every rehearsal replays all history. */
  cacheFolder?: string
  dialog: Dialog
}

/** A throwaway database that can be taken from version to version. */
export class Stage {
  constructor(
    private readonly session: Session,
    private readonly supervisor: Supervisor,
    private readonly given: Record<string, string> | undefined,
  ) {}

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
    const parameters = resolveParameters(version.layers, planned, { settings: this.given, invent: true })
    await assertValuesServe({ ledger, plan: planned, history: version.history, parameters })
    await execute({
      session,
      ledger,
      plan: planned,
      history: version.history,
      home: schemaToRehearse(session, ledger, version.layers),
      parameters,
      supervisor,
      observer: options.observer,
    })
  }

  snapshot(parameters?: Record<string, string>): Promise<Snapshot> {
    return stageSnapshot(this.session, this.supervisor, parameters)
  }

  differencesFrom(expected: Snapshot): Promise<Difference[]> {
    return stageDifferences(this.session, this.supervisor, expected)
  }
}

/** Tries scripts out on scratch databases. Each distinct installation is rehearsed once. */
export class Rehearser {
  private readonly schemas = new Map<string, Promise<Snapshot>>()

  constructor(readonly options: RehearsalOptions) {}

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
      const used = usedParameters(installation).map(
        (name) => [name, isSecret(name, version.layers) ? '' : (values.get(name) ?? '')] as const,
      )
      return this.from(version, (stage) => stage.snapshot(Object.fromEntries(used)))
    })
  }

  /** Gives work a database on which a version has been installed. */
  async from<T>(version: Version, work: (stage: Stage) => Promise<T>): Promise<T> {
    const { scratch, dialog, parameters } = this.options
    const installation = version.route ? { steps: version.route, checks: [] } : planFrom([], version)
    const { values } = resolveParameters(version.layers, installation, { settings: parameters, invent: true })
    const play = (session: Session, signal: AbortSignal, installed?: () => Promise<void>, taken?: number) =>
      supervised(session, { dialog: { ...dialog, progress: ignore }, signal }, async (supervisor) => {
        const stage = new Stage(session, supervisor, parameters)
        await stage.goTo(version, { taken })
        await installed?.()
        return work(stage)
      })

    const rehearse = async (signal: AbortSignal) => {
      if (scratch?.kind === 'server')
        return withScratchDatabase(scratch, { dialog, signal }, (session) => play(session, signal))
      const { embeddedVersion, openInMemory } = await import('../database/connection/embedded.js')
      const size = scriptSteps(installation).reduce((sum, step) => sum + step.script.size, 0)
      const { cacheFolder } = this.options
      const salt = JSON.stringify([
        embeddedVersion(),
        CACHE_RULES,
        placementKey(version.layers),
        usedParameters(installation).length > 0 ? [...values] : [],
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
          isWorthKeeping ? async () => cache.keep(installation.steps, await dump()) : undefined,
          found?.taken,
        )
      } finally {
        await session.close()
      }
    }
    return dialog
      .interruptible(rehearse)
      .catch((error: unknown) => Promise.reject(this.explain(error, (sql) => exampleHint(sql, values, version.layers))))
  }

  /** A failure on a scratch database says nothing about state or problem ids: there is nothing to resume. */
  private explain(error: unknown, ofValues: (statement: string) => string | undefined): Error {
    if (!(error instanceof ScriptFailure)) return error as Error
    const { sqlstate = '', message } = error.failure
    const isMissingFeature =
      ['0A000', '58P01', '3D000'].includes(sqlstate) ||
      /\b(extension|role|collation|tablespace|language) "/.test(message)
    const hint =
      isMissingFeature && this.options.scratch?.kind !== 'server'
        ? 'The embedded server lacks what this script needs. Rehearse on a server that has it: --scratch DB.'
        : 'Correct the script. If it needs something that only real servers have, rehearse on one with --scratch DB.'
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
