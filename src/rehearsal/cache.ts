import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import zlib from 'node:zlib'
import { listIfPresent, writeIfPossible } from '../machine/disk.js'
import type { Snapshot } from '../model/snapshot.js'
import type { Lineage } from '../schema/lineage/state.js'
import type { Step } from '../scripts/planner/plan.js'

const KEPT_STATES = 12
const [PLAIN, TRACED] = ['.gz', '.traced.gz']

export interface KeptState {
  copy: Uint8Array
  /** The schema as the set-up SQL left it, before any script. */
  afterSetup: Snapshot['objects']
  /** Present if the rehearsal was traced. */
  lineage?: Lineage
  /** How many of the steps lead to it. */
  taken: number
}

/** Copies of the embedded database after earlier rehearsals, each named by all the steps that led to it. */
export class RehearsalCache {
  private readonly folder: string

  constructor(
    cacheFolder: string,
    /** Whatever else the result depends on: the server's build and the parameters. */
    private readonly salt: string,
  ) {
    this.folder = path.join(cacheFolder, 'rehearsals')
  }

  /** The name of the state after each arrival. */
  private names(steps: readonly Step[]): string[] {
    const hash = createHash('sha256').update(this.salt)
    return steps.flatMap((step) => {
      hash.update(
        `${step.layer} ${step.from} ${step.to} ${step.kind === 'script' ? `${step.phase} ${step.name} ${step.script.checksum}` : String(step.adopts?.size)}\n`,
      )
      return step.kind === 'arrival' ? hash.copy().digest('hex').slice(0, 32) : []
    })
  }

  /** The furthest state on the way that has been kept. */
  async find(steps: readonly Step[], { isTraced }: { isTraced: boolean }): Promise<KeptState | undefined> {
    const kept = new Set(listIfPresent(this.folder))
    const names = this.names(steps)
    const fileOf = (name: string) => [name + TRACED, ...(isTraced ? [] : [name + PLAIN])].find((file) => kept.has(file))
    const name = names.findLast(fileOf)
    if (name === undefined) return undefined
    try {
      const packed = fs.readFileSync(path.join(this.folder, fileOf(name) ?? ''))
      // A gzip file ends with its size. With room for all of it, nothing is copied.
      const content = await promisify(zlib.gunzip)(packed, { chunkSize: packed.readUInt32LE(packed.length - 4) + 1 })
      const end = content.indexOf('\n')
      return {
        copy: content.subarray(end + 1),
        ...(JSON.parse(content.toString('utf8', 0, end)) as Pick<KeptState, 'afterSetup' | 'lineage'>),
        taken: steps.flatMap(({ kind }, index) => (kind === 'arrival' ? index + 1 : []))[names.indexOf(name)] ?? 0,
      }
    } catch {
      // Pruned meanwhile, or damaged: the rehearsal starts from nothing.
      return undefined
    }
  }

  async keep(steps: readonly Step[], { copy, ...known }: Omit<KeptState, 'taken'>): Promise<void> {
    const name = this.names(steps).at(-1)
    if (name === undefined) return
    const content = Buffer.concat([Buffer.from(`${JSON.stringify(known)}\n`), copy])
    writeIfPossible(
      path.join(this.folder, name + (known.lineage ? TRACED : PLAIN)),
      await promisify(zlib.gzip)(content, { level: 1, chunkSize: 1 << 20 }),
    )
    const files = listIfPresent(this.folder).map((file) => path.join(this.folder, file))
    const age = (file: string) => fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0
    for (const file of files.sort((a, b) => age(b) - age(a)).slice(KEPT_STATES)) fs.rmSync(file, { force: true })
  }
}
