import { attempt, Doubt, type Column, type Rows } from './rows.js'

/** What must be asked, and what can be said, about one pending statement. */

export interface Obstacle {
  object: string
  /** What the server would answer. */
  sqlstate: string
  /** It names objects, and never a value. */
  message: string
  /** The ids of the objects that stand in the way. Their names end the message. */
  users?: string[]
}

export interface Question extends Omit<Obstacle, 'users'> {
  /** Gives the number of rows at fault. */
  count: string
  list: string
  /** An expression that may raise an error for some rows. */
  fallible?: { rows: Rows; columns: Column[]; value: string }
  /** Cheaper counts. If one of them is 0, so is `count`. */
  onlyIf?: string[]
  /** The finding, if the server has no function or operator for the query. */
  ifUnfit?: string
  /** Why the upgrade may pass all the same. */
  unless?: string
}

export const LOCKS = {
  all: 'ACCESS EXCLUSIVE',
  keys: 'SHARE ROW EXCLUSIVE',
  writes: 'SHARE',
  light: 'SHARE UPDATE EXCLUSIVE',
  rows: 'ROW EXCLUSIVE',
} as const

export interface Work {
  /** As SQL names it now. */
  table: string
  work: 'rewrite' | 'scan' | 'index' | 'update'
  lock: (typeof LOCKS)[keyof typeof LOCKS]
}

export class Verdict {
  readonly questions: Question[] = []
  readonly obstacles: Obstacle[] = []
  readonly doubts = new Set<string>()
  readonly work: Work[] = []

  doubt(reason: string): void {
    this.doubts.add(reason)
  }

  /** Notes a doubt that the work throws, and goes on. */
  trying(work: () => void): void {
    const result = attempt(work)
    if (result instanceof Doubt) this.doubt(result.message)
  }

  ask(build: () => Question | undefined): void {
    this.trying(() => void this.questions.push(...[build() ?? []].flat()))
  }

  takes({ live }: { live?: string }, work: Work['work'], lock: Work['lock']): void {
    if (live !== undefined) this.work.push({ table: live, work, lock })
  }
}
