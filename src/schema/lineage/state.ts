import type { Maker } from '../../model/snapshot.js'
import type { Phase } from '../../model/upgrade-log.js'

/** What is known of how a rehearsal's schema came about. It is plain data, so that it can be cached with the database. */

/** One run of a script. */
export interface ScriptRun extends Maker {
  phase: Phase
  checksum: string
}

/** An index into `runs`. */
export type RunIndex = number

/** An object as the server has it now. If it is dropped and made again, that is another. */
export interface Item {
  id: string
  key: string
  of?: string
  /** Undefined for what was there before the first script. */
  born?: RunIndex
  /** By facet, the transaction and the print of its rows. */
  rows: Record<string, [xmin: string, print: string | null]>
  text?: string
  shape?: string
  state?: string
}

/** What a layer has put in the place of a lower layer's object. Null is its absence. */
export interface Override {
  run: RunIndex
  original: string | null
  ours: string | null
  /** Set once a lower layer has written over it. */
  clash?: {
    run: RunIndex
    theirs: string | null
    /** The lower layer's objects that went, and took this one along. */
    causes?: string[]
    /** A script that runs in every release has put the old override back, over the new original. */
    isRestored?: boolean
  }
}

/** The past of a name, which goes on when its object is dropped and made again. */
export interface Past {
  made?: RunIndex
  changed: RunIndex[]
  dropped?: RunIndex
  /** By layer. */
  overrides?: Record<string, Override>
  /** A partition whose name and bounds come from the day of the rehearsal. */
  isDated?: boolean
}

export interface Lineage {
  runs: ScriptRun[]
  /** By id. */
  items: Record<string, Item>
  /** By key. */
  pasts: Record<string, Past>
}

export const newLineage = (): Lineage => ({ runs: [], items: {}, pasts: {} })

/** What one script has done to one name, all in all. */
export interface Change {
  key: string
  before?: Item
  after?: Item
  /** The key that `after` had, or that `before` has now. */
  renamedFrom?: string
  renamedTo?: string
  /** Whether its definition was written, if only with the same text. */
  isRewritten: boolean
  /** False where nothing but the server's bookkeeping has changed, or the name of its table. */
  isChanged: boolean
}
