import { literalPattern } from '../model/names.js'
import { kindOf, objectName } from './keys.js'

/** Whether a script's text speaks of an object. It is a likeness of words, good enough to say where to look. */

const WORD_END = '(?![\\p{L}\\p{N}_$])'

/** Without its schema and its arguments. */
function namesOf(key: string): string[] {
  const names = objectName(key).replace(/\(.*/s, '').split('.')
  return names.length > 1 ? names.slice(1) : names
}

const pattern = (source: string) => new RegExp(source, 'iu')

export function mentions(text: string, key: string): boolean {
  const lower = text.toLowerCase()
  // A pattern of letters takes long to compile.
  return namesOf(key).every(
    (name) =>
      lower.includes(name.toLowerCase()) &&
      pattern(`(?<![\\p{L}\\p{N}_$])${literalPattern(name)}${WORD_END}`).test(text),
  )
}

/** A column counts as made with its view. */
export function creates(text: string, key: string): boolean {
  const isColumn = kindOf(key) === 'column'
  const kind = isColumn ? 'view' : kindOf(key).replace(/.* /, '')
  const name = literalPattern(namesOf(key).at(isColumn ? 0 : -1) ?? '')
  return pattern(
    `\\bcreate\\s+(\\w+\\s+){0,4}${kind}\\s+(concurrently\\s+)?(if\\s+not\\s+exists\\s+)?([^\\s.(]+\\.)?"?${name}(?=["\\s(;])`,
  ).test(text)
}
