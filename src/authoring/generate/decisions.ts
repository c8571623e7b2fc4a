import type { Dialog } from '../../model/dialog.js'
import { RadixError, usage } from '../../model/errors.js'
import { listOf } from '../../model/wording.js'
import type { Workbench } from '../../rehearsal/drafts/workbench.js'
import { compareSchemas } from '../../schema/compare.js'
import { isColumn, kindOf, shortName } from '../../schema/keys.js'
import { findObjects } from '../../schema/lookup.js'
import type { Action, Pair } from '../../schema/sql/action.js'
import { Approach } from '../../schema/sql/approach.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { becomesRequired, watchersOf } from '../../schema/sql/fills.js'
import { goalFor } from '../../schema/sql/goal.js'
import { typesInTheWay } from '../../schema/sql/new-types.js'
import { valueKey, type Surveyed } from '../../schema/sql/reading.js'
import {
  isValue,
  ownName,
  renameActions,
  renameCandidates,
  sequenceRenames,
  valuesOf,
  wholeOf,
  type Rename,
} from '../../schema/sql/renames.js'
import { inOwnWords } from '../../schema/sql/reprinting.js'
import { risksOf, type Risk } from '../../schema/sql/risks.js'
import { nameParts } from '../../scripts/body-names.js'

/** Two schemas do not say whether a column was renamed or dropped, or how a value is to be converted. A person does. */

export interface Stated {
  /** Each is `OLD=NEW`. */
  renames: readonly string[]
  drops: readonly string[]
  /** Each is `COLUMN=EXPRESSION`. */
  conversions: readonly string[]
}

const DROPPED = 'Dropped, and its data is lost'
const LATER = 'Leave a mark, and decide later'

function halves(flag: string, text: string, form: string): [string, string] {
  const [, left, right] = /^((?:"[^"]*"|[^="])+)=(.*\S.*)$/s.exec(text) ?? []
  if (left === undefined || right === undefined)
    throw usage('usage', `--${flag} ${text} is not of the form ${form}.`, 'See "radix script generate --help".')
  return [left.trim(), right.trim()]
}

const unquotedLabel = (text: string) => text.replace(/^'(.*)'$/s, '$1')

/** A value of an enum is written after its type, as in `mood.happy`. */
async function find(blueprint: Blueprint, given: string, where: string): Promise<string> {
  const [, type, label = ''] = /^(.*?)\.('.*'|[^.]*)$/s.exec(given) ?? []
  const [whole = ''] = type === undefined ? [] : await findObjects(blueprint.snapshot, type, where).catch(() => [])
  const value = valueKey(whole, unquotedLabel(label))
  return valuesOf(blueprint, whole).includes(value)
    ? value
    : ((await findObjects(blueprint.snapshot, given, where))[0] ?? '')
}

export class Decisions {
  readonly renames: Action[] = []
  readonly using = new Map<string, string>()
  /** By key: whether its loss is meant, or is left to a later look. */
  private readonly losses = new Map<string, boolean>()
  private readonly guesses = new Map<string, string[]>()
  private now: Surveyed
  pair: Pair
  differing: string[] = []

  constructor(
    private readonly bench: Workbench,
    private readonly start: Surveyed,
    private readonly wanted: Blueprint,
    private readonly ignore: readonly string[],
  ) {
    this.now = start
    this.pair = { from: start.blueprint, goal: start.blueprint }
  }

  async compare(): Promise<void> {
    const from = this.now.blueprint
    // A view that names what is to be renamed cannot be printed yet, and is then simply made anew.
    const wanted = await inOwnWords(this.bench.session, this.wanted, from)
    const { differences } = compareSchemas(from.snapshot, wanted.snapshot, this.ignore, { acrossMajors: false })
    this.differing = differences.map(({ object }) => object)
    // What is made anew is read against the new columns, where the old wording may mean something else.
    const remade = [...new Approach({ from, goal: goalFor(from, wanted, this.differing) }).remade].filter((key) =>
      this.wanted.has(key),
    )
    const asWanted = wanted.with({
      ...wanted.objects,
      ...Object.fromEntries(remade.map((key) => [key, this.wanted.get(key)])),
    })
    this.pair = { from, goal: goalFor(from, asWanted, [...this.differing, ...remade]) }
  }

  private async rename(renames: readonly Rename[]): Promise<void> {
    if (renames.length === 0) return
    this.renames.push(...renameActions(this.now.blueprint, renames))
    this.now = await this.bench.read(this.renames).catch((error: unknown) => {
      if (error instanceof RadixError || !(error instanceof Error)) throw error
      throw usage(
        'bad-rename',
        `That rename is not possible: ${error.message}. Nothing was written.`,
        'Correct --rename.',
      )
    })
    await this.compare()
  }

  /** What an object of the working tree is called after the renames. */
  private current(key: string): string {
    const [id = ''] = [...this.start.keys].find(([, own]) => own === key) ?? []
    return this.now.keys.get(id) ?? key
  }

  async state({ renames, drops, conversions }: Stated): Promise<void> {
    const { start, wanted } = this
    const stated: Rename[] = []
    for (const [old, name] of renames.map((text) => halves('rename', text, 'OLD=NEW'))) {
      const key = await find(start.blueprint, old, 'The working tree')
      const parts = nameParts(name)
      const schema = wholeOf(start.blueprint, key) === undefined ? parts.at(-2) : undefined
      stated.push({ key, schema, name: isValue(key) ? unquotedLabel(name) : (parts.at(-1) ?? name) })
    }
    await this.rename(stated)
    const lost = stated
      .map(({ key }) => this.current(key))
      .find((key) => !wanted.has(key) && !(isValue(key) && wholeOf(wanted, key)))
    if (lost !== undefined)
      throw usage(
        'bad-rename',
        `--rename leads to ${lost}, which the wanted schema does not have. Nothing was written.`,
        'Give the old name before the "=", and the new one after it.',
      )
    for (const given of drops)
      this.losses.set(this.current(await find(start.blueprint, given, 'The working tree')), true)
    for (const [column, expression] of conversions.map((text) => halves('using', text, 'COLUMN=EXPRESSION')))
      this.using.set(await find(wanted, column, 'The wanted schema'), expression)
  }

  private async askOfLoss(
    ask: NonNullable<Dialog['ask']>,
    key: string,
    others: readonly string[],
  ): Promise<Rename | undefined> {
    const { goal } = this.pair
    const choices = others.map((other) => `Renamed to ${shortName(other)}`)
    // The first choice is what Enter takes.
    const answer = await ask(`${kindOf(key)} ${shortName(key)} is gone. What has become of it?`, [
      LATER,
      ...choices,
      DROPPED,
    ])
    const other = others[choices.indexOf(answer)]
    if (other === undefined) this.losses.set(key, answer === DROPPED)
    return other === undefined
      ? undefined
      : { key, name: ownName(goal, other), schema: wholeOf(goal, other) ? undefined : goal.schemaOf(other) }
  }

  /** Asks what is still open, where there is someone to ask. */
  async settle(ask: Dialog['ask']): Promise<void> {
    for (let open; (open = [...renameCandidates(this.pair, (key) => this.losses.has(key))]).length > 0;) {
      const [key = '', others = []] = open[0] ?? []
      this.guesses.set(key, others)
      const rename = ask ? await this.askOfLoss(ask, key, others) : void this.losses.set(key, false)
      await this.rename(rename ? [rename] : [])
    }
    await this.rename(sequenceRenames(this.pair))
    await this.rename(typesInTheWay(this.pair))
    const approach = new Approach(this.pair)
    const risks = risksOf(approach)
    for (const { kind, object } of ask ? risks : []) {
      if (kind === 'loss' && !this.losses.has(object) && ask) await this.askOfLoss(ask, object, [])
      if (kind === 'loss' || kind === 'nulls' || this.using.has(object)) continue
      const question =
        kind === 'required'
          ? `The rows that are there need a value for ${shortName(object)}`
          : `${shortName(object)} ${this.retyping(object)}`
      const answer = await ask?.(`${question}. With which SQL expression? (none: leave a mark)`)
      if (answer?.trim()) this.using.set(object, answer)
    }
    const { goal } = this.pair
    const canTake = (key: string) =>
      isColumn(key) &&
      !approach.isNew(goal.get(key).of ?? '') &&
      (approach.isNew(key) ||
        approach.retyped.includes(key) ||
        becomesRequired(approach, key) ||
        goal.uses(key).some((used) => approach.isEnumRebuilt(used)))
    const idle = [
      ...[...this.losses].flatMap(([key, isMeant]) =>
        isMeant && (goal.has(key) || (isValue(key) && wholeOf(goal, key))) && !approach.remade.has(key)
          ? `--drop ${shortName(key)}`
          : [],
      ),
      ...[...this.using.keys()].flatMap((key) => (canTake(key) ? [] : `--using ${shortName(key)}`)),
    ]
    if (idle.length > 0)
      throw usage(
        'usage',
        `The difference has nothing that ${listOf(idle)} is about. Nothing was written.`,
        'Leave that out, or correct the name.',
      )
  }

  private retyping(key: string): string {
    return `goes from ${this.pair.from.get(key).type ?? ''} to ${this.pair.goal.get(key).type ?? ''}`
  }

  /** The comments above a statement that puts data at risk. */
  readonly notesOf = ({ kind, object }: Risk): string[] => {
    const name = shortName(object)
    if (kind === 'loss') {
      const isMeant = this.losses.get(object) ?? this.losses.get(`schema ${this.pair.from.schemaOf(object) ?? ''}`)
      if (isMeant) return ['radix:allow data-loss The drop was stated when this script was generated.']
      const [other] = this.guesses.get(object) ?? []
      const effect = isValue(object) ? `This fails while a row holds ${name}` : `This loses the data of ${name}`
      return [
        `radix:review ${effect}. ${other ? `If it was renamed, generate again with --rename ${name}=${shortName(other).replace(wholeOf(this.pair.goal, other) ? /.*\./ : /^$/, '')}` : `If that is meant, remove this line.`}`,
      ]
    }
    if (kind === 'watched')
      return [
        `radix:review This UPDATE is subject to ${listOf(watchersOf(this.pair, object))}. Switch that off around it, or remove this line if that is meant.`,
      ]
    if (this.using.has(object)) return []
    if (kind === 'nulls')
      return [`This fails while a row has no ${name}. --using "${name}=EXPRESSION" fills those first.`]
    return kind === 'required'
      ? [
          `radix:review This fails if the table has rows. Fill ${name} first, or generate again with --using "${name}=EXPRESSION".`,
        ]
      : [
          `radix:review ${name} ${this.retyping(object)}, which may change or refuse values. Look at the conversion, or generate again with --using "${name}=EXPRESSION".`,
        ]
  }
}
