import { remember, unique } from '../model/collections.js'
import { isPlain, namesIn, OWN_ROLE, PUBLIC, type Placement } from '../model/product-schema.js'
import type { Objects, Snapshot } from '../model/snapshot.js'
import { identifier } from '../scripts/quoting.js'
import { PRINTED } from './compare.js'
import { hasSignature, objectName } from './keys.js'
import { isProvided } from './provided.js'
import { nameKey, qualifiedNames, requalified, unquoted } from './qualified-names.js'

/**
 * Takes a snapshot to a database that has the product in another schema. A snapshot does not tell `create table t` from
 * `create table public.t`, so for each object the database is asked. All else about the object must then agree.
 */

export interface Destination extends Placement {
  path: readonly string[]
  /** The objects that are known to be the product's, by their keys here. That outranks what the database has. */
  own?: ReadonlySet<string>
  /** Those that are known to be someone else's. */
  foreign?: ReadonlySet<string>
  /** Whether a script may have put an object into the rehearsal's schema by name. */
  mayStay?: (schema: string, name: string) => boolean
}

/** For each schema of a rehearsal that has moved, where its objects may be. */
export function movesBetween(from: Placement | undefined, to: Placement): Map<string, string[]> {
  const { schema = PUBLIC, layers = {} } = from ?? {}
  const moves = new Map([[schema, [to.schema]]])
  for (const uri of Object.keys({ ...layers, ...to.layers })) {
    const source = layers[uri] ?? schema
    moves.set(source, unique([...(moves.get(source) ?? []), to.layers?.[uri] ?? to.schema]))
  }
  return new Map([...moves].filter(([source, targets]) => targets.some((target) => target !== source)))
}

class Relocation {
  private readonly moves: Map<string, string[]>
  /** The new key and schema of each object in a schema that moves. */
  private readonly places = new Map<string, { key: string; schema: string }>()
  /** By `nameKey`: where the objects of that name are. */
  private readonly named = new Map<string, string[]>()
  private readonly spellings = new Map<string, string>()
  private readonly actualText: string
  private readonly actualNames: Set<string>

  constructor(
    private readonly expected: Snapshot,
    private readonly actual: Objects,
    private readonly to: Destination,
  ) {
    this.moves = movesBetween(expected.placement, to)
    const printed = Object.entries(actual).flatMap(([key, attributes]) => [
      hasSignature(key) ? key.slice(key.indexOf('(')) : '',
      ...Object.entries(attributes).flatMap(([name, text]) => (PRINTED.has(name) || name === 'type' ? text : [])),
    ])
    this.actualText = printed.join('\n')
    this.actualNames = new Set(printed.flatMap((text) => [...qualifiedNames(text)]))
    // An extension that a DBA has provided stays where it is, whichever schema the rehearsal gave it.
    for (const [key, { schema = '' }] of Object.entries(expected.objects))
      if (this.providedIn(key, schema) !== undefined)
        this.moves.set(unquoted(schema), this.moves.get(unquoted(schema)) ?? [])
  }

  objects(): Objects {
    const keys = Object.keys(this.expected.objects)
    // A routine's key holds the types of its arguments.
    for (const key of [...keys.filter((own) => !hasSignature(own)), ...keys.filter((own) => hasSignature(own))])
      this.place(key)
    const moved = Object.entries(this.expected.objects).map(([old, attributes]) => {
      const key = this.keyOf(old)
      const own = Object.entries(attributes).map(([name, text]) => [name, this.attribute(key, name, text)] as const)
      return [key, Object.fromEntries(own)] as const
    })
    const used = new Set([...this.places.values()].map(({ schema }) => schema))
    const isLeft = (schema: string) => !used.has(schema) && !(`schema ${schema}` in this.actual)
    const left = [...this.moves.keys()].filter(isLeft).map((schema) => `schema ${schema}`)
    const added = [...this.moves.values()].flat().map((schema) => [`schema ${schema}`, {}] as const)
    return Object.fromEntries([...moved.filter(([key]) => !left.includes(key)), ...added])
  }

  private providedIn(key: string, schema: string): string | undefined {
    const found = key.startsWith('extension ') ? this.actual[key]?.schema : undefined
    if (found === undefined || found === schema || this.to.own?.has(key)) return undefined
    const { placement } = this.expected
    const isProducts = [placement?.schema ?? PUBLIC, ...Object.values(placement?.layers ?? {})].includes(
      unquoted(schema),
    )
    return isProducts &&
      [...this.to.path, PUBLIC, ...(this.moves.get(unquoted(schema)) ?? [])].includes(unquoted(found))
      ? found
      : undefined
  }

  private keyOf(old: string): string {
    return this.places.get(old)?.key ?? this.withArguments(old)
  }

  private withArguments(key: string): string {
    return hasSignature(key) ? key.replace(/\(.*/s, (types) => this.printed(types, '')) : key
  }

  private place(old: string): string | undefined {
    if (this.places.has(old) || /^(schema|extension) /.test(old)) return this.places.get(old)?.schema
    const full = objectName(old)
    const source = [...this.moves.keys()].find((schema) => full.startsWith(`${schema}.`))
    if (source === undefined) return undefined
    const kind = old.slice(0, -full.length)
    const rest = this.withArguments(old).slice(kind.length + source.length + 1)
    const name = hasSignature(old) ? rest.replace(/\(.*/s, '') : rest
    const keyIn = (schema: string) => `${kind}${schema}.${rest}`
    const { own, foreign, mayStay = () => true } = this.to
    // What a DBA provides was made without the product's search path.
    const targets = isProvided(this.expected.objects[old]) ? [] : (this.moves.get(source) ?? [])
    const whole = this.expected.objects[old]?.of
    const isThere = (schema: string) =>
      keyIn(schema) in this.actual &&
      !foreign?.has(keyIn(schema)) &&
      (targets.includes(schema) || mayStay(source, name))
    const schema =
      (whole === undefined ? undefined : this.place(whole)) ??
      [...targets, source].find((candidate) => own?.has(keyIn(candidate))) ??
      [...targets, source].find(isThere) ??
      targets[0] ??
      source
    this.places.set(old, { key: keyIn(schema), schema })
    this.named.set(nameKey(source, name), unique([...(this.named.get(nameKey(source, name)) ?? []), schema]))
    return schema
  }

  /** Which words need quotes depends on the server's version, so its own printing decides. */
  private spelled(schema: string): string {
    const isBare = /^[a-z_][a-z0-9_]*$/.test(schema) && !this.actualText.includes(`${identifier(schema)}.`)
    return isBare ? schema : identifier(schema)
  }

  /** A name that no snapshot lists, such as an extension's type, is where the database says. */
  private printed(text: string, found: string): string {
    const here = qualifiedNames(found)
    return requalified(text, (source, name) => {
      const targets = this.moves.get(source)
      if (!targets) return undefined
      const candidates = this.named.get(nameKey(source, name)) ?? [...targets, source, ...this.to.path, PUBLIC]
      const within = (names: Set<string>) => candidates.find((schema) => names.has(nameKey(schema, name)))
      const schema = within(here) ?? within(this.actualNames) ?? candidates[0] ?? source
      return schema === source ? undefined : remember(this.spellings, schema, () => this.spelled(schema))
    })
  }

  private attribute(key: string, name: string, text: string): string {
    const found = this.actual[key]?.[name] ?? ''
    if (name === 'of') return this.keyOf(text)
    if (name === 'schema') return this.providedIn(key, text) ?? text
    if (name === 'settings') return this.isSamePath(text, found) ? found : text
    if (name !== 'parents') return PRINTED.has(name) || name === 'type' ? this.printed(text, found) : text
    const parents = text
      .split(', ')
      .map(
        (parent) =>
          this.places.get(`table ${parent}`) ??
          this.places.get(`foreign table ${parent}`) ?? { key: `table ${parent}` },
      )
    return parents.map((parent) => objectName(parent.key)).join(', ')
  }

  /** `SET search_path FROM CURRENT` gives a routine the path that its script had. */
  private isSamePath(text: string, found: string): boolean {
    const PATH = /(?<=^|, )search_path=(.*?)(?=, [\w.]+=|$)/
    const [wanted = [], there = []] = [text, found].map((settings) => namesIn(PATH.exec(settings)?.[1] ?? ''))
    const known = [...this.to.path, ...Object.values(this.to.layers ?? {}), ...wanted, OWN_ROLE]
    const first = there.find((schema) => schema !== OWN_ROLE) ?? ''
    const isMoved = this.moves.get(wanted.find((schema) => schema !== OWN_ROLE) ?? '')?.includes(first) === true
    return (
      isMoved && there.every((schema) => known.includes(schema)) && text.replace(PATH, '') === found.replace(PATH, '')
    )
  }
}

export function relocated(expected: Snapshot, actual: Snapshot, to: Destination): Snapshot {
  if (isPlain(to) && !expected.placement) return expected
  const placement = isPlain(to) ? undefined : { schema: to.schema, layers: to.layers }
  // What a ledger has confirmed in this very place is exact.
  if (expected.unconfirmed && movesBetween(expected.placement, to).size === 0) return { ...expected, placement }
  return { ...expected, placement, objects: new Relocation(expected, actual.objects, to).objects() }
}
