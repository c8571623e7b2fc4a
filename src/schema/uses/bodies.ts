import { groupBy } from '../../model/collections.js'
import { namesIn, PUBLIC } from '../../model/product-schema.js'
import type { Attributes, Snapshot } from '../../model/snapshot.js'
import { declaredTypes, nameParts, type BodyNames, type Name } from '../../scripts/body-names.js'
import { isColumn, isRelation, isRoutine, nameWithoutSignature, objectName } from '../keys.js'

/** The server does not note what the body of a routine uses, so its names are looked up here. */

export interface MissingName {
  name: string
  /** The object that had the name, if there was one. */
  key?: string
}

export interface BodyUses {
  uses: Set<string>
  missing: MissingName[]
}

export interface Surroundings {
  snapshot: Snapshot
  /** The keys of what has been dropped or renamed. */
  gone: readonly string[]
  /** The names of relations that are in no snapshot and may exist all the same: an extension's, or temporary ones. */
  foreign: ReadonlySet<string>
}

const isTableLike = (key: string) => isRelation(key) || key.startsWith('sequence ')
const isType = (key: string) => isRelation(key) || /^(base )?type /.test(key)
const argumentCount = (key: string) => (key.endsWith('()') ? 0 : key.slice(key.indexOf('(')).split(', ').length)

/** Of the rows that a function returns. */
const ANY_ALIAS = ''

function takes({ arguments: list = '' }: Attributes = {}, key: string, count: number): boolean {
  const least = argumentCount(key) - (list.match(/ DEFAULT /g)?.length ?? 0)
  return count >= least && (count <= argumentCount(key) || /\b(VARIADIC|OUT) /.test(list))
}

export class NameResolver {
  private readonly live: Map<string, string[]>
  private readonly gone: Map<string, string[]>
  private readonly columns: Map<string | undefined, string[]>

  constructor(private readonly surroundings: Surroundings) {
    const { objects } = surroundings.snapshot
    this.live = groupBy(Object.keys(objects), nameWithoutSignature)
    this.gone = groupBy(surroundings.gone, nameWithoutSignature)
    this.columns = groupBy(Object.keys(objects).filter(isColumn), (key) => objects[key]?.of)
  }

  /** The caller's search path is not known. It has the product's schemas, and most likely the routine's own. */
  private pathOf(routine: string): string[] {
    const { objects, placement } = this.surroundings.snapshot
    const stated = /(?:^|, )search_path=(.*?)(?=, [\w.]+=|$)/.exec(objects[routine]?.settings ?? '')?.[1]
    if (stated !== undefined) return namesIn(stated)
    const own = nameWithoutSignature(routine).replace(/\.[^.]*$/, '')
    return [...Object.values(placement?.layers ?? {}), placement?.schema ?? PUBLIC, own, PUBLIC]
  }

  /** `triggers` are those that call it. */
  resolve(routine: string, body: BodyNames, triggers: readonly string[]): BodyUses {
    const { snapshot, foreign } = this.surroundings
    const path = this.pathOf(routine)
    const result: BodyUses = { uses: new Set(), missing: [] }
    const variables = [...body.variables, ...nameParts(snapshot.objects[routine]?.arguments ?? '')]
    const among = (index: Map<string, string[]>, name: Name, fits: (key: string) => boolean) =>
      (name.length > 1 ? [name.slice(-2).join('.')] : path.map((schema) => `${schema}.${name.join()}`))
        .map((full) => index.get(full)?.filter(fits) ?? [])
        .find((keys) => keys.length > 0) ?? []
    const miss = (name: string, key?: string) => {
      if (!result.missing.some((known) => known.name === name)) result.missing.push({ name, key })
    }
    const find = (name: Name, fits: (key: string) => boolean, { mustExist = false } = {}) => {
      const found = among(this.live, name, fits)
      if (found.length > 0 || foreign.has(name.at(-1) ?? '')) return found
      const former = among(this.gone, name, fits).at(0)
      if (former || (mustExist && !/^(pg_|information_schema|radix$)/.test(name[0] ?? ''))) miss(name.join('.'), former)
      return found
    }

    const typed = new Map([...declaredTypes(snapshot.objects[routine]?.arguments ?? '', ','), ...body.types])
    const triggering = (holds: (definition: string) => boolean) =>
      triggers.flatMap((key) => (holds(snapshot.objects[key]?.definition ?? '') && snapshot.objects[key]?.of) || [])
    const rowsOf = (variable = '') =>
      variable === 'new' || variable === 'old'
        ? triggering(() => true)
        : among(this.live, typed.get(variable) ?? [], isType)

    for (const { relations, routines, types, columns, constraints, own, isSure } of body.statements) {
      const tables = relations.flatMap(({ name, alias }) => {
        const transitions = triggering((definition) => definition.includes(` TABLE AS ${name.join('.')} `))
        if (transitions.length > 0) return transitions.map((key) => ({ key, alias: alias ?? name.at(-1) }))
        const isLocal =
          name.length === 1 &&
          name.some((word) => (!isSure && variables.includes(word)) || (own.includes(word) && word !== alias))
        const found = isLocal ? among(this.live, name, isTableLike) : find(name, isTableLike, { mustExist: isSure })
        return found.map((key) => ({ key, alias: alias ?? name.at(-1) }))
      })
      const used = [...tables.map(({ key }) => key), ...types.flatMap((name) => find(name, isType))]
      for (const name of constraints)
        used.push(
          ...tables.map(({ key }) => `constraint ${objectName(key)}.${name}`).filter((key) => key in snapshot.objects),
        )
      for (const { name, count } of routines) {
        const overloads = find(name, isRoutine)
        const exact = overloads.filter((key) => argumentCount(key) === count)
        used.push(...(exact.length > 0 ? exact : overloads))
        const former = among(this.gone, name, (key) => isRoutine(key) && argumentCount(key) === count).at(0)
        if (former && count !== undefined && !overloads.some((key) => takes(snapshot.objects[key], key, count)))
          miss(objectName(former), former)
        const results = overloads.map((key) => nameParts(snapshot.objects[key]?.returns?.replace(/^SETOF /, '') ?? ''))
        for (const result of results.filter((parts) => parts.length === 2))
          tables.push(...among(this.live, result, isType).map((key) => ({ key, alias: ANY_ALIAS })))
      }
      for (const { name, of } of columns) {
        const named = tables.flatMap(({ key, alias }) =>
          of === undefined || of === alias || alias === ANY_ALIAS ? key : [],
        )
        const homes = named.length === 0 ? rowsOf(of) : named
        const keys = homes.flatMap((table) =>
          name === '*' ? (this.columns.get(table) ?? []) : `column ${objectName(table)}.${name}`,
        )
        const found = keys.filter((key) => key in snapshot.objects)
        used.push(...found)
        const former = keys.find((key) => this.gone.get(objectName(key))?.includes(key))
        const mayBeOther = of === undefined && (!isSure || variables.includes(name) || own.includes(name))
        if (former && found.length === 0 && !mayBeOther) miss(objectName(former).replace(/^public\./, ''), former)
      }
      for (const key of used) if (key !== routine) result.uses.add(key)
    }
    return result
  }
}
