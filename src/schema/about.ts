import type { Session } from '../database/connection/session.js'
import { compareText, groupBy, remember } from '../model/collections.js'
import type { About, Snapshot } from '../model/snapshot.js'
import { loadBodyReader } from '../scripts/bodies.js'
import { bodyNames, type BodyNames } from '../scripts/body-names.js'
import { loadParser } from '../scripts/parser.js'
import { FIRST_OID } from './catalog/sql.js'
import { isColumn, isRoutine, objectName } from './keys.js'
import type { Lineage, RunIndex } from './lineage/state.js'
import type { Survey } from './snapshot.js'
import { NameResolver, type MissingName } from './uses/bodies.js'
import { readDependencies } from './uses/dependencies.js'

const EXTENSIONS_NAMES = `select relname::text as name from pg_catalog.pg_class join pg_catalog.pg_depend on objid = oid and deptype = 'e'
  union select proname::text from pg_catalog.pg_proc
    where oid < ${FIRST_OID} or oid in (select objid from pg_catalog.pg_depend where deptype = 'e')`

export interface Described {
  /** With `about`, and with its dated partitions marked. */
  snapshot: Snapshot
  /** By routine, what its body names and the schema lacks. */
  missing: Map<string, MissingName[]>
}

async function readBodies(texts: ReadonlyMap<string, string>): Promise<Map<string, BodyNames>> {
  if (texts.size === 0) return new Map()
  const [read, parse] = await Promise.all([loadBodyReader(), loadParser()])
  return new Map(
    [...texts].flatMap(([key, text]) => {
      const body = read(text)
      return body ? [[key, bodyNames(body, parse)] as const] : []
    }),
  )
}

function unseenIn(
  { language = '', query }: Snapshot['objects'][string],
  body: BodyNames | undefined,
): string | undefined {
  if (body?.isDynamic) return 'it runs dynamic SQL'
  const isPlain = query !== undefined || ['sql', 'plpgsql', 'internal'].includes(language)
  return isPlain ? undefined : `its body is in the language ${language}`
}

/** Adds to a rehearsal's snapshot whose each object is, and what it uses. */
export async function describe(session: Session, found: Survey, lineage: Lineage): Promise<Described> {
  const { snapshot, keys } = found
  const { objects } = snapshot
  const items = new Map(Object.values(lineage.items).map((item) => [keys.get(item.id) ?? item.key, item]))
  const texts = new Map([...items].flatMap(([key, { text }]) => (isRoutine(key) && text ? [[key, text] as const] : [])))
  const [uses, bodies] = [await readDependencies(session, found), await readBodies(texts)]

  const missing: Described['missing'] = new Map()
  if (bodies.size > 0) {
    const triggers = Object.keys(objects).filter((key) => key.startsWith('trigger '))
    const transitions = triggers.flatMap(
      (key) => objects[key]?.definition?.match(/(?<=(?:OLD|NEW) TABLE AS )\w+/g) ?? [],
    )
    const foreign = new Set([
      ...(await session.rows<{ name: string }>(EXTENSIONS_NAMES)).map(({ name }) => name),
      ...[...bodies.values()].flatMap(({ creates }) => creates),
      ...transitions,
    ])
    const gone = Object.keys(lineage.pasts).filter((key) => lineage.pasts[key]?.dropped !== undefined)
    const resolver = new NameResolver({ snapshot, gone, foreign })
    const callers = groupBy(triggers, (key) =>
      [...(uses.get(key) ?? [])].find((used) => objects[used]?.returns === 'trigger'),
    )
    for (const [key, body] of bodies) {
      const resolved = resolver.resolve(key, body, callers.get(key) ?? [])
      for (const used of resolved.uses) remember(uses, key, () => new Set()).add(used)
      if (resolved.missing.length > 0) missing.set(key, resolved.missing)
    }
  }

  // A trigger may hand its function the names of columns, as tsvector_update_trigger takes them.
  for (const [key, { of = '', definition = '' }] of Object.entries(objects))
    for (const [, name = ''] of key.startsWith('trigger ')
      ? definition.replace(/^.* EXECUTE /s, '').matchAll(/'([^']+)'/g)
      : [])
      if (`column ${objectName(of)}.${name}` in objects)
        remember(uses, key, () => new Set()).add(`column ${objectName(of)}.${name}`)

  const makerOf = (index: RunIndex | undefined) =>
    [lineage.runs[index ?? -1] ?? []].flat().map(({ layer, script, release }) => ({ layer, script, release }))
  const positions = groupBy(
    [...keys].filter(([, key]) => isColumn(key)),
    ([, key]) => objects[key]?.of,
  )
  const about: Record<string, About> = {}
  const marked = { ...objects }
  for (const [key, attributes] of Object.entries(objects)) {
    const past = lineage.pasts[items.get(key)?.key ?? '']
    const changedBy = past?.changed.flatMap(makerOf) ?? []
    const used = [...(uses.get(key) ?? [])].sort(compareText)
    const unseen = isRoutine(key) ? unseenIn(attributes, bodies.get(key)) : undefined
    about[key] = {
      ...makerOf(past?.made)[0],
      ...(changedBy.length > 0 && { changedBy }),
      ...(used.length > 0 && { uses: used }),
      ...(unseen && { unseen }),
      ...(texts.has(key) && { text: texts.get(key) }),
    }
    if (past?.isDated) marked[key] = { ...attributes, dated: 'yes' }
  }
  const numberOf = ([id]: [string, string]) => Number(id.slice(id.lastIndexOf(':') + 1))
  for (const columns of positions.values())
    for (const [index, [, key]] of columns.sort((a, b) => numberOf(a) - numberOf(b)).entries())
      Object.assign(about[key] ?? {}, { position: index + 1 })
  return { snapshot: { ...snapshot, objects: marked, about }, missing }
}
