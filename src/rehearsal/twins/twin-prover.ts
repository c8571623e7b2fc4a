import { ScriptFailure } from '../../database/executor/failure.js'
import { remember } from '../../model/collections.js'
import { sha256 } from '../../model/digest.js'
import { RadixError } from '../../model/errors.js'
import { oldestServer } from '../../model/needs.js'
import { NEWEST_MAJOR } from '../../model/server-major.js'
import type { Structure } from '../../model/upgrade-log.js'
import { scriptSteps } from '../../scripts/planner/plan.js'
import { planAfter, routeKey, routeTo, schemaKey, type Version } from '../../scripts/version.js'
import { assertFitsMajor, ownNames } from '../major-check.js'
import { Rehearser } from '../rehearser.js'
import { invented } from '../stage.js'
import { hasOwnObjects, rebuild, type NotRebuilt } from './rebuild.js'

/** One database of a customer, as their newest log has it. */
export interface Twin {
  /** The id in its ledger. */
  database: string
  major: number
  structure: Structure
  /** What has run there. Undefined if that cannot be run again. */
  past: () => Promise<Version | undefined>
}

export interface TwinOutcome {
  state: 'proved' | 'blocked' | 'unproved'
  /** Why it is not proved. */
  cause?: string
  notRebuilt: NotRebuilt[]
}

/** The twin's constants are not the site's, so a rule about rows proves nothing there. */
const ABOUT_ROWS = /^2[23]/

/** Rehearses upgrades on twins, always on the embedded server. Equal twins share one rehearsal. */
export class TwinProver {
  private readonly outcomes = new Map<string, Promise<TwinOutcome>>()
  private readonly rehearser: Rehearser

  constructor({ options }: Rehearser) {
    this.rehearser = new Rehearser({ ...options, scratch: undefined, isEmbedded: true })
  }

  async prove(twin: Twin, goal: Version): Promise<TwinOutcome> {
    const { structure, major } = twin
    const oldest = oldestServer(goal.layers)
    if (major < (oldest ?? 0))
      return {
        state: 'blocked',
        cause: `The server runs PostgreSQL ${major}, and ${goal.label} needs ${oldest ?? 0}.`,
        notRebuilt: [],
      }
    // The release has been held against its oldest server, and the route against an empty database.
    const older = oldest === undefined && major < NEWEST_MAJOR ? major : undefined
    if (!hasOwnObjects(structure) && older === undefined) return { state: 'proved', notRebuilt: [] }
    const past = await twin.past()
    if (!past) return { state: 'unproved', cause: 'What has run there cannot be run again.', notRebuilt: [] }
    const steps = scriptSteps(planAfter(past, goal))
    if (steps.length === 0) return { state: 'proved', notRebuilt: [] }
    const repairs = steps.flatMap(
      ({ script }) => script.fixes?.filter(({ foreseenIn }) => foreseenIn === twin.database) ?? [],
    )
    const { definitions, ignored, placement } = structure
    const route = routeKey([...scriptSteps({ steps: routeTo(past) }), ...steps])
    const key = sha256(
      JSON.stringify([route, schemaKey(goal), older, definitions, ignored, placement, repairs.map(({ id }) => id)]),
    )
    return remember(this.outcomes, key, () => this.rehearse(twin, past, goal, older))
  }

  private async rehearse(
    { structure, database }: Twin,
    past: Version,
    goal: Version,
    major: number | undefined,
  ): Promise<TwinOutcome> {
    const { dialog, parameters } = this.rehearser.options
    let notRebuilt: NotRebuilt[] | undefined
    dialog.progress(`Rehearsing ${goal.label} on the twin of ${past.label}`)
    try {
      return await this.rehearser.from(
        past,
        async (stage): Promise<TwinOutcome> => {
          const lacking = (notRebuilt = await rebuild(stage, past, structure))
          const before = major === undefined ? [] : await ownNames(stage.session)
          try {
            await stage.goTo(goal, { database })
          } catch (error) {
            if (!(error instanceof ScriptFailure) || error.code === 'interrupted') throw error
            const { sqlstate = '', message } = error.failure
            const isServers = /^(extension|role|collation|tablespace|language) ".*" (is not|does not)/.test(message)
            const isSure = !ABOUT_ROWS.test(sqlstate) && !isServers && error.row.phase !== 'repair'
            return { state: isSure ? 'blocked' : 'unproved', cause: error.summary, notRebuilt: lacking }
          }
          const check = { plan: planAfter(past, goal), history: goal.history, setup: [], untried: [], before }
          if (major !== undefined)
            await assertFitsMajor(stage.session, { ...check, major, values: invented(goal, parameters) })
          return { state: 'proved', notRebuilt: lacking }
        },
        goal,
      )
    } catch (error) {
      if (!(error instanceof RadixError) || ['interrupted', 'internal'].includes(error.code)) throw error
      const cause = error.message
        .replace('The rehearsal failed, and nothing was changed.\n', '')
        .replace(/^The product supports/, 'Their server runs')
      return {
        state: notRebuilt && 'postgres' in error.details ? 'blocked' : 'unproved',
        cause,
        notRebuilt: notRebuilt ?? [],
      }
    }
  }
}
