import { present } from '../../model/collections.js'
import type { Blueprint } from './blueprint.js'

/** One generated statement. Its names are quoted, and have their schemas. */
export interface Action {
  sql: string
  /** The key of what it is about. */
  object: string
  /** The keys of all that it creates, and of all that goes with it. */
  makes?: string[]
  drops?: string[]
  /** It commits by itself, before or after the script's transaction. */
  alone?: 'before' | 'after'
  /** The lines of a comment above it. */
  notes?: string[]
}

/** Two schemas that are worded alike wherever they mean the same. */
export interface Pair {
  from: Blueprint
  goal: Blueprint
}

export interface Wishes {
  /** Gives the SQL for a role as a snapshot has it. */
  role: (token: string) => string
  /** By the key of a column: the expression that converts its values, or fills it if it is new or becomes required. */
  using?: ReadonlyMap<string, string>
  /** Whoever runs the statements may not be the product's owner. */
  statesOwners?: boolean
}

export function withNotes(action: Action, notes: readonly string[]): Action {
  return { ...action, notes: [...(action.notes ?? []), ...notes] }
}

export const words = (...parts: (string | false | undefined)[]) => parts.filter(present).join(' ')

/** For an object that gives up its name to another, and is dropped later. */
export const asideName = (name: string) => `${name.slice(0, 50)}_replaced`

/** Of a list such as `a=1, b=2`. */
export const listed = (text: string | undefined) => text?.split(', ') ?? []

/** Of an enum's `values`. */
export function labelsOf(values = ''): string[] {
  return (values.match(/E?'(?:[^']|'')*'/g) ?? []).map((text) =>
    (text.startsWith('E') ? text.slice(1).replaceAll('\\\\', '\\') : text).slice(1, -1).replaceAll("''", "'"),
  )
}
