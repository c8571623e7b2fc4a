import { isSecret } from '../../database/executor/parameters.js'
import { layerPath } from '../../database/schema-choice.js'
import { groupBy } from '../../model/collections.js'
import { refused } from '../../model/errors.js'
import { literalPattern } from '../../model/names.js'
import { placementOf } from '../../model/product-schema.js'
import type { Content } from '../../model/script-package.js'
import type { Vocabulary } from '../../rehearsal/drafts/wording.js'
import { invented } from '../../rehearsal/stage.js'
import { isRelation, isRoutine, nameWithoutSignature } from '../../schema/keys.js'
import { unquoted } from '../../schema/qualified-names.js'
import { withNotes, type Action, type Pair } from '../../schema/sql/action.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { CurrentPaths, statesPaths } from '../../schema/sql/current-paths.js'
import { scriptText, spelled, type Spelling } from '../../schema/sql/script-text.js'
import { scriptSteps } from '../../scripts/planner/plan.js'
import { splitScript } from '../../scripts/splitter.js'
import { planFrom, type Version } from '../../scripts/version.js'
import { Provenance, WANTED } from './provenance.js'

/** A value of one character, a number or a truth value is too likely to be meant as it stands. */
const TOO_COMMON = /^(.?|[-\d.]+|true|false|on|off|yes|no)$/is

/** Before a dot, or in a search path: in a body or a setting, where no catalog tells. */
function namesSchema(sql: string, name: string): boolean {
  const own = literalPattern(name)
  return new RegExp(`(?<![\\w$.])"?${own}"?\\.|search_path.*\\b${own}\\b`, 'i').test(sql)
}

/** Writes a layer's script so that it holds at every customer: without the product's schema, and with parameters for their values. */
export class Style {
  private readonly values: Map<string, string>
  private readonly path: string[]
  private readonly placeholders: Set<string>
  private readonly paths = new CurrentPaths()
  private readonly provenance: Provenance

  constructor(
    private readonly version: Version,
    layer: string,
    private readonly vocabulary: Vocabulary,
    /** Secrets among them. */
    private readonly given: Record<string, string> = {},
    /** The schemas in which a development database has the product, and a rehearsal has not. */
    private readonly strayHomes: readonly string[] = [],
  ) {
    const declared = version.layers.flatMap(({ parameters }) => Object.entries(parameters))
    const values = invented(version, given, vocabulary.session)
    this.values = new Map([...values].filter(([name]) => declared.some(([own, { from }]) => own === name && !from)))
    this.provenance = new Provenance(values)
    const placement = placementOf(version.layers)
    this.path = [...layerPath(placement, layer), placement.schema]
    this.placeholders = new Set(scriptSteps(planFrom([], version)).flatMap(({ script }) => script.placeholders ?? []))
  }

  /** Reads the scripts, if they can say more than these schemas do. The `last` one comes after them all. */
  async learn(schemas: readonly Blueprint[], last?: { name: string; content: Content }): Promise<void> {
    const hasParameters = this.provenance.values.size > 0
    if (!hasParameters && !schemas.some(statesPaths)) return
    const readers = hasParameters ? [this.paths, this.provenance] : [this.paths]
    const read = async (name: string, content: AsyncIterable<Buffer>, turn: number) => {
      for await (const statement of splitScript(content, name))
        for (const reader of readers) reader.read(statement, turn)
    }
    const { steps } = planFrom([], this.version)
    for (const [turn, step] of steps.entries())
      if (step.kind === 'script') await read(step.name, this.version.history.open(step.script), turn)
    if (last) await read(last.name, last.content(), WANTED)
  }

  private parameterOf(value: string): string | undefined {
    return [...this.values].find(([, own]) => own === value)?.[0]
  }

  readonly role = (token: string): string => {
    const name = /^[A-Z_]+$/.test(token) ? undefined : this.parameterOf(unquoted(token))
    return name === undefined ? token : `:"${name}"`
  }

  private spelling({ from, goal }: Pair, isPlain: boolean): Spelling {
    const { keywords, routines, types } = this.vocabulary
    const named = groupBy([...from.keys, ...goal.keys], nameWithoutSignature)
    const isShadowed = (schema: string, name: string) => {
      const keys = named.get(`${schema}.${name}`) ?? []
      const earlier = this.path.slice(0, this.path.indexOf(schema))
      if (
        earlier.some((own) => named.has(`${own}.${name}`)) ||
        (earlier.length > 0 && keys.some((key) => !from.has(key)))
      )
        return true
      if (keys.length === 0) return routines.has(name) || types.has(name)
      return keys.some((key) =>
        isRoutine(key) ? routines.has(name) : isRelation(key) ? name.startsWith('pg_') : types.has(name),
      )
    }
    return {
      keywords,
      qualifier: (schema, name) => {
        if (this.path.includes(schema)) return isPlain || isShadowed(schema, name) ? undefined : ''
        const isSchema = goal.has(`schema ${schema}`) || from.has(`schema ${schema}`)
        const parameter = isSchema && !this.provenance.namesSchema(schema) ? this.parameterOf(schema) : undefined
        return parameter && `:"${parameter}".`
      },
      parameter: (value) => (TOO_COMMON.test(value) ? undefined : this.parameterOf(value)),
    }
  }

  /** Only a person can say whether such a word is the placeholder's. */
  private withDoubts(action: Action, ofScripts: readonly string[]): Action {
    const doubts = [...this.values].flatMap(([name, value]) => {
      const isInside =
        !TOO_COMMON.test(value) &&
        !this.path.includes(value) &&
        action.sql
          .replaceAll(`'${value}'`, '')
          .replaceAll(`"${value}".`, '')
          .replaceAll(`${value}.`, '')
          .includes(value)
      return isInside && this.placeholders.has(name)
        ? `radix:review This holds ${value}, which may be this database's value of \${${name}}.`
        : []
    })
    const homes = this.strayHomes.flatMap((name) =>
      namesSchema(action.sql, name)
        ? `radix:review This names ${name}, where only your database has the product. Leave that name out.`
        : [],
    )
    const own = ofScripts.length > 0 ? ofScripts.map((text) => `radix:review ${text}`) : doubts
    return withNotes(action, [...own, ...homes])
  }

  /** The goal of a downgrade is what the steps `before` its script have left. */
  text(
    pair: Pair,
    actions: readonly Action[],
    { isPlain, before = Infinity }: { isPlain: boolean; before?: number },
  ): string {
    const home = new RegExp(` SCHEMA "${literalPattern(this.path[0] ?? '')}"(?= CASCADE$)`)
    const spelling = this.spelling(pair, isPlain)
    const own = actions
      .map((action) => (isPlain ? action : { ...action, sql: action.sql.replace(home, '') }))
      .map((action) => this.paths.restore(action, pair.goal, { home: this.path[0] ?? '', before }))
      .map((action) =>
        this.withDoubts(
          action,
          this.provenance.doubts(spelled(action.sql, spelling), action.object, pair.goal, before),
        ),
      )
    const text = scriptText(own, spelling)
    const [secret] =
      Object.entries(this.given).find(
        ([name, value]) => isSecret(name, this.version.layers) && value !== '' && text.includes(value),
      ) ?? []
    if (secret === undefined) return text
    throw refused(
      'secret-in-script',
      `The script would hold the value of the secret parameter ${secret}. Nothing was written.`,
      'Write that part by hand, with a placeholder, and generate the rest.',
    )
  }
}
