import type { Session } from '../database/connection/session.js'
import type { Observer } from '../database/executor/run.js'
import { must } from '../model/errors.js'
import { basesOf } from '../model/layer-graph.js'
import type { Observation } from '../schema/evidence/hazards.js'
import { restartReasons } from '../schema/evidence/restart.js'
import { isColumn, isRelation, isRoutine, nameWithoutSignature, objectName } from '../schema/keys.js'
import { renamesWhole, takeWrites } from '../schema/lineage/changes.js'
import { datedPartitions, isNewPartition } from '../schema/lineage/dated.js'
import { recordChanges, type IsBase } from '../schema/lineage/pasts.js'
import { newLineage, type Change, type Item, type Lineage, type ScriptRun } from '../schema/lineage/state.js'
import { readWrites, type Mark } from '../schema/lineage/writes.js'
import { mentions } from '../schema/mentions.js'
import { emptiedInText } from '../scripts/hazards.js'
import type { Evidence } from '../scripts/lint.js'
import type { ScriptStep } from '../scripts/planner/plan.js'
import { splitScript } from '../scripts/splitter.js'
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
  private mark?: Mark
  private watch?: StatementWatch
  /** Whether there was more than `public` before the first script. */
  private hasOlderItems = false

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
    this.hasOlderItems = Object.values(this.lineage.items).some(
      ({ born, key }) => born === undefined && key !== 'schema public',
    )
  }

  async around(step: ScriptStep, work: () => Promise<void>): Promise<void> {
    const { lineage, interest } = this
    const session = must(this.session, 'traced session')
    const run = runOf(step)
    const index = lineage.runs.push(run) - 1
    const isInUse = ({ born }: Item) =>
      born === undefined || (born !== index && interest?.isInUse(must(lineage.runs[born], 'run'), run) === true)
    const inUse = interest?.inStatements(run) ? this.itemsInUse(run) : undefined
    const ids = new Set(inUse?.map(({ id }) => id.slice(id.indexOf(':') + 1)))
    const hasTables = inUse?.some(({ key }) => isRelation(key))
    if (hasTables) this.watch = await StatementWatch.start(session, (oid, column) => ids.has(`${oid}:${column}`))
    await work()
    const statements = this.watch?.observations() ?? new Map<number, Observation>()
    this.watch = undefined

    const recent = await readWrites(session, this.mark)
    const writes = renamesWhole(lineage, recent.rows) ? await readWrites(session) : recent
    this.mark = writes.mark
    const changes = takeWrites(lineage, writes, index)
    await this.doubtRewrites(step, changes)
    recordChanges(lineage, changes, index, this.isBase)
    await this.markDated(step, changes)
    if (!interest?.inScript(run)) return
    const keys = (holds: (change: Change) => unknown) => changes.filter(holds).map(({ key }) => key)
    this.evidence.push({
      run,
      statements,
      namesInUse: new Set(inUse?.flatMap(namesOf)),
      emptiers: new Map(inUse?.length ? Object.values(lineage.items).flatMap(emptiedBy) : []),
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

  /** It is asked once for each earlier script, which has made many items. */
  private itemsInUse(run: ScriptRun): Item[] {
    const { runs, items } = this.lineage
    const makers = runs.map((maker) => maker !== run && this.interest?.isInUse(maker, run))
    if (!this.hasOlderItems && !makers.includes(true)) return []
    return Object.values(items).filter(({ born }) => born === undefined || makers[born])
  }

  /** The text of those statements of a script that start in some way. Undefined if it is too long to read. */
  private async textOf({ script }: ScriptStep, start: RegExp): Promise<string | undefined> {
    if (script.size > LONGEST_READ) return undefined
    const texts: string[] = []
    for await (const { words, text } of splitScript(this.version.history.open(script), script.name))
      if (start.test(words.join(' '))) texts.push(text)
    return texts.join(';\n')
  }

  /** A GRANT that changes nothing leaves the same trace as a definition that is written again. */
  private async doubtRewrites(step: ScriptStep, changes: readonly Change[]): Promise<void> {
    const unchanged = changes.filter(({ isRewritten, isChanged }) => isRewritten && !isChanged)
    const text = unchanged.length > 0 ? await this.textOf(step, /^(create|do|alter (table|policy|view))\b/) : undefined
    if (text === undefined || step.script.placeholders) return
    for (const change of unchanged) change.isRewritten = mentions(text, change.key)
  }

  private async markDated(step: ScriptStep, changes: readonly Change[]): Promise<void> {
    const partitions = changes.filter(isNewPartition)
    const text = partitions.length > 0 ? await this.textOf(step, /^(create|alter|do|call|select|with)\b/) : undefined
    for (const key of text === undefined ? [] : datedPartitions(this.lineage, partitions, text))
      must(this.lineage.pasts[key], 'past').isDated = true
  }
}

/** As a statement may write it, with and without its schema. A column is `TABLE COLUMN`. */
function namesOf({ key }: Item): string[] {
  const name = isColumn(key) ? objectName(key).replace(/\.([^.]*)$/, ' $1') : nameWithoutSignature(key)
  return [name, name.slice(name.indexOf('.') + 1)]
}

function emptiedBy({ key, text = '' }: Item): [routine: string, tables: string[]][] {
  const tables = isRoutine(key) ? emptiedInText(text) : []
  return tables.length > 0 ? [[nameWithoutSignature(key).replace(/^[^.]*\./, ''), tables]] : []
}
