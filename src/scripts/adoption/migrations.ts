import { groupBy, present } from '../../model/collections.js'
import type { LedgerTool } from '../../model/old-ledgers.js'
import { listOf } from '../../model/wording.js'
import type { ScriptStep } from '../planner/plan.js'
import { compareVersions, versionOf } from '../tool-versions.js'

/** Which of another tool's migrations a script is. */

/** The scripts that one of its migrations has become. They have run together, or not at all. */
export interface Migration {
  version: string
  steps: ScriptStep[]
  layer: string
  /** Of its first script, apart from one that only provides the tool's table. */
  name: string
  /** As the tool computes it. */
  checksum?: string
  /** radix's own checksum, which is Drizzle's and Prisma's too unless the line ends have changed. */
  likelyChecksum?: string
  project?: string
  sumsUp?: boolean
  /** Nothing but a number in its name speaks for it, and it does not stand where that version would. */
  isGuess?: boolean
  /** Its name could be any script's, so it is a migration only if the ledger lists it. */
  needsEntry?: boolean
}

export function namesOf(migrations: readonly Migration[]): string {
  return listOf(migrations.map(({ name }) => name))
}

const NUMBERED = /^\d+(?=$|[_.-])/
const BY_NUMBER = ['golang-migrate', 'dbmate', 'goose', 'sqlx', 'plain', 'folders']

/** The version in a name such as `0007_V1.2__x.sql`, whose first number is radix's. */
function versionInName(tool: LedgerTool, name: string): string | undefined {
  const stem = name.replace(/^\d+[a-z]?_|\.sql$/g, '')
  if (tool === 'flyway') {
    const own = /(?:^|_)(V\d+(?:[._]\d+)*)(?=__|$)/.exec(stem)?.[1]
    return own && versionOf(tool, own)
  }
  if (tool === 'prisma' || tool === 'sqitch' || tool === 'drizzle') return stem
  return NUMBERED.test(stem) ? versionOf(tool, stem) : undefined
}

/** The version under which a tool's ledger would list a script. A folder may have been imported as another tool's. */
export function versionIn(tool: LedgerTool, { name, script: { origin } }: Pick<ScriptStep, 'name' | 'script'>) {
  const isAlike = origin && (origin.tool === tool || [origin.tool, tool].every((own) => BY_NUMBER.includes(own)))
  return isAlike ? origin.version : versionInName(tool, name)
}

function imported(tool: LedgerTool, steps: readonly ScriptStep[]): Migration[] {
  const projectOf = (checksum?: string) =>
    tool === 'sqitch' ? checksum?.slice(0, checksum.lastIndexOf(':')) : undefined
  const groups = groupBy(steps, ({ script: { origin } }) =>
    JSON.stringify([origin?.version, origin?.sumsUp, projectOf(origin?.checksum)]),
  )
  // Two entries of Drizzle's journal can have one time.
  const apart = (group: ScriptStep[]) => {
    const own = group.filter(({ script }) => script.origin?.checksum !== undefined)
    if (tool !== 'drizzle' || own.length < 2) return [group]
    const parts = [...groupBy(own, ({ script }) => script.origin?.checksum).values()]
    return parts.map((part, index) =>
      group.filter((step) => part.includes(step) || (index === 0 && !own.includes(step))),
    )
  }
  return [...groups.values()].flatMap(apart).flatMap((own) => {
    const main = own.find(({ name }) => !name.endsWith('.ledger.sql')) ?? own[0]
    if (!main?.script.origin) return []
    const { version, checksum, sumsUp } = main.script.origin
    return { version, checksum, sumsUp, project: projectOf(checksum), steps: own, layer: main.layer, name: main.name }
  })
}

function ofLayer(tool: LedgerTool, steps: readonly ScriptStep[]): Migration[] {
  const own = imported(
    tool,
    steps.filter(({ script }) => script.origin?.tool === tool),
  )
  const taken = new Set(own.flatMap(({ version, sumsUp }) => (sumsUp ? [] : version)))
  const named = new Map<string, Migration>()
  let newest: string | undefined
  let previous: Migration | undefined
  for (const step of steps) {
    const { origin, checksum } = step.script
    const version = origin && origin.tool !== tool && own.length > 0 ? undefined : versionIn(tool, step)
    const twin = version === undefined ? undefined : named.get(version)
    const isLate = version !== undefined && newest !== undefined && compareVersions(tool, version, newest) < 0
    if (version !== undefined && !isLate && !origin?.sumsUp) newest = version
    // The first release imported two files of one version side by side. Anywhere else, the number is a coincidence.
    if (version === undefined || taken.has(version) || origin?.sumsUp || (twin && twin !== previous && !origin)) {
      previous = undefined
      continue
    }
    const isGuess = isLate && !origin && (tool === 'diesel' || BY_NUMBER.includes(tool))
    const likelyChecksum = tool === 'drizzle' || tool === 'prisma' ? checksum : undefined
    const needsEntry = tool === 'drizzle' || tool === 'sqitch' || (tool === 'prisma' && !/^\d/.test(version))
    previous = twin ?? { version, steps: [], layer: step.layer, name: step.name, isGuess, likelyChecksum, needsEntry }
    previous.steps.push(step)
    named.set(version, previous)
  }
  return [...own, ...named.values()]
}

/** In the order in which they run. Scripts that were written for radix are none. */
export function migrationsIn(tool: LedgerTool, steps: readonly ScriptStep[]): Migration[] {
  const layers = [...groupBy(steps, ({ layer }) => layer).values()]
  const hasOwn = (own: ScriptStep[]) => own.some(({ script }) => script.origin?.tool === tool)
  // Where one layer is known to come from the tool, numbers in the names of another layer's scripts mean nothing.
  const relevant = layers.some(hasOwn) ? layers.filter(hasOwn) : layers
  const starts = new Map(relevant.flatMap((own) => ofLayer(tool, own)).map((own) => [own.steps[0], own]))
  return steps.map((step) => starts.get(step)).filter(present)
}
