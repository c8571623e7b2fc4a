import type { Node } from 'libpg-query'
import { layerPath, type ProductSchema } from '../../database/schema-choice.js'
import { namesIn as pathNames } from '../../model/product-schema.js'
import type { History } from '../../scripts/history.js'
import { loadParser } from '../../scripts/parser.js'
import { filled } from '../../scripts/placeholders.js'
import type { ScriptStep } from '../../scripts/planner/plan.js'
import { loadPrinter } from '../../scripts/printer.js'
import { literal, substitute } from '../../scripts/quoting.js'
import { splitScript, type Statement } from '../../scripts/splitter.js'
import { namesIn } from '../../scripts/transaction-scope.js'
import type { Catalog } from './catalog.js'
import { Doubt } from './rows.js'
import { foresee } from './statements.js'
import { addLiveTables } from './tables.js'
import { Verdict } from './verdict.js'
import { namesOf, World } from './world.js'

/** Follows the pending scripts, statement by statement, without running any. */

/** A longer statement is rows of data, which would not fit into a question. */
const LONGEST_READ = 100_000
/** How a script has the server read dates and times. */
const READING = /^(timezone|datestyle|intervalstyle)$/

export interface Pending {
  steps: readonly ScriptStep[]
  history: Pick<History, 'open'>
  /** Secrets are not among them. */
  values: ReadonlyMap<string, string>
  /** How many of a script's statements have run already. */
  done: (step: ScriptStep) => number
  home: ProductSchema
}

export interface Foreseen {
  step: ScriptStep
  /** As it is written. */
  statement: Statement
  verdict: Verdict
  /** What its questions must set first. */
  settings: string[]
}

export async function wordsOf({ steps, history, values }: Pending): Promise<string[]> {
  const words = namesIn([...values.values()].join(' '))
  for (const { script, name } of steps)
    for await (const { text } of splitScript(history.open(script), name))
      for (const word of namesIn(text.slice(0, LONGEST_READ))) if (word.length < 64) words.add(word)
  return [...words]
}

/** The setting that a statement makes, if it is a plain SET or set_config. */
function settingOf(node: Node | undefined): [name: string, values: string[]] | undefined {
  if (node && 'VariableSetStmt' in node) return [node.VariableSetStmt.name ?? 'all', namesOf(node.VariableSetStmt.args)]
  const words =
    node && 'SelectStmt' in node ? namesOf(node.SelectStmt.targetList).filter((word) => word !== 'pg_catalog') : []
  if (words[0] !== 'set_config') return undefined
  return [words[1] ?? '', words[1] === 'search_path' ? pathNames(words[2] ?? '') : words.slice(2, 3)]
}

async function newWorld(catalog: Catalog, facts: World['facts']): Promise<World> {
  const world = new World(catalog, facts, await loadPrinter())
  addLiveTables(world, catalog)
  for (const name of facts.madeSchemas) if (!world.schema(name)) world.things.make(undefined, 'schema', 'schema', name)
  return world
}

export async function* forecast(
  catalog: Catalog,
  pending: Pending,
  facts: Omit<World['facts'], 'madeSchemas'>,
): AsyncGenerator<Foreseen> {
  const { steps, history, values, home } = pending
  const [world, parser] = [await newWorld(catalog, { ...facts, madeSchemas: home.made ?? [] }), await loadParser()]
  for (const step of steps) {
    const own = [...layerPath(home, step.layer), ...home.path]
    const settings = new Map<string, string[]>()
    world.things.drop([world.schema('pg_temp') ?? []].flat(), true)
    for await (const written of splitScript(history.open(step.script), step.name)) {
      const { statement, misfits } = filled(written, values)
      const isBlind =
        misfits.length > 0 ||
        statement.variables.some(({ name }) => step.script.parameters?.includes(name) && !values.has(name))
      const text = substitute(statement, values)
      const [node] = parser(isBlind ? written : { ...statement, text, variables: [], placeholders: undefined }).nodes
      const [name, value = []] = settingOf(node) ?? []
      if (name === 'all') settings.clear()
      else if (name !== undefined && value.length === 0) settings.delete(name)
      else if (name !== undefined) settings.set(name, value)
      if (written.index < pending.done(step)) continue

      world.path = (settings.get('search_path') ?? own).map((schema) => (schema === '$user' ? facts.role : schema))
      world.place = `${step.phase === 'repair' ? 'the repair of ' : ''}${step.name}, line ${written.line},`
      world.verdict = new Verdict()
      world.blindness = isBlind
        ? new Doubt('it takes a parameter that is secret, or has no value')
        : text.length > LONGEST_READ ||
            (settings.has('standard_conforming_strings') && settings.get('standard_conforming_strings')?.[0] !== 'on')
          ? new Doubt('it is too long, or its strings are read in the old way')
          : undefined
      if (name === 'session_replication_role') world.unenforcedBy = world.place
      if ((name === 'role' || name === 'session_authorization') && value.length > 0) {
        world.reshapedBy = world.place
        world.verdict.doubt('the rights of the role that it takes on are not checked')
      }
      if (misfits.length > 0) world.hasUnseenObjects = true
      world.verdict.trying(() =>
        foresee(
          world,
          misfits.length > 0 ? undefined : node,
          misfits.length > 0 ? `${text.slice(0, LONGEST_READ)} execute it` : text.slice(0, LONGEST_READ),
        ),
      )
      for (const word of namesIn(text.slice(0, LONGEST_READ))) world.said.add(word)
      const livePath = world.path.flatMap((schema) => world.schema(schema)?.live?.[1] ?? [])
      const reading = [...settings].filter(([setting]) => READING.test(setting))
      const sql = [['search_path', livePath.length > 0 ? livePath : ['']] as const, ...reading].map(
        ([setting, list]) => `set local ${setting} = ${list.map(literal).join(', ')}`,
      )
      yield { step, statement: written, verdict: world.verdict, settings: sql }
    }
  }
}
