import { QueryError } from '../../database/connection/query.js'
import type { Session } from '../../database/connection/session.js'
import type { ScriptFailure } from '../../database/executor/failure.js'
import type { Observer } from '../../database/executor/run.js'
import { once } from '../../machine/streams.js'
import { ignore } from '../../model/dialog.js'
import { must } from '../../model/errors.js'
import { WORKING } from '../../model/release-number.js'
import type { Content } from '../../model/script-package.js'
import type { Difference } from '../../model/snapshot.js'
import { compareSchemas } from '../../schema/compare.js'
import type { Action } from '../../schema/sql/action.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import type { Surveyed } from '../../schema/sql/reading.js'
import { inOwnWords } from '../../schema/sql/reprinting.js'
import { analyseScript } from '../../scripts/analyse.js'
import { extendHistory } from '../../scripts/history.js'
import { loadParser } from '../../scripts/parser.js'
import { identifier } from '../../scripts/quoting.js'
import type { Version } from '../../scripts/version.js'
import type { Rehearser } from '../rehearser.js'
import type { Stage } from '../stage.js'

export const contentOf =
  (text: string): Content =>
  () =>
    once(Buffer.from(text))

/** A draft has no layer, phase or release that a reader would know. */
export function faultIn(name: string, { failure, summary }: ScriptFailure): string {
  const { line, sqlstate = '', message } = failure
  const rest = summary.split('\n').filter((text) => /^ +(\d+ \||\^|Detail:)/.test(text))
  return [`${name}${line === undefined ? '' : `, line ${line}`}: ${message} (${sqlstate})`, ...rest].join('\n')
}

/** A throwaway database on which drafts are tried, and which can be begun anew when one has spoilt it. */
export class Workbench {
  /** The roles that the drafts name and no script has made. */
  readonly madeRoles = new Set<string>()
  private held?: { stage: Stage; release: () => void; ended: Promise<void> }
  private roles: readonly string[] = []

  constructor(
    readonly rehearser: Rehearser,
    /** The server is one that fits its needs. */
    private readonly version: Version,
    /** Scripts run as this layer's. */
    private readonly layer: string,
  ) {}

  static async using<T>(bench: Workbench, work: (bench: Workbench) => Promise<T>): Promise<T> {
    try {
      return await work(bench)
    } finally {
      await bench.close()
    }
  }

  get stage(): Stage {
    return must(this.held, 'open workbench').stage
  }

  get session(): Session {
    return this.stage.session
  }

  async open(start: Version): Promise<void> {
    await this.close()
    await new Promise<void>((opened, failed) => {
      const hold = (stage: Stage) =>
        new Promise<void>((release) => {
          this.held = { stage, release, ended }
          opened()
        })
      const ended: Promise<void> = this.rehearser.from(start, hold, this.version)
      ended.catch(failed)
    })
    await this.provideRoles(this.roles)
  }

  async close(): Promise<void> {
    const { held } = this
    this.held = undefined
    held?.release()
    await held?.ended
  }

  /** Where the server does not allow that, the draft fails in its turn, and says which role it lacks. */
  async provideRoles(names: readonly string[]): Promise<void> {
    this.roles = names
    if (names.length === 0) return
    const missing = await this.session.rows<{ name: string }>(
      'select name from pg_catalog.unnest($1::text[]) name where name not in (select rolname from pg_catalog.pg_roles)',
      [names],
    )
    for (const { name } of missing) {
      this.madeRoles.add(name)
      await this.attempt(`create role ${identifier(name)}`)
    }
  }

  /** Whether the server took it. */
  async attempt(sql: string): Promise<boolean> {
    try {
      await this.session.send(sql)
      return true
    } catch (error) {
      if (!(error instanceof QueryError) || error.isConnectionLost) throw error
      await this.session.abandonTransaction()
      return false
    }
  }

  /** The schema; or what it would be after some statements, which are taken back. */
  async read(after: readonly Action[] = []): Promise<Surveyed> {
    if (after.length === 0) return this.stage.blueprint()
    try {
      await this.session.send(['begin', ...after.map(({ sql }) => sql)].join(';\n'))
      return await this.stage.blueprint({ isInTransaction: true })
    } finally {
      await this.session.abandonTransaction().catch(ignore)
    }
  }

  /** As an upgrade would run it. */
  async run(name: string, content: Content, observer?: Observer): Promise<void> {
    const { version, layer } = this
    const parameters = version.layers.flatMap((own) => Object.keys(own.parameters))
    const script = await analyseScript({ name, path: name, content }, await loadParser(), parameters, {
      onMark: ignore,
    })
    const history = extendHistory(version.history, [], new Map([[script.checksum, content]]))
    const step = { kind: 'script', layer, from: WORKING, to: WORKING, phase: 'manual', name, script } as const
    await this.stage.goTo({ ...version, history, route: [step] }, { observer })
  }

  /** What cannot be compared counts as a difference. */
  async differences(goal: Blueprint, actual: Blueprint): Promise<{ goal: Blueprint; remaining: Difference[] }> {
    const own = await inOwnWords(this.session, goal, actual)
    const { differences, notCompared } = compareSchemas(own.snapshot, actual.snapshot)
    const doubts = notCompared.map(({ object, reason }) => ({ object, expected: 'the same', actual: reason }))
    return { goal: own, remaining: [...differences, ...doubts] }
  }
}
