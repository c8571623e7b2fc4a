import { NO_PROBLEM } from '../../model/fixes.js'
import type { Fix, HalfRun } from '../../model/script-package.js'
import { Effects, type ScriptRow } from './effects.js'
import { LayerHistory } from './layer-history.js'
import { scriptSteps, type PlanRequest, type ScriptStep, type Step } from './plan.js'

type Stop = Effects['stop']

interface Remedy {
  steps: ScriptStep[]
  halfRun?: HalfRun
  warnings: string[]
}

const isAlike = (a: Fix['failure'], b: Fix['failure']) =>
  a !== undefined && a.statement === b?.statement && a.sqlstate === b.sqlstate

/** Whether a fix has had its turn in these rows. */
function isSpent({ repair, script }: Fix, rows: Stop): boolean {
  return rows.some((row) =>
    repair ? row.checksum === repair.checksum && row.outcome === 'applied' : row.checksum === script.checksum,
  )
}

/** What the fixes of a script have for a database that stopped at it: only what was made for the very state that it is in. */
function remedyFor(step: ScriptStep, { stop, repairs }: Effects, customer: PlanRequest['customer']): Remedy {
  const isOfScript = (row: ScriptRow) => row.phase !== 'repair' && row.failure !== undefined
  const last = stop.findLast(isOfScript)
  const isOwn = (fix: Fix) => {
    const at = stop.findIndex(({ problem }) => problem === fix.problem)
    const [failed, ...later] = at < 0 ? [] : stop.slice(at)
    const isStillThere =
      failed &&
      !failed.isPassed &&
      later
        .filter(isOfScript)
        .every(({ failure }) => isAlike(failure, (failed.phase === 'repair' ? last : failed)?.failure))
    return isStillThere && !isSpent(fix, later)
  }
  const isForIt = (fix: Fix) =>
    (fix.forAll === true || fix.customers?.includes(customer ?? '') === true) &&
    isAlike(fix.failure, last?.failure) &&
    !last?.isPassed &&
    !isSpent(fix, stop) &&
    // The same failure at a later time is a new problem, which the vendor has not seen.
    !repairs.has(fix.repair?.checksum ?? '')
  const fixes = (step.script.fixes ?? []).filter((fix) => fix.halfRun ?? fix.repair)
  // A newer fix of a problem takes the place of the older ones, also once it is spent.
  const standing = fixes.filter(
    (fix) => fix.problem === NO_PROBLEM || fixes.find(({ problem }) => problem === fix.problem) === fix,
  )
  // So does the fix of a repair that has failed.
  const replaced = (fix: Fix) =>
    stop.some(
      (row) =>
        row.phase === 'repair' &&
        row.checksum === fix.repair?.checksum &&
        standing.some((other) => other !== fix && other.problem === row.problem),
    )
  const own = standing.find((fix) => isOwn(fix) && !replaced(fix))
  const fix = own ?? standing.find((other) => !stop.some(({ problem }) => problem === other.problem) && isForIt(other))
  if (!fix?.repair) return { steps: [], halfRun: fix?.halfRun, warnings: [] }
  const warning = `The repair of ${step.name} was written for problem ${fix.problem}, which this ledger does not have. This database has failed in the same way, so it runs here too.`
  return {
    steps: [{ ...step, phase: 'repair', script: fix.repair }],
    halfRun: fix.halfRun,
    warnings: (own ?? fix.forAll) ? [] : [warning],
  }
}

/** Puts a fix's repair before the script that failed. That of a failed check comes before everything. */
export function withRepairs(
  steps: readonly Step[],
  stopped: { effects: Effects; history: LayerHistory },
  customer: PlanRequest['customer'],
): { steps: Step[]; warnings: string[] } {
  const { effects, history } = stopped
  const failed = effects.stop.find(({ phase }) => phase !== 'repair') ?? effects.stop[0]
  if (!failed) return { steps: [...steps], warnings: [] }
  if (failed.phase === 'check') {
    const { layer, from, to, script: name } = failed
    const script = history.leadingTo(to)?.checks.find((check) => check.name === name)
    const remedy =
      script && remedyFor({ kind: 'script', layer, from, to, phase: 'check', name, script }, effects, customer)
    return { steps: [...(remedy?.steps ?? []), ...steps], warnings: remedy?.warnings ?? [] }
  }
  const at = steps.findIndex(
    (step) =>
      step.kind === 'script' &&
      step.layer === failed.layer &&
      step.name === failed.script &&
      (failed.phase === 'repair' ? step.phase !== 'repair' : step.phase === failed.phase),
  )
  const step = steps[at]
  if (step?.kind !== 'script') return { steps: [...steps], warnings: [] }
  const { halfRun, ...remedy } = remedyFor(step, effects, customer)
  const foreseen = scriptSteps({ steps: steps.slice(0, at) }).filter(({ phase }) => phase === 'repair')
  const repairs = remedy.steps.filter(({ script }) => !foreseen.some((own) => own.script.checksum === script.checksum))
  return { steps: steps.toSpliced(at, 1, ...repairs, { ...step, halfRun }), warnings: remedy.warnings }
}

/** Puts the repairs for what a preflight has found in this very database before their scripts. Each runs once. */
export function withForeseenRepairs(
  steps: readonly Step[],
  { effects, history }: { effects: Effects; history: LayerHistory },
  database: PlanRequest['database'],
): Step[] {
  const spent = new Set(effects.repairs)
  return steps.flatMap((step): Step[] => {
    if (step.kind !== 'script' || step.layer !== history.layer || step.undoes || database === undefined) return [step]
    const fixes = step.script.fixes ?? []
    const isReplaced = (fix: Fix) =>
      fixes.find(({ problem }) => problem === fix.problem) !== fix ||
      effects.stop.some(
        ({ checksum, problem }) =>
          checksum === fix.repair?.checksum && fixes.some((other) => other.problem === problem),
      )
    const repairs = fixes.toReversed().flatMap((fix) => {
      const { repair, foreseenIn } = fix
      if (!repair || foreseenIn !== database || isReplaced(fix) || spent.has(repair.checksum)) return []
      spent.add(repair.checksum)
      return { ...step, phase: 'repair' as const, script: repair }
    })
    return [...repairs, step]
  })
}
