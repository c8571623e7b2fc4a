import type { Observer } from '../database/executor/run.js'
import { remember, unique } from '../model/collections.js'
import { difference, RadixError } from '../model/errors.js'
import { placementKey } from '../model/product-schema.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { bullets, listOf } from '../model/wording.js'
import { compareSchemas, describeDifference } from '../schema/compare.js'
import { afterSteps, scriptSteps, type ScriptStep, type Step } from '../scripts/planner/plan.js'
import {
  planAfter,
  planFrom,
  ranOtherVersions,
  routeKey,
  routeTo,
  schemaKey,
  type Version,
} from '../scripts/version.js'
import type { Rehearser } from './rehearser.js'
import type { Stage } from './stage.js'

/** Notes which scripts change which objects, by reading the schema after each. */
function tracing(stage: Stage, start: Snapshot, changedBy: Map<string, string[]>): Observer {
  let before = start
  return {
    async around(step, work) {
      await work()
      const after = await stage.snapshot()
      const name = step.phase === 'downgrade' ? `the downgrade of ${step.name}` : step.name
      for (const object of unique([...Object.keys(before.objects), ...Object.keys(after.objects)])) {
        if (JSON.stringify(before.objects[object]) !== JSON.stringify(after.objects[object]))
          remember(changedBy, object, () => []).push(name)
      }
      before = after
    },
  }
}

function mismatch(
  claim: string,
  differences: Difference[],
  changedBy: Map<string, string[]>,
  steps: ScriptStep[],
): RadixError {
  const described = differences.map(
    (found) =>
      `${describeDifference(found)} (changed by ${listOf(unique(changedBy.get(found.object) ?? []), 4).replace(/^none$/, 'no script of this route')})`,
  )
  const scripts = unique(differences.flatMap(({ object }) => changedBy.get(object) ?? []))
  const route = scripts.length > 0 ? '' : `\nThe route runs: ${listOf(steps.map((step) => step.name))}.`
  return difference(
    'route-mismatch',
    `${claim}:\n${bullets(described)}${route}`,
    'Correct the script that is named, with a new script, a new downgrade or a hand-made package.',
  ).with({ differences, scripts })
}

/** Proves that routes end where they should. Each distinct one is rehearsed once, whoever asks for it. */
export class RouteProver {
  private readonly proofs = new Map<string, Promise<void>>()

  constructor(private readonly rehearser: Rehearser) {}

  /** Upgrading `from` to `to` must end in the schema of a fresh installation. */
  upgrade(from: Version, to: Version): Promise<void> {
    const steps = scriptSteps(planAfter(from, to))
    const past = routeTo(from)
    const key = routeKey([...scriptSteps({ steps: past }), ...steps])
    // Along one line, an upgrade runs the very scripts of the installation, whose rehearsal has proved it.
    const staysPut = past.length === 0 || placementKey(from.layers) === placementKey(to.layers)
    if (staysPut && key === routeKey(scriptSteps(planFrom([], to)))) return Promise.resolve()
    return remember(this.proofs, `upgrade ${key} ${schemaKey(to)}`, async () => {
      const { dialog } = this.rehearser.options
      const expected = await this.rehearser.schemaOf(to)
      dialog.progress(`Rehearsing the upgrade from ${from.label} to ${to.label}`)
      const found = await this.differences(from, to, expected)
      if (found.length === 0) return
      const claim = `The upgrade from ${from.label} to ${to.label} does not end in the schema of a fresh installation`
      const others = ranOtherVersions(afterSteps(new Map(), past), to)
      if (others.length > 0) {
        dialog.warn(
          `${claim}, since it has had another version of ${listOf(unique(others))}:\n${bullets(found.map(describeDifference))}`,
        )
        return
      }
      // What the route failed to undo was done before it began, so the tracing starts where the two lines part.
      const start = commonStart(from, to)
      throw mismatch(claim, found, await this.trace(start, [from, to]), steps)
    })
  }

  private async differences(from: Version, to: Version, expected: Snapshot): Promise<Difference[]> {
    const { route, ...plain } = from
    let isRebuilt = false as boolean
    try {
      return await this.rehearser.from(
        from,
        async (stage) => {
          isRebuilt = true
          await stage.goTo(to)
          return stage.differencesFrom(expected)
        },
        to,
      )
    } catch (error) {
      if (isRebuilt || !route || !(error instanceof RadixError) || error.code !== 'rehearsal-failed') throw error
      // What has run there may have needed its rows, or a repair. That is no fault of the new version.
      this.rehearser.options.dialog.warn(
        `What led to ${from.label} does not run on an empty database, so a fresh installation stands in for it. ${error.message}`,
      )
      return this.differences({ ...plain, history: to.history }, to, expected)
    }
  }

  /** Downgrading `to` must give back the schema of `from`. Resolves to false if there is no such downgrade to try. */
  async downgrade({ label, layers }: Version, to: Version): Promise<boolean> {
    const from = { label, layers, history: to.history }
    let steps: ScriptStep[]
    try {
      steps = scriptSteps(planFrom(to.layers, from, 'downgrade'))
    } catch (error) {
      if (error instanceof RadixError) return false
      throw error
    }
    if (steps.length === 0) return false
    await remember(
      this.proofs,
      `downgrade ${routeKey([...scriptSteps(planFrom([], to)), ...steps])} ${schemaKey(from)} ${schemaKey(to)}`,
      async () => {
        this.rehearser.options.dialog.progress(`Rehearsing the downgrade from ${to.label} to ${from.label}`)
        const found = await this.rehearser.from(
          from,
          async (stage) => {
            const expected = await stage.snapshot()
            await stage.goTo(to)
            await stage.goTo(from, { direction: 'downgrade' })
            return compareSchemas(expected, await stage.snapshot()).differences
          },
          to,
        )
        if (found.length > 0)
          throw mismatch(
            `The downgrade from ${to.label} does not give back the schema of ${from.label}`,
            found,
            await this.trace(from, [to], from),
            steps,
          )
      },
    )
    return true
  }

  private trace(start: Version, stops: Version[], back?: Version): Promise<Map<string, string[]>> {
    return this.rehearser.from(
      start,
      async (stage) => {
        const changedBy = new Map<string, string[]>()
        const observer = tracing(stage, await stage.snapshot(), changedBy)
        for (const stop of stops) await stage.goTo(stop, { observer, taken: routeTo(start).length })
        if (back) await stage.goTo(back, { observer, direction: 'downgrade' })
        return changedBy
      },
      stops.at(-1),
    )
  }
}

/** The last state that the ways to two versions both pass through. */
function commonStart(a: Version, b: Version): Version {
  const [ours, theirs] = [routeTo(a), routeTo(b)]
  const spell = (step: Step | undefined) =>
    step && `${step.layer} ${step.to} ${step.kind === 'script' ? step.script.checksum : ''}`
  const parting = ours.findIndex((step, index) => spell(step) !== spell(theirs[index]))
  const shared = ours.slice(0, parting < 0 ? undefined : parting)
  return { ...a, route: shared.slice(0, shared.findLastIndex(({ kind }) => kind === 'arrival') + 1) }
}
