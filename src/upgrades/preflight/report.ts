import type { ScriptStep } from '../../scripts/planner/plan.js'
import { bullets, count } from '../../model/wording.js'
import { difference, type RadixError } from '../../model/errors.js'
import type { WindowEntry } from './window.js'

/** A statement at which the upgrade will fail. */
export interface PreflightFinding {
  /** The id by which the vendor makes a fix. */
  problem: string
  layer: string
  script: string
  line: number
  object: string
  message: string
  /** Null for what is not about rows, or could not be counted. */
  rows: number | null
  /** Lists the rows, or the objects, at fault. */
  query: string | null
}

export interface Unchecked {
  layer: string
  script: string
  line: number
  reason: string
}

/** A finding, with what a fix must know of it. */
export interface Located extends PreflightFinding {
  step: ScriptStep
  sqlstate?: string
  statement?: string
}

export interface PreflightReport {
  database: string
  target: string
  /** Whose rights were checked. */
  role: string
  /** How many statements depend on the site's rows or objects, and how many of those were checked in full. */
  statements: { dependent: number; checked: number }
  findings: PreflightFinding[]
  unchecked: Unchecked[]
  window: WindowEntry[]
  estimateMs: number
  /** For the vendor. A database without a ledger has none. */
  problemFile: string | null
}

export function tally({ findings, unchecked }: PreflightReport): string {
  return `${count(findings.length, 'finding')}, ${unchecked.length} unchecked`
}

export function describeFinding({ script, line, message, rows }: PreflightFinding): string {
  return `${script}, line ${line}: ${message}${rows === null ? '' : ` in ${count(rows, 'row')}`}`
}

export function preflightError(report: PreflightReport, isListed = false): RadixError | undefined {
  const { database, target, findings, problemFile } = report
  if (findings.length === 0) return undefined
  const list = findings.map((found) => `${describeFinding(found)}${found.query === null ? '' : `\n    ${found.query}`}`)
  return difference(
    'preflight-findings',
    `The upgrade of ${database} to ${target} would fail: ${tally(report)}. Nothing was changed.${isListed ? '' : `\n${bullets(list)}`}`,
    `Mend what is yours to mend, and run the same command again.${problemFile === null ? '' : ` For a repair, send ${problemFile} to your vendor: it holds no row values.`}`,
  )
}
