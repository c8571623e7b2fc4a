import { present, remember } from '../../model/collections.js'
import { listOf } from '../../model/wording.js'
import { prove, type Draft, type Proof } from '../../rehearsal/drafts/proof.js'
import { annotated, unfinishedHeader } from '../../rehearsal/drafts/wording.js'
import type { Workbench } from '../../rehearsal/drafts/workbench.js'
import { compareSchemas } from '../../schema/compare.js'
import { isColumn, kindOf, objectName, shortName } from '../../schema/keys.js'
import { mentions } from '../../schema/mentions.js'
import type { Action, Pair } from '../../schema/sql/action.js'
import { Approach } from '../../schema/sql/approach.js'
import { baseType, emptyValue, keepsValues } from '../../schema/sql/conversions.js'
import { goalFor } from '../../schema/sql/goal.js'
import { typesInTheWay } from '../../schema/sql/new-types.js'
import type { Surveyed } from '../../schema/sql/reading.js'
import { isValue, renameActions, renamesBetween } from '../../schema/sql/renames.js'
import { holdsValues, risksOf, type Risk } from '../../schema/sql/risks.js'
import { copiedFrom, RowChanges } from '../../schema/sql/row-changes.js'
import { comment } from '../../schema/sql/script-text.js'
import { loadParser } from '../../scripts/parser.js'
import { splitScript } from '../../scripts/splitter.js'
import type { Style } from './style.js'

/** One run of an upgrade script. */
export interface Done {
  name: string
  content: AsyncIterable<Buffer>
  /** How many steps of an installation come before it. `WANTED` is after them all. */
  turn: number
  before: Surveyed
  after: Surveyed
  /** What the release's repeatable and post scripts have built on its work by then, which stands in the way. */
  builtOn?: string[]
}

export interface Written extends Pick<Proof, 'remaining' | 'obstacle'> {
  text: string
  /** What a person should know of it. */
  notes: string[]
}

/** The schema comes back. What is `lost` has lost what it held, and what is `rebuilt` keeps what the upgrade put there. */
function dataOf({ before, after }: Done): { dropped: string[]; lost: string[]; rebuilt: string[] } {
  const { blueprint } = before
  const vanished = new Set([...before.keys].flatMap(([id, key]) => (after.keys.has(id) || isValue(key) ? [] : key)))
  const gone = [...vanished].filter(
    (key) => !blueprint.get(key).generated && !vanished.has(blueprint.sourceOf(key) ?? ''),
  )
  const holdsData = (key: string) => {
    const { of = '' } = blueprint.get(key)
    return isColumn(key)
      ? holdsValues(blueprint, of) && !vanished.has(of)
      : kindOf(key) === 'table' || (kindOf(key) === 'sequence' && of === '')
  }
  const narrowed = [...before.keys].flatMap(([id, key]) => {
    const [old, now] = [blueprint.get(key).type, after.blueprint.get(after.keys.get(id)).type]
    const isLossy =
      old &&
      now &&
      isColumn(key) &&
      holdsData(key) &&
      !keepsValues(baseType(blueprint, old), baseType(after.blueprint, now))
    return isLossy
      ? `The type of ${shortName(key)} comes back, but not what the conversion to ${now} has taken from its values.`
      : []
  })
  const successors = new Set([...after.keys].flatMap(([id, key]) => (before.keys.has(id) ? [] : key)))
  const tableNow = new Map([...before.keys].map(([id, key]) => [key, after.keys.get(id) ?? key]))
  const isRebuilt = (key: string) => {
    const { of = '' } = blueprint.get(key)
    return successors.has(isColumn(key) ? `column ${objectName(tableNow.get(of) ?? of)}.${blueprint.nameOf(key)}` : key)
  }
  const named = (wanted: boolean) =>
    gone.filter((key) => holdsData(key) && isRebuilt(key) === wanted).map((key) => `${kindOf(key)} ${shortName(key)}`)
  return {
    dropped: gone.filter((key) => holdsData(key) && !isRebuilt(key)),
    lost: [...named(false).map((name) => `${name} comes back, but its data does not.`), ...narrowed],
    rebuilt: named(true).map((name) => `The upgrade makes ${name} anew, and this cannot restore what it held.`),
  }
}

/** What is `dropped` after it was copied lives on in something that the downgrade takes away. */
async function rowChanges(done: Done, dropped: readonly string[]): Promise<string[]> {
  const [changes, parse] = [new RowChanges(done.before, done.after), await loadParser()]
  const [changed, moved] = [new Map<string, number>(), new Map<string, number>()]
  for await (const statement of splitScript(done.content, done.name)) {
    const [{ text, line }, parsed] = [statement, parse(statement)]
    for (const name of changes.of(parsed, text)) remember(changed, name, () => line)
    const sources = copiedFrom(parsed, text)
    for (const key of dropped) if (mentions(sources, key)) remember(moved, shortName(key), () => line)
  }
  const places = (lines: Map<string, number>) => listOf([...lines].map(([name, line]) => `${name} (line ${line})`))
  return [
    changed.size > 0 && `The upgrade changes rows, which this cannot restore: ${places(changed)}.`,
    moved.size > 0 && `The upgrade moves the data of ${places(moved)} elsewhere, and this does not bring it back.`,
  ].filter(present)
}

/** The workbench is at the end of the upgrade script, as `start` says, and `restart` takes it there. */
export async function undo(
  bench: Workbench,
  done: Done,
  { start, style, restart }: { start: Surveyed; style: Style; restart: () => Promise<void> },
): Promise<Written & Pick<Proof, 'run'>> {
  const pairAfter = async (actions: readonly Action[]): Promise<Pair> => {
    const { blueprint: from } = actions.length > 0 ? await bench.read(actions) : start
    const { differences } = compareSchemas(from.snapshot, done.before.blueprint.snapshot)
    const differing = differences.map(({ object }) => object)
    return { from, goal: goalFor(from, done.before.blueprint, differing) }
  }
  const namesBack = renameActions(done.after.blueprint, renamesBetween(done.after, done.before))
  const renamed = await pairAfter(namesBack)
  const renames = [...namesBack, ...renameActions(renamed.from, typesInTheWay(renamed))]
  const pair = renames.length > namesBack.length ? await pairAfter(renames) : renamed
  const required = risksOf(new Approach(pair)).filter(({ kind }) => kind === 'required')
  const using = new Map(required.map(({ object }) => [object, emptyValue(pair.goal, pair.goal.get(object).type ?? '')]))
  const notesOf = ({ kind, object }: Risk) => {
    if (kind === 'required')
      return [`${shortName(object)} is required, so the rows that are there get ${using.get(object) ?? ''}.`]
    if (kind === 'conversion')
      return [`A value of ${shortName(object)} that does not fit the old type makes this fail, or is rounded.`]
    if (kind === 'nulls') return [`This fails while a row has no ${shortName(object)}.`]
    if (isColumn(object) && pair.goal.has(object) && !pair.goal.get(object).generated)
      return [`radix:review This empties ${shortName(object)}. Keep its values here, or remove this line.`]
    return isValue(object) ? [`This fails while a row holds ${shortName(object)}.`] : []
  }
  const text = (draft: Draft) => style.text(pair, annotated(draft, notesOf), { ...draft, before: done.turn })
  const proof = await prove(bench, {
    ...pair,
    name: done.name,
    start,
    renames,
    wishes: { role: style.role, using },
    text,
    restart,
  })

  const { dropped, lost, rebuilt } = dataOf(done)
  const changed = [...rebuilt, ...(await rowChanges(done, dropped))]
  const ofRows =
    proof.ofRows === undefined
      ? []
      : [`It was proved without rows in some tables, since it failed on made-up ones: ${proof.ofRows}.`]
  // Taken back and applied again, such a script would change the same rows twice.
  const marks = changed.map((line) => `radix:review ${line} Undo that here, or remove this line.`)
  const obstacles = [
    ...(proof.ofRows !== undefined && required.length > 0
      ? [
          `With rows, this may fail on the values that it fills in. Give ${listOf(required.map(({ object }) => shortName(object)))} better ones`,
        ]
      : []),
    ...(done.builtOn ?? []).map(
      (key) =>
        `A repeatable or post script makes ${key} use what this takes away, and its earlier text runs only afterwards. Drop it here first`,
    ),
  ]
  marks.push(...obstacles.map((line) => `radix:review ${line}, and remove this line.`))
  const head = [`Undoes ${done.name}.`, ...lost, ...ofRows, ...marks].map(comment).join('\n')
  return {
    ...proof,
    notes: [...lost, ...ofRows, ...changed],
    text: `${`${unfinishedHeader(proof)}${head}\n\n${text(proof)}`.trimEnd()}\n`,
  }
}
