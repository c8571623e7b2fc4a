import { isColumn, kindOf } from '../keys.js'
import type { Wishes } from './action.js'
import type { Approach } from './approach.js'
import { isTable, type Blueprint } from './blueprint.js'
import { baseType, keepsValues, typeKey } from './conversions.js'
import { becomesRequired, fillsByUpdate, watchersOf } from './fills.js'
import { valuesOf } from './renames.js'

/** What a difference means for the rows that are there. */
export interface Risk {
  /**
   * `required`: a new column that those rows have no value for. `nulls`: one that they may have left empty.
   * `watched`: a column is filled by an UPDATE, on which something else acts.
   */
  kind: 'loss' | 'conversion' | 'required' | 'nulls' | 'watched'
  /** The key of a table, a column, a sequence or a value of an enum. */
  object: string
  /** The key of the object whose statement it is. */
  at: string
}

/** Whether rows hold the values of its columns: it is a table, or a type that a column has. */
export function holdsValues(side: Blueprint, whole: string): boolean {
  return kindOf(whole) === 'table' || (kindOf(whole) === 'type' && side.usedBy(whole).some(isColumn))
}

/** `dropped` is what the statements drop, once they are written. Both schemas may have it. */
export function risksOf(
  approach: Approach,
  { using = new Map(), dropped = [] }: Pick<Wishes, 'using'> & { dropped?: readonly string[] } = {},
): Risk[] {
  const { from, goal } = approach.pair
  const goes = (key: string) => !goal.has(key) || approach.remade.has(key) || (isColumn(key) && dropped.includes(key))
  const isStored = (key: string) => {
    const { of = '', generated } = from.get(key)
    if (kindOf(key) === 'sequence')
      return of === '' || !(goes(from.ownerOf(key) ?? of) || goal.sequenceOf(from.ownerOf(key) ?? ''))
    if (!isColumn(key)) return kindOf(key) === 'table'
    const goesWithSource = from.isInherited(key) && !approach.moved.has(of)
    return holdsValues(from, of) && !goes(of) && !generated && !goesWithSource
  }
  const risk = (kind: Risk['kind'], object: string, at = object): Risk => ({ kind, object, at })
  const isLossy = (key: string) =>
    !approach.remade.has(key) &&
    !goal.isInherited(key) &&
    !keepsValues(baseType(from, from.get(key).type ?? ''), baseType(goal, goal.get(key).type ?? ''))
  const isRequired = (key: string) => {
    const { of = '', type = '', identity, ...own } = goal.get(key)
    const { notNull, default: value } = { ...goal.get(type.endsWith('[]') ? undefined : typeKey(type)), ...own }
    return (
      isColumn(key) &&
      isTable(of) &&
      !approach.isNew(of) &&
      approach.isNew(key) &&
      notNull &&
      !value &&
      !identity &&
      !goal.isInherited(key)
    )
  }
  return [
    ...from.keys.filter((key) => goes(key) && isStored(key)).map((key) => risk('loss', key)),
    ...from.keys
      .filter((key) => goal.has(key) && approach.isEnumRebuilt(key))
      .flatMap((type) =>
        valuesOf(from, type).flatMap((value) =>
          valuesOf(goal, type).includes(value) ? [] : risk('loss', value, type),
        ),
      ),
    ...approach.retyped.filter(isLossy).map((key) => risk('conversion', key)),
    ...goal.keys.filter(isRequired).map((key) => risk('required', key)),
    ...goal.keys
      .filter((key) => becomesRequired(approach, key) && !goal.isInherited(key))
      .map((key) => risk('nulls', key)),
    ...[...using].flatMap(([key, value]) =>
      fillsByUpdate(approach, key, value) && watchersOf(approach.pair, key).length > 0 ? risk('watched', key) : [],
    ),
  ]
}
