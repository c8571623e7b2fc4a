import type { History } from '../../scripts/history.js'
import type { ScriptStep } from '../../scripts/planner/plan.js'
import type { Statement } from '../../scripts/splitter.js'
import type { LastRow } from '../connection/query.js'
import type { Session } from '../connection/session.js'
import type { Supervisor } from '../connection/supervisor.js'
import type { LedgerWriter } from '../ledger/ledger-writer.js'
import type { Progress } from '../ledger/ledger.js'
import type { ProductSchema } from '../schema-choice.js'
import type { TakenValues } from '../ledger/taken-values.js'

/** Where the statements go: to the database, or into a file for psql. */
export interface Channel {
  isLive: boolean
  send(sql: string, rows?: AsyncIterable<string>): Promise<LastRow>
  /** For a file: adds text as it is, such as psql's own commands. */
  write?: (text: string) => Promise<void>
}

/** Lets a rehearsal measure each script. */
export interface Observer {
  probe?: {
    /** Runs at the end of each of the script's transactions. */
    sql?: string
    /** Run before and after a statement, in its transaction. */
    beside?: (statement: Statement) => [before: string, after: string] | undefined
    /** Claims their notices. */
    takesNotice(message: string): boolean
  }
  around(step: ScriptStep, work: () => Promise<void>): Promise<void>
}

/** What all scripts of one run share. */
export interface Run {
  session: Session
  channel: Channel
  supervisor: Supervisor
  writer: LedgerWriter
  history: History
  parameters: ReadonlyMap<string, string>
  /** What the ledger is to remember of the placeholders among them. */
  taken: TakenValues
  redact: (text: string) => string
  /** Adds a line to the run's log file. */
  log: (line: string) => void
  /** The half-done scripts, by `progressKey`. */
  progress: Map<string, Progress>
  /** The scripts that a fix starts again once its repair has run, by layer and name. */
  restarts: Map<string, Progress>
  /** On the embedded server: the settings of the database and the role, by name, which no login brings in there. */
  defaults: Map<string, string>
  /** Where the product is, and the search path that scripts start with. */
  home: ProductSchema
  /** The layer of the script at hand. */
  layer?: string
  /** Whether a script takes a secret, which the server may then quote in part or in another form. */
  takesSecret: (step: ScriptStep) => boolean
  observer?: Observer
}

export function progressKey(of: { layer: string; phase: string; script: string }): string {
  return `${of.layer} ${of.phase} ${of.script}`
}

export function progressKeyOf(step: ScriptStep): string {
  return progressKey({ layer: step.layer, phase: step.phase, script: step.name })
}
