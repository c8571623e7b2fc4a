import { groupBy } from '../../model/collections.js'
import type { Objects } from '../../model/snapshot.js'
import { hasSignature, isColumn, kindOf, nameWithoutSignature, objectName } from '../keys.js'
import { qualifiedNames, unquoted } from '../qualified-names.js'

const SAYS_NOTHING = new Set(['of', 'comment', 'grants', 'owner', 'parents', 'values', 'settings'])

/**
 * What an object uses, where the server has not said. A snapshot prints every name with its schema, so this errs only by
 * too much: it takes all overloads of a routine, and each column whose name is there.
 */
export function namedUses(objects: Objects): (key: string) => string[] {
  const keys = Object.keys(objects)
  const isNamed = (key: string) => objects[key]?.of === undefined || kindOf(key) === 'sequence'
  const wholes = groupBy(keys.filter(isNamed), nameWithoutSignature)
  const parts = groupBy(keys, (key) => objects[key]?.of)
  return (key) => {
    const { of, definition = '', generated, collation = '', wrapper, server, ...attributes } = objects[key] ?? {}
    const printed = Object.entries(attributes).flatMap(([name, text]) => (SAYS_NOTHING.has(name) ? [] : text))
    const text = [definition, ...printed, hasSignature(key) ? key.slice(key.indexOf('(')) : ''].join(' ')
    const named = [...qualifiedNames(text)].flatMap((name) => wholes.get(name.replace('\0', '.')) ?? [])
    const words = new Set(
      text
        .replace(/'[^']*'/g, '')
        .match(/"(?:[^"]|"")*"|[\w$]+/g)
        ?.map(unquoted),
    )
    const hasColumns = generated !== undefined || !(isColumn(key) || kindOf(key) === 'sequence')
    const columns = (hasColumns ? [...named, ...(of === undefined ? [] : [of])] : []).flatMap((whole) =>
      (parts.get(whole) ?? []).filter(
        (part) => isColumn(part) && words.has(objectName(part).slice(objectName(whole).length + 1)),
      ),
    )
    const isUnique = (part: string) => objects[part]?.definition?.startsWith('CREATE UNIQUE')
    const targets = definition.startsWith('FOREIGN KEY')
      ? named.flatMap((whole) => parts.get(whole)?.filter(isUnique) ?? [])
      : []
    const others = [
      ...(collation === '' ? [] : keys.filter((own) => own.startsWith('collation ') && own.endsWith(`.${collation}`))),
      ...(wrapper === undefined ? [] : [`foreign-data wrapper ${wrapper}`]),
      ...(server === undefined ? [] : [`server ${server}`]),
    ]
    return [...named, ...columns, ...targets, ...others].filter((used) => used !== key && used !== of)
  }
}
