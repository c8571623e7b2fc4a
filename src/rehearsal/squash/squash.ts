import { isSecret } from '../../database/executor/parameters.js'
import { compareText, groupBy, unique } from '../../model/collections.js'
import { difference, RadixError, refused } from '../../model/errors.js'
import type { Attributes } from '../../model/snapshot.js'
import { bullets, listOf, megabytes } from '../../model/wording.js'
import { compareSchemas, describeDifference } from '../../schema/compare.js'
import { isColumn, kindOf } from '../../schema/keys.js'
import { isProvided } from '../../schema/provided.js'
import { unquoted } from '../../schema/qualified-names.js'
import type { Action } from '../../schema/sql/action.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { statesPaths } from '../../schema/sql/current-paths.js'
import { sqlFor } from '../../schema/sql/difference.js'
import { goalFor } from '../../schema/sql/goal.js'
import { comment, statementsText } from '../../schema/sql/script-text.js'
import { loadParser } from '../../scripts/parser.js'
import { scriptSteps, type Step } from '../../scripts/planner/plan.js'
import { literal } from '../../scripts/quoting.js'
import { splitScript } from '../../scripts/splitter.js'
import { planFrom, type Version } from '../../scripts/version.js'
import { readVocabulary } from '../drafts/wording.js'
import { contentOf, Workbench } from '../drafts/workbench.js'
import type { Rehearser } from '../rehearser.js'
import { invented } from '../stage.js'
import { essenceOf, insertSql, meaningsOf } from './cells.js'
import { unmarked, watchInstallation, ZONES, type Installation, type Stocks } from './replay.js'
import { placeOf, Scrutiny, type Placed } from './scrutiny.js'
import { sortRows } from './seeded-rows.js'

/** One script that leaves what all the scripts of an installation do. */

const LARGEST = 64e6
const MOST_PASSES = 3

export interface Squashed {
  text: string
  /** The steps that it stands for. */
  steps: Step[]
  /** The statements that it holds as they were written. */
  kept: string[]
  rows: number
}

function cannotSquash({ label }: Version, faults: string[]): RadixError {
  return refused(
    'not-squashable',
    `What ${label} installs differs from one installation to the next, in a way that a squash would freeze. Nothing was changed.\n${bullets(unique(faults))}`,
    'New databases go on running all scripts. docs/squashing.md says which statements a squash can keep.',
  ).with({ statements: unique(faults) })
}

/** A grant to the owner leaves no trace, so under another owner the scripts have to run. */
function onlyAsSql(role: string): string {
  const body = `BEGIN IF current_user <> ${literal(role)} THEN RAISE 'it is for the owner %', ${literal(role)}; END IF; END`
  return `DO $$ ${body} $$`
}

/** The schema before its rows are loaded: nothing fires, refers to a row or hides one, and the owner may do anything. */
function beforeRows(goal: Blueprint, start: Blueprint): Blueprint {
  const isLate = (key: string) =>
    !start.has(key) &&
    (/^(trigger|rule|event trigger|default privileges|publication) /.test(key) ||
      (kindOf(key) === 'constraint' && /^FOREIGN|NOT VALID$/.test(goal.get(key).definition ?? '')))
  const early = goal.keys.flatMap((key): [string, Attributes][] => {
    const { owner, grants, forceRowSecurity, triggersEnabled, ...rest } = goal.get(key)
    return isLate(key) ? [] : [[key, start.has(key) ? goal.get(key) : rest]]
  })
  return goal.with(Object.fromEntries(early))
}

class Squasher {
  private readonly steps: Step[]
  private readonly roles: Map<string, string>
  private readonly homes: string[]

  constructor(
    private readonly bench: Workbench,
    private readonly version: Version,
  ) {
    this.steps = planFrom([], version).steps
    const used = scriptSteps({ steps: this.steps }).flatMap(({ script }) => script.parameters ?? [])
    const declared = version.layers.flatMap(({ parameters }) => Object.entries(parameters))
    this.homes = declared.flatMap(([name, { from }]) => (from === 'schema' ? name : []))
    this.roles = new Map(
      [...invented(version, bench.rehearser.options.parameters)].filter(
        ([name]) => used.includes(name) && !this.homes.includes(name) && !isSecret(name, version.layers),
      ),
    )
  }

  private async install(zone: Installation['zone'], text?: string, stocks?: Stocks) {
    const { bench, version } = this
    await bench.open({ ...version, route: [] })
    const replay = (observer: Parameters<typeof bench.run>[2]) =>
      bench.rehearser.explained(version, bench.stage.goTo({ ...version, route: this.steps }, { observer }))
    return watchInstallation(
      bench,
      zone,
      (observer) => (text === undefined ? replay(observer) : bench.run('squash.sql', contentOf(text), observer)),
      stocks,
    )
  }

  private async scrutinise(start: Blueprint, [a, b]: [Installation, Installation], stocks: Stocks): Promise<Scrutiny> {
    const { blueprint: end } = a
    const provided = start.keys
      .filter((key) => kindOf(key) === 'table' && isProvided(start.get(key)))
      .map((key) => start.nameOf(key))
    const columns = groupBy(end.keys.filter(isColumn), (key) => end.nameOf(key))
    const isUncollated = (key: string) =>
      /^(smallint|integer|bigint|numeric|uuid|date|time)/.test(end.get(key).type ?? '')
    const uncollated = [...columns].flatMap(([name, keys]) => (keys.every(isUncollated) ? name : []))
    const dated = [...a.tables].flatMap(([table, { columns: own }]) => {
      const meanings = meaningsOf(a, b, table)
      return own.filter((_, at) => meanings.some((row) => row[at]?.kind === 'now'))
    })
    const scrutiny = new Scrutiny({
      provided: new Set(provided),
      uncollated: new Set(uncollated),
      dated: new Set(dated.map((key) => end.nameOf(key))),
      roles: this.roles,
      homes: this.homes,
      keepsPaths: statesPaths(end),
      owner: this.bench.session.facts.role,
    })
    const parse = await loadParser()
    for (const [step, stock] of stocks)
      for await (const statement of splitScript(this.version.history.open(step.script), step.name))
        scrutiny.read(step, statement, parse(statement), stock)
    return scrutiny
  }

  private statements(from: Blueprint, goal: Blueprint): Action[] {
    const role = (token: string) => {
      const [name] = [...this.roles].find(([, value]) => !/^[A-Z_]+$/.test(token) && value === unquoted(token)) ?? []
      return name === undefined ? token : `:"${name}"`
    }
    const differing = compareSchemas(from.snapshot, goal.snapshot).differences.map(({ object }) => object)
    const { actions, obstacle } = sqlFor({ from, goal: goalFor(from, goal, differing) }, { role })
    if (obstacle === undefined) return actions
    throw difference(
      'unproved',
      `radix has no SQL for the schema of ${this.version.label}: ${obstacle}. Nothing was changed.`,
      'New databases go on running all scripts.',
    )
  }

  private rowDifferences(found: Installation, wanted: Installation, other: Installation, slack: number): string[] {
    const isSame = (table: string) =>
      essenceOf(meaningsOf(found, other, table, slack)) === essenceOf(meaningsOf(wanted, other, table))
    const order = ({ blueprint }: Installation, key: string) => blueprint.columnsOf(key).join()
    return [
      ...unique([...found.tables.keys(), ...wanted.tables.keys()]).flatMap((table) =>
        isSame(table)
          ? []
          : `the rows of ${table}${kindOf(table) === 'table' ? '' : ', which the scripts leave behind its tables, and a squash cannot'}`,
      ),
      ...wanted.blueprint.keys.flatMap((key) =>
        wanted.blueprint.get(key).bound || order(found, key) === order(wanted, key)
          ? []
          : `the order of the columns of ${key}`,
      ),
      ...(found.positions.join() === wanted.positions.join() ? [] : ['the positions of sequences']),
      ...Object.keys(wanted.rest).filter((name) => found.rest[name] !== wanted.rest[name]),
    ]
  }

  async squash(): Promise<Squashed> {
    const { bench, version } = this
    const { progress } = bench.rehearser.options.dialog
    const name = `${version.label} (${version.layers.at(-1)?.uri ?? ''})`
    await bench.open({ ...version, route: [] })
    const [{ blueprint: marked }, spelling] = [await bench.read(), await readVocabulary(bench.session)]
    progress(`Installing ${name} twice, to see what differs from one time to the next`)
    const stocks: Stocks = new Map()
    const [a, b] = [await this.install(ZONES.west, undefined, stocks), await this.install(ZONES.east)]
    const scrutiny = await this.scrutinise(marked, [a, b], stocks)
    const { frozen, kept, faults } = sortRows(a, b, scrutiny.touches, this.steps)
    faults.unshift(...scrutiny.faults.map((fault) => `${placeOf(fault)}: ${fault.reason}`))
    faults.push(
      ...compareSchemas(a.blueprint.snapshot, b.blueprint.snapshot).differences.map(
        ({ object }) => `${object} depends on the time, its zone or the style of dates`,
      ),
    )
    if (faults.length > 0) throw cannotSquash(version, faults)

    const [start, early] = [unmarked(marked), beforeRows(a.blueprint, marked)]
    const asWritten = (own: readonly Placed[]) =>
      own.map((placed) => `${comment(`From ${placeOf(placed)}`)}\n${placed.text};`).join('\n')
    const own = (statements: readonly string[]) => statements.map((sql) => `${sql};`).join('\n')
    const views = a.blueprint.keys.filter((key) => kindOf(key) === 'materialized view' && a.tables.has(key))
    const depth = (key: string): number =>
      1 +
      Math.max(
        0,
        ...a.blueprint
          .uses(key)
          .map((used) =>
            /view /.test(a.blueprint.get(used).of ?? used) ? depth(a.blueprint.get(used).of ?? used) : 0,
          ),
      )
    const parts = [
      comment(`Installs ${name} at once. radix has written it from the scripts, and proved it against them.`),
      own(scrutiny.namesOwner ? [onlyAsSql(bench.session.facts.role)] : []),
      asWritten(scrutiny.first),
      statementsText(this.statements(start, early), spelling),
      own(insertSql(a, frozen)),
      asWritten(kept),
      own(
        views
          .sort((x, y) => depth(x) - depth(y) || compareText(x, y))
          .map((key) => `REFRESH ${a.blueprint.target(key)}`),
      ),
      own(a.positions),
      statementsText(this.statements(early, a.blueprint), spelling),
      asWritten(scrutiny.last),
    ]
    const rows = [...a.tables.values()].reduce((sum, table) => sum + table.rows.length, 0)
    for (let pass = 1; ; pass++) {
      progress(`Proving the squash of ${name}`)
      const text = `${parts.filter((part) => part !== '').join('\n\n')}\n`
      const unproved = (why: string) =>
        difference(
          'unproved',
          `The squash of ${name} does not leave what its scripts do. Nothing was changed.\n${why}`,
          'New databases go on running all scripts.',
        )
      const found = await this.install(ZONES.east, text).catch((error: unknown) => {
        if (!(error instanceof RadixError) || error.code === 'interrupted') throw error
        throw unproved(
          `${error.message.split('\n').slice(0, 4).join('\n')}${kept.length > 0 ? `\nIt has to keep ${listOf(kept.map(placeOf))}.` : ''}`,
        )
      })
      const { differences } = compareSchemas(b.blueprint.snapshot, found.blueprint.snapshot)
      const remaining = [...differences.map(describeDifference), ...this.rowDifferences(found, b, a, 1000 + rows)]
      if (remaining.length === 0)
        return { text, steps: this.steps, rows, kept: [...scrutiny.first, ...kept, ...scrutiny.last].map(placeOf) }
      const more = pass < MOST_PASSES && differences.length > 0 ? this.statements(found.blueprint, a.blueprint) : []
      if (more.length === 0) throw unproved(bullets(remaining)).with({ remaining: differences })
      parts.push(statementsText(more, spelling))
    }
  }
}

export function squash(version: Version, rehearser: Rehearser): Promise<Squashed> {
  const size = scriptSteps(planFrom([], version)).reduce((sum, { script }) => sum + script.size, 0)
  if (size > LARGEST)
    throw refused(
      'not-squashable',
      `The scripts of ${version.label} hold ${megabytes(size)}, and a squash at most ${megabytes(LARGEST)}. Nothing was changed.`,
      'Their rows would load no faster from a squash.',
    )
  return Workbench.using(new Workbench(rehearser, version, version.layers.at(-1)?.uri ?? ''), (bench) =>
    new Squasher(bench, version).squash(),
  )
}
