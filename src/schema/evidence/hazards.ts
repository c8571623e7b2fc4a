import { listOf } from '../../model/wording.js'
import { SAFE_WAYS, type Hazard } from '../../scripts/hazards.js'
import { withoutProse } from '../../scripts/parser.js'
import type { Statement } from '../../scripts/splitter.js'
import type { Look, TableState } from './table-states.js'

/** What a statement was seen to do to the tables that are in use. */

export interface Observation {
  hazards: Hazard[]
  /** A DO block has read rows, so it may do other things on a database that has some. */
  dependsOnRows: boolean
}

export interface InUse {
  /** By OID, each such table as it was last seen. It is brought up to date. */
  tables: Map<string, TableState>
  hasColumn: (table: TableState, number: number) => boolean
  /** The script has set the time zone, which is then the same on every server. */
  hasOwnZone?: boolean
}

interface Step {
  was: TableState
  now: TableState
  scans: number
}

const RETYPED = 'Drop what is built on the column first, and make it again afterwards, CONCURRENTLY or NOT VALID.'

/** The OIDs of the types without and with a time zone. */
const TIMESTAMPS = ['1114', '1184']

const nameOf = ({ name }: TableState) => name.replace(/^public\./, '')
const isRewritten = ({ was, now }: Step) => was.file !== now.file
const builtIndexes = ({ was, now }: Step) => now.indexFiles.filter((file) => !was.indexFiles.includes(file)).length
const newColumns = ({ was, now }: Step) =>
  now.columns.filter(({ number }) => !was.columns.some((old) => old.number === number))
const validated = ({ was, now }: Step) =>
  now.constraints.filter(({ name }) => !was.constraints.some((old) => old.name === name))
const madeNotNull = ({ was, now }: Step) =>
  now.columns.filter(
    ({ number, isNotNull }) => isNotNull && was.columns.some((old) => old.number === number && !old.isNotNull),
  )

/** The server may check a foreign key through an index, which counts as no scan. It does not check that of a new, empty column. */
function hasCheckedKey(step: Step, code: string): boolean {
  const fresh = newColumns(step).map(({ number }) => number)
  const isOld = (columns: number[] | null) => !columns?.some((number) => fresh.includes(number))
  return !/\brename\b/i.test(code) && validated(step).some(({ isForeign, columns }) => isForeign && isOld(columns))
}

function rewriteAdvice(step: Step, code: string): string {
  if (step.now.isView && /\brefresh\b/i.test(code)) return 'Use REFRESH MATERIALIZED VIEW CONCURRENTLY.'
  if (newColumns(step).length > 0) return SAFE_WAYS.filledColumn
  return /\btype\b/i.test(code) ? SAFE_WAYS.newType : SAFE_WAYS.rewrite
}

function scanAdvice(code: string): string {
  if (/\bpartition\b/i.test(code))
    return 'Give it a valid CHECK that settles the new bounds first: add that NOT VALID, and validate it in a script of its own.'
  if (/\balter\s+domain\b/i.test(code))
    return 'Give the domain a CHECK that is NOT VALID, and validate it at a quiet time.'
  if (/\btype\b/i.test(code)) return RETYPED
  return /\bvalidate\b/i.test(code)
    ? 'Validate it in a script of its own, where that blocks nobody.'
    : SAFE_WAYS.validation
}

function* lockHazards(steps: Step[], { words }: Statement, code: string): Generator<Hazard> {
  // A materialized view has no writers.
  const held = steps.filter(({ now }) => now.blocks === 'reads' || (now.blocks && !now.isView))
  const names = (some: Step[]) =>
    listOf(
      some.map(({ now }) => nameOf(now)),
      5,
    )
  const [rewritten, rest] = [held.filter(isRewritten), held.filter((step) => !isRewritten(step))]
  const isEmptied = /\btruncate\b/i.test(code) && !/\b(alter|cluster|refresh|repack)\b/i.test(code)
  const emptied = isEmptied ? rewritten : []
  if (emptied.length > 0)
    yield { rule: 'data-loss', message: `Every row of ${names(emptied)} is lost. ${SAFE_WAYS.loss}` }
  for (const step of isEmptied ? [] : rewritten)
    yield {
      rule: 'table-rewrite',
      message: `This rewrites ${names([step])} under an exclusive lock. ${rewriteAdvice(step, code)}`,
    }

  const indexed = rest.filter((step) => builtIndexes(step) > 0)
  const indexAdvice =
    words[0] === 'reindex'
      ? SAFE_WAYS.reindex
      : words[0] !== 'alter'
        ? SAFE_WAYS.index
        : /\btype\b/i.test(code)
          ? RETYPED
          : SAFE_WAYS.constraintIndex
  if (indexed.length > 0)
    yield { rule: 'blocking-index', message: `This builds an index while ${names(indexed)} is locked. ${indexAdvice}` }

  const scanned = rest.filter((step) => step.scans > builtIndexes(step) || hasCheckedKey(step, code))
  const required = scanned.filter((step) => madeNotNull(step).length > 0)
  if (required.length > 0)
    yield {
      rule: 'not-null',
      message: `NOT NULL scans ${names(required)} under an exclusive lock. ${SAFE_WAYS.notNull}`,
    }
  const isDefinition =
    ['alter', 'create'].includes(words[0] ?? '') &&
    !/^create\b[^(]*\b(table|view)\b[^]*\bas\b[^]*\b(select|table)\b/i.test(code)
  // The check of a foreign key reads the other table too.
  const isOfKey = /\b(references|validate)\b/i.test(code)
  const checked = scanned.filter(
    (step) =>
      validated(step).length > 0 ||
      (isDefinition && !isOfKey && !required.includes(step) && newColumns(step).every(({ isRequired }) => !isRequired)),
  )
  if (checked.length > 0)
    yield {
      rule: 'constraint-validation',
      message: `Every row of ${names(checked)} is checked while it is locked. ${scanAdvice(code)}`,
    }

  const explained = [...rewritten, ...indexed, ...required, ...checked]
  const read = steps.filter((step) => step.scans > 0 && !explained.includes(step))
  const isWork =
    !isDefinition && !(words[0] === 'do' && isOfKey) && !['drop', 'reindex', 'truncate'].includes(words[0] ?? '')
  if (isWork && held.length > 0 && read.length > 0 && rewritten.length === 0)
    yield {
      rule: 'held-lock',
      message: `This goes through all of ${names(read)} while the script holds a lock that blocks ${names(held)}. Move it into a script of its own.`,
    }
}

function* columnHazards(step: Step, inUse: InUse): Generator<Hazard> {
  const { was, now } = step
  for (const { number, name } of now.isView ? [] : was.columns)
    if (inUse.hasColumn(was, number) && !now.columns.some((kept) => kept.number === number))
      yield { rule: 'data-loss', message: `The data in ${nameOf(was)}.${name} is lost. ${SAFE_WAYS.loss}` }
  const isZoned = ({ number, type }: TableState['columns'][number]) =>
    TIMESTAMPS.includes(type) &&
    was.columns.some((old) => old.number === number && old.type !== type && TIMESTAMPS.includes(old.type))
  if (!isRewritten(step) && !inUse.hasOwnZone && now.columns.some(isZoned))
    yield {
      rule: 'table-rewrite',
      message: `This rewrites ${nameOf(now)} under an exclusive lock wherever the time zone is not UTC. If the values are in UTC, put SET LOCAL timezone = 'UTC' first.`,
    }
  for (const { name } of isRewritten(step) ? [] : newColumns(step).filter(({ isRequired }) => isRequired))
    yield {
      rule: 'not-null',
      message: `${nameOf(now)}.${name} is NOT NULL without a default, which fails if the table has rows. Give it a default.`,
    }
}

/** `before` and `after` were taken in the statement's own transaction. */
export function observe(statement: Statement, before: Look, after: Look, inUse: InUse): Observation {
  const { tables } = inUse
  const code = withoutProse(statement.words[0] === 'do' ? statement.text.replaceAll("'", ' ') : statement.text)
  const scansBefore = new Map(before.tables.map(({ oid, scans }) => [oid, scans]))
  const steps = after.tables.flatMap((now): Step[] => {
    const was = tables.get(now.oid)
    return was
      ? [
          {
            was: before.tables.find(({ oid }) => oid === now.oid) ?? was,
            now,
            scans: now.scans - (scansBefore.get(now.oid) ?? 0),
          },
        ]
      : []
  })
  for (const { now } of steps) tables.set(now.oid, now)
  // A constraint that is dropped and added in one statement keeps its name, and is checked all the same.
  for (const step of /\bdrop\s+constraint\b/i.test(code) ? steps : [])
    step.was = {
      ...step.was,
      constraints: step.was.constraints.filter(({ oid }) => step.now.constraints.some((kept) => kept.oid === oid)),
    }
  const dropped = after.locked.flatMap((oid) =>
    steps.some(({ now }) => now.oid === oid) ? [] : (tables.get(oid) ?? []),
  )
  for (const { oid } of dropped) tables.delete(oid)
  const lost = dropped.filter(({ isView }) => !isView).map(nameOf)
  const hazards: Hazard[] = [
    ...lockHazards(steps, statement, code),
    ...steps.flatMap((step) => [...columnHazards(step, inUse)]),
    ...(lost.length > 0
      ? [{ rule: 'data-loss' as const, message: `The data in ${listOf(lost, 5)} is lost. ${SAFE_WAYS.loss}` }]
      : []),
  ]
  return { hazards, dependsOnRows: statement.words[0] === 'do' && readsRows(statement.text) }
}

/** Whether a block has a condition or a loop, and a query of anything but the system catalogs. */
function readsRows(block: string): boolean {
  const code = withoutProse(block).replace(/\b(distinct|delete|revoke[^;]*)\s+from\b|\bextract\s*\([^)]*\)/gi, ' ')
  const isBranching = /\b(then|loop)\b/i.test(code)
  return isBranching && /\b(from|join)\s+(?!"?(pg_|information_schema)|\(|\w+\s*\()\S/i.test(code)
}
