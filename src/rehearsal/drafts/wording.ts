import type { ServerFacts, Session } from '../../database/connection/session.js'
import { must } from '../../model/errors.js'
import { clip } from '../../model/wording.js'
import { describeDifference } from '../../schema/compare.js'
import { INSTALLER, parseGrants, creatorOf, OWNER, PUBLIC_ROLE, rolesIn } from '../../schema/grants.js'
import { unquoted } from '../../schema/qualified-names.js'
import type { Action } from '../../schema/sql/action.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import type { Risk } from '../../schema/sql/risks.js'
import { comment } from '../../schema/sql/script-text.js'
import { unique } from '../../model/collections.js'
import type { Draft, Proof } from './proof.js'

/** What all generated files share. */

/** The names that PostgreSQL has taken. */
export interface Vocabulary {
  keywords: Set<string>
  routines: Set<string>
  types: Set<string>
  /** Parameters may stand for these two. */
  session: Pick<ServerFacts, 'role' | 'database'>
}

export async function readVocabulary(session: Session): Promise<Vocabulary> {
  const [row] = await session.rows<Record<'keywords' | 'routines' | 'types', string[]>>(`
    select array(select word from pg_catalog.pg_get_keywords() where catcode <> 'U') as keywords,
      array(select proname::text from pg_catalog.pg_proc where pronamespace = 11) as routines,
      array(select typname::text from pg_catalog.pg_type where typnamespace = 11) as types`)
  const { keywords, routines, types } = must(row, 'vocabulary')
  return { keywords: new Set(keywords), routines: new Set(routines), types: new Set(types), session: session.facts }
}

/** The names of the roles that a schema speaks of. */
export function rolesOf({ objects }: Pick<Blueprint, 'objects'>): string[] {
  const tokens = Object.entries(objects).flatMap(([key, { owner, to, grants }]) => [
    ...rolesIn(to),
    ...parseGrants(grants).keys(),
    ...[owner ?? [], creatorOf(key) ?? []].flat(),
  ])
  return unique(tokens).flatMap((token) => ([INSTALLER, OWNER, PUBLIC_ROLE].includes(token) ? [] : unquoted(token)))
}

/** Puts what there is to say of each risk above the statement that it comes from. */
export function annotated({ actions, risks }: Draft, notesOf: (risk: Risk) => string[]): Action[] {
  const own = actions.map((action) => ({ ...action, notes: [...(action.notes ?? [])] }))
  for (const risk of risks) {
    const { at, kind } = risk
    const isCause = ({ drops = [], makes = [], object, sql }: Action) =>
      ({
        loss: drops.includes(at),
        required: makes.includes(at),
        conversion: object === at && sql.includes(' TYPE '),
        nulls: object === at && sql.includes(' NOT NULL'),
        watched: object === at && sql.startsWith('UPDATE'),
      })[kind]
    const cause = own.find(isCause) ?? own.find(({ object }) => object === at) ?? own[0]
    cause?.notes.push(...notesOf(risk))
  }
  return own
}

/** The mark by which a file that has not reached its goal cannot be released. */
export function unfinishedHeader({ remaining, obstacle }: Pick<Proof, 'remaining' | 'obstacle'>): string {
  if (remaining.length === 0 && obstacle === undefined) return ''
  const lines = [
    'radix:unfinished This does not reach its goal. Finish it by hand, and then remove this line.',
    ...(obstacle?.split('\n').map((line) => `> ${clip(line, 300)}`) ?? []),
    ...remaining.map((found) => `- ${describeDifference(found)}`),
  ]
  return `${lines.map(comment).join('\n')}\n\n`
}
