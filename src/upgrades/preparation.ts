import type { Database } from '../database/connection/address.js'
import { otherClients } from '../database/connection/clients.js'
import type { Session } from '../database/connection/session.js'
import { resumePoints } from '../database/executor/resume.js'
import { MARK } from '../database/ledger/identity.js'
import { layerStatuses, readLedger, type Ledger } from '../database/ledger/ledger.js'
import { findProductSchema, type ProductSchema } from '../database/product-schema.js'
import { present, unique } from '../model/collections.js'
import type { Dialog } from '../model/dialog.js'
import { RadixError } from '../model/errors.js'
import { placementOf } from '../model/product-schema.js'
import { listOf } from '../model/wording.js'
import { scriptSteps, type Plan, type PlanRequest } from '../scripts/planner/plan.js'
import { plan } from '../scripts/planner/planner.js'
import { restartReasonsOf, type Version } from '../scripts/version.js'
import { admit, versionFor } from './admission.js'
import { ledgerFault } from './ledger-health.js'
import { predecessorOf } from './predecessor.js'
import { readySchemas } from './schema-readiness.js'
import { assertNeedsMet } from './server-needs.js'
import type { Source } from './source.js'

/** Everything that is known before a database is changed. */
export interface Preparation {
  ledger: Ledger
  version: Version
  plan: Plan
  home: ProductSchema
  /** Why running applications must be restarted. Empty for a database that has no release yet. */
  restart: string[]
  warnings: string[]
  hasWork: boolean
}

export interface Target {
  database: Database
  source: Source
  direction: PlanRequest['direction']
  /** Objects that are no drift. */
  ignore?: readonly string[]
  /** Where the product was before --reset. */
  former?: ProductSchema
  /** From the command line. They can name what the server must have. */
  parameters?: Record<string, string>
  dialog?: Pick<Dialog, 'warn'>
  /** Is told what the server lacks, in the place of a refusal. */
  onUnmet?: (error: RadixError) => void
}

/** Every one of them is named, however many there are. */
function undoWarning(planned: Plan): string[] {
  const undoing = scriptSteps(planned).filter(({ undoes }) => undoes)
  const scripts = undoing.flatMap(({ phase, name }) => (phase === 'repeatable' ? [] : name))
  const texts = unique(undoing.flatMap(({ phase, name }) => (phase === 'repeatable' ? name : [])))
  return [
    scripts.length > 0 &&
      `A downgrade can lose data. This plan runs the downgrade scripts ${listOf(scripts, Infinity)}.`,
    texts.length > 0 && `This plan brings back the earlier text of the repeatable scripts ${listOf(texts, Infinity)}.`,
  ].filter(present)
}

/** Reads the ledger and plans. Changes nothing. */
export async function prepare(session: Session, target: Target): Promise<Preparation> {
  const ledger = await readLedger(session)
  const fault = await ledgerFault(session, ledger, [...(target.ignore ?? []), ...(target.database.ignore ?? [])])
  if (fault) throw fault
  const planned = await planFor(ledger, target)
  const predecessor = predecessorOf(ledger)
  if (predecessor) await (await import('./second-run.js')).refuseSecondRun(session, predecessor, planned)
  const { layers, history } = planned.version
  const home = await findProductSchema(session, ledger, { database: target.database, layers, former: target.former })
  // Nothing that a DBA has failed to do may bar the way back.
  if (planned.hasWork && target.direction === 'upgrade')
    await assertNeedsMet(session, {
      ...target,
      ledger,
      version: planned.version,
      home,
      isInstalled: ledger.lastId > 0,
    }).catch((error: unknown) => {
      if (!target.onUnmet || !(error instanceof RadixError) || error.code !== 'unmet-needs') throw error
      target.onUnmet(error)
    })
  const ready = await readySchemas(session, {
    ledger,
    home,
    plan: planned.plan,
    history,
    products: placementOf(layers).schema,
  })
  return { ...planned, home: ready.home, warnings: [...planned.warnings, ...ready.warnings] }
}

/** For a ledger that is known to fit its database. */
export async function planFor(ledger: Ledger, { source, direction }: Target): Promise<Omit<Preparation, 'home'>> {
  const admissions = admit(source, ledger, direction)
  const version = await versionFor(source, ledger)
  const planned = plan({
    installed: ledger.layers,
    packages: version.history.packages,
    target: version.layers,
    direction,
    customer: ledger.installation?.customer,
    database: ledger.isCopy ? ledger.installation?.fingerprints[MARK.original] : ledger.installation?.id,
  })
  const resumption = await resumePoints(ledger, planned, version.history)
  // An installation that was interrupted has no users yet, however many releases it has passed.
  const isInUse = ledger.installation !== undefined && !ledger.installation.installing
  const isOtherKit = source.delivery !== undefined && source.delivery.kit !== ledger.installation?.kit
  return {
    ledger,
    version,
    plan: planned,
    restart: isInUse && source.kind !== 'working' ? restartReasonsOf(planned) : [],
    warnings: [...admissions, ...planned.warnings, ...resumption.warnings, ...undoWarning(planned)],
    hasWork: planned.steps.length > 0 || ledger.installation?.unfinished === true || isOtherKit,
  }
}

export async function restartWarning(session: Session, { restart }: Preparation): Promise<string[]> {
  if (restart.length === 0) return []
  const clients = await otherClients(session)
  const others =
    clients.length > 0
      ? `Other clients are connected (--drain waits for them to leave): ${listOf(clients)}.`
      : 'No other client is connected.'
  return [`Applications must be stopped or restarted for this plan: ${listOf(restart, 5)}. ${others}`]
}

/** A plan as programs and people read it. */
export function planReport({ ledger, version, plan: planned, restart, warnings, hasWork }: Preparation) {
  const now = new Map(layerStatuses(ledger).map(({ uri, release }) => [uri, release]))
  return {
    target: version.label,
    upToDate: !hasWork,
    layers: version.layers.map(({ uri, release }) => ({ uri, from: now.get(uri) ?? null, to: release })),
    steps: scriptSteps(planned).map(({ layer, from, to, phase, name, script }) => ({
      ...{ layer, from, to, phase, script: name, checksum: script.checksum },
      transactional: script.stepwise === undefined,
      restart: script.restart ?? [],
    })),
    kept: planned.kept.map(({ layer, name }) => ({ layer, script: name })),
    checks: planned.checks.map(({ layer, name }) => ({ layer, script: name })),
    restart: restart.length > 0,
    warnings,
  }
}

export type PlanReport = ReturnType<typeof planReport>
