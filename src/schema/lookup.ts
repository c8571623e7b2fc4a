import { groupBy } from '../model/collections.js'
import { failed } from '../model/errors.js'
import { PUBLIC, schemasOf } from '../model/product-schema.js'
import type { Snapshot } from '../model/snapshot.js'
import { listOf } from '../model/wording.js'
import { hasSignature, isRelation, kindOf, nameWithoutSignature, objectName } from './keys.js'

/** The spellings that SQL has for the types which the server prints otherwise. */
const TYPES: Record<string, string> = {
  ...{ int: 'integer', int4: 'integer', int2: 'smallint', int8: 'bigint', bool: 'boolean', decimal: 'numeric' },
  ...{
    float: 'double precision',
    float8: 'double precision',
    float4: 'real',
    varchar: 'character varying',
    char: 'character',
    bpchar: 'character',
  },
  ...{ timestamptz: 'timestamp with time zone', timestamp: 'timestamp without time zone', varbit: 'bit varying' },
  ...{ timetz: 'time with time zone', time: 'time without time zone' },
}

/** As the server reads it: in lower case, unless quoted. */
function folded(text: string): string {
  return text.replace(
    /"((?:[^"]|"")*)"|[^"]+/g,
    (bare, quoted?: string) => quoted?.replaceAll('""', '"') ?? bare.toLowerCase(),
  )
}

/** The types of a signature, without what need not be written. */
function signatureOf(text: string): string {
  const types = folded(text.slice(text.indexOf('(') + 1, text.lastIndexOf(')'))).replace(/\([^)]*\)/g, '')
  return types
    .split(',')
    .map((type) =>
      type
        .trim()
        .replace(/\s+/g, ' ')
        .replace(/^.*\./, '')
        .replace(/^\w+(?=(\[\])*$)/, (name) => TYPES[name] ?? name),
    )
    .join()
}

function spellingsOf(key: string, homes: readonly string[]): string[] {
  const name = nameWithoutSignature(key)
  return [name, ...homes.flatMap((home) => (name.startsWith(`${home}.`) ? name.slice(home.length + 1) : []))]
}

/** The objects that a name means, written as in SQL or as a key. A name without a schema is looked for in the product's first. */
export async function findObjects(snapshot: Snapshot, given: string, where: string): Promise<string[]> {
  const text = given.trim()
  if (Object.hasOwn(snapshot.objects, text)) return [text]
  const keys = Object.keys(snapshot.objects)
  const kind = keys.map(kindOf).find((known) => text.toLowerCase().startsWith(`${known} `))
  const written = text.slice(kind?.length).trim()
  const [name = '', hasTypes] = /^(?:"[^"]*"|[^"(])*(?=(\(.*\))?$)/s.exec(written) ?? [written]
  const fits = (key: string) =>
    (kind === undefined || kindOf(key) === kind) &&
    (!hasTypes || (hasSignature(key) && signatureOf(key) === signatureOf(written)))
  const homes = [...(snapshot.placement ? schemasOf(snapshot.placement) : []), PUBLIC]
  const schemas = keys.filter((key) => kindOf(key) === 'schema').map(objectName)
  const ownName = (key: string) => objectName(key).slice(objectName(snapshot.objects[key]?.of ?? '').length + 1)
  const ways = [
    (key: string) => spellingsOf(key, homes),
    (key: string) => spellingsOf(key, schemas),
    (key: string) => (/^(constraint|trigger|policy|rule) /.test(key) ? [ownName(key)] : []),
  ]
  for (const wanted of [folded(name.trim()), name.trim()])
    for (const spellings of ways) {
      const found = keys.filter((key) => fits(key) && spellings(key).includes(wanted))
      if (found.length > 0) return found.sort((a, b) => Number(isRelation(b)) - Number(isRelation(a)))
    }

  const { distance } = await import('fastest-levenshtein')
  const away = (key: string) =>
    Math.min(
      ...spellingsOf(key, schemas).map((spelling) => distance(spelling.toLowerCase(), folded(name).toLowerCase())),
    )
  const [, closest = []] = [...groupBy(keys, away)].sort(([a], [b]) => a - b)[0] ?? []
  const nearest = closest.slice(0, 5)
  throw failed(
    'unknown-object',
    `${where} has no object ${text}.${nearest.length > 0 ? ` The nearest: ${listOf(nearest)}.` : ''}`,
    'Write its name as in SQL. "radix schema show" lists all objects.',
  ).with({ nearest })
}
