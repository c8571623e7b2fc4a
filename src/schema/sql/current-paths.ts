import { namesIn } from '../../model/product-schema.js'
import type { Content } from '../../model/script-package.js'
import { nameParts } from '../../scripts/body-names.js'
import { withoutProse } from '../../scripts/parser.js'
import { splitScript } from '../../scripts/splitter.js'
import type { Action } from './action.js'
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

  async read(file: string, content: Content, turn: number): Promise<void> {
    for await (const { words, text } of splitScript(content(), file)) {
      const code = ROUTINE.test(text) ? withoutProse(text) : ''
      const name = nameIn(code)
      if (name !== undefined && (words[0] !== 'alter' || /\b(search_path|reset\s+all)\b/i.test(code)))
        this.said.push({ name, turn, isCurrent: FROM_CURRENT.test(code) })
    }
  }

  /** Says FROM CURRENT again where the scripts before that turn did, and the routine's path still begins with `home`. */
  restore(action: Action, home: string, before: number): Action {
    const [, head, path = '', rest = ''] = /^(CREATE [^]*?\nSET search_path )TO (.*)([^]*)/.exec(action.sql) ?? []
    if (head === undefined) return action
    const last = this.said.findLast(({ name, turn }) => name === nameIn(head) && turn < before)
    const first = namesIn(path.replaceAll("'", '"')).find((name) => name !== '$user')
    return last?.isCurrent && first === home ? { ...action, sql: `${head}FROM CURRENT${rest}` } : action
  }
}
