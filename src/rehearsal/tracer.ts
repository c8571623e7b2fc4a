import type { Session } from '../database/connection/session.js'
import type { Observer } from '../database/executor/run.js'
import { collect } from '../machine/streams.js'
import { must } from '../model/errors.js'
import { basesOf } from '../model/layer-graph.js'
import type { Observation } from '../schema/evidence/hazards.js'
import { restartReasons } from '../schema/evidence/restart.js'
import { isColumn, nameWithoutSignature, objectName } from '../schema/keys.js'
import { renamesWhole, takeWrites } from '../schema/lineage/changes.js'
import { datedPartitions, isNewPartition } from '../schema/lineage/dated.js'
import { recordChanges, type IsBase } from '../schema/lineage/pasts.js'
import { newLineage, type Change, type Item, type Lineage, type ScriptRun } from '../schema/lineage/state.js'
import { readWrites } from '../schema/lineage/writes.js'
import type { Evidence } from '../scripts/lint.js'
import type { ScriptStep } from '../scripts/planner/plan.js'
import type { Version } from '../scripts/version.js'
import { StatementWatch } from './statement-watch.js'

/** Larger scripts hold data, and make no partition for the day. */
const LONGEST_READ = 1024 * 1024

/** Which scripts a rehearsal is to gather evidence on. They must run, so no cached state can lie beyond the first. */
export interface Interest {
  inScript(run: ScriptRun): boolean
  /** Whether each statement is to be watched too. */
  inStatements(run: ScriptRun): boolean
  /** Whether what one script has made may be in use, and hold rows, by the time that a later one runs. */
  isInUse(maker: ScriptRun, later: ScriptRun): boolean
}

export interface ScriptEvidence extends Evidence {
  run: ScriptRun
  restart: string[]
  /** It may do more on a database that has rows. */
  dependsOnRows: boolean
  /** Keys. `changed` is in its definition, or in who may use it. What it has renamed is `gone`. */
  made: string[]
  changed: string[]
  gone: string[]
}

export function runOf({ layer, name, to, phase, script }: ScriptStep): ScriptRun {
  return { layer, script: name, release: to, phase, checksum: script.checksum }
}

/** Follows an installation script by script. */
export class Tracer implements Observer {
  lineage = newLineage()
  readonly evidence: ScriptEvidence[] = []
  readonly isBase: IsBase
  private session?: Session
  private mark?: string
  private watch?: StatementWatch

  readonly probe = {
    beside: (statement: Parameters<StatementWatch['probes']>[0]) => this.watch?.probes(statement),
    takesNotice: (message: string) => this.watch?.takesNotice(message) ?? false,
  }

  constructor(
    private readonly version: Version,
    readonly interest?: Interest,
  ) {
    const bases = new Map(version.layers.map(({ uri }) => [uri, basesOf(version.layers, uri).map((base) => base.uri)]))
    this.isBase = (lower, upper) => bases.get(upper)?.includes(lower) ?? false
  }

  /** `kept` is how a cached state has come about. */
  async start(session: Session, kept?: Lineage): Promise<void> {
    this.session = session
    this.lineage = kept ?? newLineage()
    this.evidence.length = 0
    const writes = await readWrites(session)
    this.mark = writes.mark
    for (const { key } of takeWrites(this.lineage, writes, undefined)) this.lineage.pasts[key] ??= { changed: [] }
  }

  async around(step: ScriptStep, work: () => Promise<void>): Promise<void> {
    const { lineage, interest } = this
    const session = must(this.session, 'traced session')
    const run = runOf(step)
    const index = lineage.runs.push(run) - 1
    const isInUse = ({ born }: Item) =>
      born === undefined || (born !== index && interest?.isInUse(must(lineage.runs[born], 'run'), run) === true)
    const inUse = interest?.inStatements(run) ? Object.values(lineage.items).filter(isInUse) : undefined
    const ids = new Set(inUse?.map(({ id }) => id.slice(id.indexOf(':') + 1)))
    this.watch = inUse && (await StatementWatch.start(session, (oid, column) => ids.has(`${oid}:${column}`)))
    await work()
    const statements = this.watch?.observations() ?? new Map<number, Observation>()
    this.watch = undefined

    const recent = await readWrites(session, this.mark)
    const writes = renamesWhole(lineage, recent.rows) ? await readWrites(session) : recent
    this.mark = writes.mark
    const changes = takeWrites(lineage, writes, index)
    recordChanges(lineage, changes, index, this.isBase)
    await this.markDated(step, changes)
    if (!interest?.inScript(run)) return
    const keys = (holds: (change: Change) => unknown) => changes.filter(holds).map(({ key }) => key)
    this.evidence.push({
      run,
      statements,
      namesInUse: new Set(inUse?.flatMap(namesOf)),
      restart: restartReasons(changes, { lineage, isInUse, isAtomic: step.script.stepwise === undefined }),
      dependsOnRows: [...statements.values()].some(({ dependsOnRows }) => dependsOnRows),
      made: keys(({ before, after, renamedFrom }) => !before && after && !renamedFrom),
      changed: keys(
        ({ before, after, isChanged }) =>
          before &&
          after &&
          isChanged &&
          (isColumn(after.key) || before.text !== after.text || before.state !== after.state),
      ),
      gone: keys(({ after }) => !after),
    })
  }

  private async markDated({ script }: ScriptStep, changes: readonly Change[]): Promise<void> {
    const partitions = changes.filter(isNewPartition)
    if (partitions.length === 0 || script.size > LONGEST_READ) return
    const text = (await collect(this.version.history.open(script))).toString()
    for (const key of datedPartitions(this.lineage, partitions, text))
      must(this.lineage.pasts[key], 'past').isDated = true
  }
}

/** As a statement may write it, with and without its schema. A column is `TABLE COLUMN`. */
function namesOf({ key }: Item): string[] {
  const name = isColumn(key) ? objectName(key).replace(/\.([^.]*)$/, ' $1') : nameWithoutSignature(key)
  return [name, name.slice(name.indexOf('.') + 1)]
}
