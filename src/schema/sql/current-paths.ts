import { namesIn } from '../../model/product-schema.js'
import { nameParts, renameIn } from '../../scripts/body-names.js'
import { withoutProse } from '../../scripts/parser.js'
import type { Statement } from '../../scripts/splitter.js'
import { isRoutine } from '../keys.js'
import { withNotes, type Action } from './action.js'
import type { Blueprint } from './blueprint.js'

/** `SET search_path FROM CURRENT` gives a routine each site's own path. A catalog shows only what that was in one place. */

export const FROM_CURRENT = /\bsearch_path\s+from\s+current\b/i
const ROUTINE =
  /\b(?:create|alter)\s+(?:or\s+replace\s+)?(?:function|procedure|routine)\s+((?:"[^"]*"|[\p{L}\p{N}_.$])+)/iu
const nameIn = (code: string) => nameParts(ROUTINE.exec(code)?.[1] ?? '').at(-1)

export function statesPaths({ objects }: Blueprint): boolean {
  return Object.values(objects).some(({ settings }) => settings?.includes('search_path='))
}

export class CurrentPaths {
  /** What each script has said of a routine's path, in their order. */
  private readonly said: { name: string; turn: number; isCurrent: boolean }[] = []

  read({ text }: Statement, turn: number): void {
    const code = ROUTINE.test(text) ? withoutProse(text) : ''
    const [name, rename] = [nameIn(code), renameIn(code)]
    if (rename)
      this.said.push(...this.said.flatMap((own) => (own.name === rename.old ? { ...own, name: rename.name } : [])))
    else if (name !== undefined && /\bset\s+search_path\b/i.test(code))
      this.said.push({ name, turn, isCurrent: FROM_CURRENT.test(code) })
  }

  /** Says FROM CURRENT again where the scripts before that turn did, and the routine's path still begins with `home`. */
  restore(action: Action, goal: Blueprint, { home, before }: { home: string; before: number }): Action {
    const [, head, path = '', rest = ''] = /^(CREATE [^]*?\nSET search_path )TO (.*)([^]*)/.exec(action.sql) ?? []
    if (head === undefined || namesIn(path.replaceAll("'", '"')).find((name) => name !== '$user') !== home)
      return action
    const name = nameIn(head)
    const said = this.said.filter((own) => own.name === name && own.turn < before).map(({ isCurrent }) => isCurrent)
    const isOverloaded = goal.keys.filter((key) => isRoutine(key) && goal.nameOf(key) === name).length > 1
    const doubts =
      isOverloaded && new Set(said).size > 1
        ? ['radix:review Some routines of this name have their path FROM CURRENT. See that this one has the right one.']
        : []
    const sql = said.at(-1) ? `${head}FROM CURRENT${rest}` : action.sql
    return withNotes({ ...action, sql }, doubts)
  }
}
