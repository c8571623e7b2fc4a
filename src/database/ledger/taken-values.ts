import { literal } from '../../scripts/quoting.js'
import { markSql } from './identity.js'
import type { Ledger } from './ledger.js'

/** The value that a database's scripts last took for a placeholder. Of a secret, only that they took one. */
export interface Taken {
  value?: string
  /** Somebody chose it for this database, so it outranks the default from then on. */
  isStated?: boolean
  /** It was the name of the session's user or database. */
  isOfSession?: boolean
}

export type TakenValues = ReadonlyMap<string, Taken>

const MARKED = 'placeholder '

export function takenValues({ installation }: Pick<Ledger, 'installation'>): TakenValues {
  return new Map(
    Object.entries(installation?.fingerprints ?? {}).flatMap(([mark, text]) =>
      mark.startsWith(MARKED) ? [[mark.slice(MARKED.length), JSON.parse(text) as Taken] as const] : [],
    ),
  )
}

export function noteTakenSql(name: string, taken: Taken): string {
  // In ASCII, it can be stored whatever the database's encoding is.
  const escaped = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
  return markSql(MARKED + name, `${literal(JSON.stringify(taken).replace(/[\u0080-\uffff]/g, escaped))}::text`)
}
