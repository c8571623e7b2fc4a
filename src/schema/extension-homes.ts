import type { Attributes, Snapshot } from '../model/snapshot.js'
import { PRINTED } from './compare.js'
import { hasSignature, nameWithoutSignature } from './keys.js'
import { nameKey, qualifiedNames, requalified, unquoted } from './qualified-names.js'

const isPrinted = (attribute: string) => PRINTED.has(attribute) || attribute === 'type'

function printedNames({ objects }: Snapshot): Set<string> {
  const texts = Object.entries(objects).flatMap(([key, attributes]) => [
    hasSignature(key) ? key.slice(key.indexOf('(')) : '',
    ...Object.entries(attributes).flatMap(([name, text]) => (isPrinted(name) ? text : [])),
  ])
  return new Set(texts.flatMap((text) => [...qualifiedNames(text)]))
}

/**
 * A DBA may keep an extension in a schema of their choice, and the server then prints its types, functions and operators
 * with that one's name. Gives the expected schema in those words, and the extensions that are elsewhere.
 */
export function withExtensionHomes(expected: Snapshot, actual: Snapshot): { snapshot: Snapshot; moved: string[] } {
  const moves = Object.entries(expected.objects).flatMap(([key, { schema: from }]) => {
    const to = actual.objects[key]?.schema
    return from === undefined || to === undefined || from === to ? [] : { key, from: unquoted(from), to }
  })
  if (moves.length === 0) return { snapshot: expected, moved: [] }
  const own = new Set(Object.keys(expected.objects).map(nameWithoutSignature))
  const everywhere = printedNames(actual)
  /** Where all the extensions of a schema are now, if that is one place. */
  const onlyHome = (schema: string) => {
    const homes = Object.entries(expected.objects).flatMap(([key, { schema: from }]) =>
      from !== undefined && unquoted(from) === schema ? (actual.objects[key]?.schema ?? from) : [],
    )
    return new Set(homes).size === 1 ? homes[0] : undefined
  }
  const onlyHomes = new Map(moves.map(({ from }) => [from, onlyHome(from)]))
  const reworded = (text: string, found = '') =>
    requalified(text, (schema, name) => {
      if (own.has(`${schema}.${name}`) || qualifiedNames(found).has(nameKey(schema, name))) return undefined
      const seen = moves.find(({ from, to }) => from === schema && everywhere.has(nameKey(unquoted(to), name)))
      return seen?.to ?? onlyHomes.get(schema)
    })
  const objects = Object.entries(expected.objects).map(([old, attributes]): [string, Attributes] => {
    const key = hasSignature(old) ? old.replace(/\(.*/s, (types) => reworded(types)) : old
    const found = actual.objects[key] ?? {}
    const wording = (name: string, text: string) =>
      name === 'schema' ? (found.schema ?? text) : isPrinted(name) ? reworded(text, found[name]) : text
    return [key, Object.fromEntries(Object.entries(attributes).map(([name, text]) => [name, wording(name, text)]))]
  })
  return { snapshot: { ...expected, objects: Object.fromEntries(objects) }, moved: moves.map(({ key }) => key) }
}
