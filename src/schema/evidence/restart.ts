import { isColumn, isRoutine, kindOf, nameWithoutSignature } from '../keys.js'
import type { Change, Item, Lineage } from '../lineage/state.js'

/** Why an application that runs against the earlier schema can break on what a script was seen to change. */

/** The kinds that a client's SQL names. Indexes, triggers, constraints and the like come and go unseen. */
const VISIBLE = new Set(
  `schema, extension, table, view, materialized view, foreign table, column, sequence, function, procedure, aggregate, operator, type`.split(
    ', ',
  ),
)
const SIZED = /^(character varying|bit varying|numeric|text)(?:\((\d+)(?:,(-?\d+))?\))?$/

const nameOf = (key: string) => nameWithoutSignature(key).replace(/^public\./, '')

/** Whether a type takes every value of another, and gives it back as it was. */
export function widens(from: string, to: string): boolean {
  const [[, base, size = Infinity, scale] = [], [, other, larger = Infinity, otherScale] = []] = [from, to].map(
    (type) => SIZED.exec(type) ?? [],
  )
  if (base === undefined || other === undefined) return false
  const family = (name: string) => (name === 'text' ? 'character varying' : name)
  return (
    family(base) === family(other) && Number(larger) >= Number(size) && (larger === Infinity || scale === otherScale)
  )
}

export interface RestartContext {
  lineage: Lineage
  /** Whether the running application can know an object. */
  isInUse: (item: Item) => boolean
  /** Whether others see nothing of the script until all of it is done. */
  isAtomic: boolean
}

function isNullForbidden(column: Item, { lineage, isInUse }: RestartContext): boolean {
  const name = column.key.slice(column.key.lastIndexOf('.') + 1)
  const checks = [name, `"${name}"`].map((spelled) => `CHECK ((${spelled} IS NOT NULL))`)
  return Object.values(lineage.items).some(
    (item) => item.of === column.of && isInUse(item) && checks.some((check) => item.text?.startsWith(check)),
  )
}

function requirement({ key, before, after }: Change, context: RestartContext): string | undefined {
  const table = context.lineage.items[after?.of ?? '']
  if (!after?.state?.includes('not null') || !table || !/^(foreign )?table /.test(table.key)) return undefined
  const known = before && context.isInUse(before) ? before : undefined
  if (!known && !context.isInUse(table)) return undefined
  if (known && !known.state?.includes('not null') && !isNullForbidden(after, context))
    return `makes ${nameOf(key)} required`
  if (after.state.includes('filled') || before?.state === 'not null') return undefined
  if (known)
    return known.state?.includes('filled') ? `drops the default of the required column ${nameOf(key)}` : undefined
  return `adds the required column ${nameOf(key)}`
}

function callOf({ key, state = '[0,[]]' }: Item) {
  const [required, names] = JSON.parse(state) as [number, string[]]
  return {
    required,
    names,
    types: key
      .slice(key.indexOf('(') + 1, -1)
      .split(', ')
      .filter(Boolean),
  }
}

function argumentChange(before: Item, after: Item): string | undefined {
  const [old, now] = [callOf(before), callOf(after)]
  if (now.required > old.required) return `drops a default of the arguments of ${nameOf(after.key)}`
  return old.names.some((name, at) => name !== '' && name !== now.names[at])
    ? `renames an argument of ${nameOf(after.key)}`
    : undefined
}

/** A call that fitted one routine fits two, once their defaults make up for the difference. */
function ambiguity(added: Item, { lineage, isInUse }: RestartContext): string | undefined {
  const [name, own] = [nameWithoutSignature(added.key), callOf(added)]
  const isRival = (item: Item) => {
    if (item.id === added.id || !isRoutine(item.key) || nameWithoutSignature(item.key) !== name || !isInUse(item))
      return false
    const other = callOf(item)
    const given = Math.max(own.required, other.required)
    return (
      [own, other].every(({ types }) => types.length >= given) &&
      own.types.slice(0, given).join() === other.types.slice(0, given).join()
    )
  }
  return Object.values(lineage.items).some(isRival) ? `makes calls of ${nameOf(added.key)} ambiguous` : undefined
}

function reasonFor(change: Change, context: RestartContext): string | undefined {
  const { key, before, after, renamedTo, renamedFrom } = change
  const kind = kindOf(key)
  if (!VISIBLE.has(kind)) return undefined
  if (!before && after && isRoutine(key)) return ambiguity(after, context)
  if (!before || !context.isInUse(before))
    return isColumn(key) && renamedFrom === undefined ? requirement(change, context) : undefined
  if (!after && renamedTo !== undefined) {
    const isMoved =
      nameWithoutSignature(key).replace(/^[^.]*/, '') === nameWithoutSignature(renamedTo).replace(/^[^.]*/, '')
    return isMoved && kind !== 'schema'
      ? `moves ${kind} ${nameOf(key)} to another schema`
      : `renames ${kind} ${nameOf(key)}`
  }
  if (!after || (after.id !== before.id && !context.isAtomic)) return `drops ${kind} ${nameOf(key)}`
  const [old = '', now = ''] = [before.shape, after.shape]
  if (kind === 'type') {
    const values = (list: string): string[] => list.match(/'(?:[^']|'')*'/g) ?? []
    return values(old).some((value) => !values(now).includes(value))
      ? `renames or drops a value of ${nameOf(key)}`
      : undefined
  }
  if (old !== now && !kind.endsWith('table') && !widens(old, now))
    return `changes the ${isColumn(key) ? 'type' : 'result'} of ${nameOf(key)}`
  if (isRoutine(key)) return argumentChange(before, after)
  if (!isColumn(key)) return undefined
  const isTakenOver = after.state?.includes('always') && !before.state?.includes('always')
  return isTakenOver ? `no longer takes a value for ${nameOf(key)}` : requirement(change, context)
}

export function restartReasons(changes: readonly Change[], context: RestartContext): string[] {
  const gone = changes.filter(({ before, after }) => before && !after)
  const [wholes, schemas] = [
    new Set(gone.map(({ before }) => before?.id)),
    gone.filter(({ key }) => kindOf(key) === 'schema'),
  ]
  const isWithin = ({ key, before }: Change) =>
    (before?.of !== undefined && wholes.has(before.of)) ||
    schemas.some((schema) => nameWithoutSignature(key).startsWith(`${nameWithoutSignature(schema.key)}.`))
  return changes.flatMap((change) => (isWithin(change) ? [] : (reasonFor(change, context) ?? [])))
}
