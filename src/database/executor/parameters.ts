import { unique } from '../../model/collections.js'
import { usage } from '../../model/errors.js'
import type { LayerVersion } from '../../model/layer.js'
import { placementOf, type Placement } from '../../model/product-schema.js'
import { bullets, listOf } from '../../model/wording.js'
import { scriptSteps, type Plan } from '../../scripts/planner/plan.js'
import type { ServerFacts } from '../connection/session.js'
import type { Ledger } from '../ledger/ledger.js'
import { takenValues, type Taken, type TakenValues } from '../ledger/taken-values.js'

export interface ParameterValues {
  values: Map<string, string>
  secrets: string[]
  /** Of those that the plan takes as placeholders. */
  taken?: TakenValues
}

type Layers = readonly Pick<LayerVersion, 'uri' | 'schema' | 'parameters'>[]

/** Layers share one set of names. An upper layer's declaration refines that of its base. */
function declarations(layers: Layers, { home = placementOf(layers), facts }: ParameterSources) {
  const found = (uri: string) => ({
    schema: home.layers?.[uri] ?? home.schema,
    user: facts?.role,
    database: facts?.database,
  })
  return new Map(
    layers.flatMap(({ uri, parameters }) =>
      Object.entries(parameters).map(([name, own]) => [
        name,
        own.from ? { ...own, default: found(uri)[own.from] } : own,
      ]),
    ),
  )
}

/** An upper layer cannot make public what its base calls secret. */
export function isSecret(name: string, layers: readonly Pick<LayerVersion, 'parameters'>[]): boolean {
  const said = layers.flatMap(({ parameters }) =>
    Object.hasOwn(parameters, name) ? (parameters[name]?.secret ?? []) : [],
  )
  return said.length > 0 ? said.includes(true) : /password|passphrase|secret|token|pwd/i.test(name)
}

export function parseParameters(pairs: readonly string[]): Record<string, string> {
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, name, value] = /^([A-Za-z_]\w*)=(.*)$/s.exec(pair) ?? []
      if (name === undefined || value === undefined)
        throw usage('bad-parameter', 'A --param is not of the form NAME=VALUE.', 'Write it as --param owner=app.')
      return [name, value]
    }),
  )
}

export function usedParameters(plan: Pick<Plan, 'steps' | 'checks'>): string[] {
  return unique([...scriptSteps(plan), ...plan.checks].flatMap((step) => step.script.parameters ?? []))
}

export interface ParameterSources {
  /** From the command line. A name that no layer knows is an error. */
  given?: Record<string, string>
  /** From project.json. */
  settings?: Record<string, string>
  /** It remembers what was stated for placeholders in earlier runs. */
  ledger?: Ledger
  /** Where this database has the layers, if not where they themselves say. */
  home?: Placement
  /** Of the session in which the scripts run. In a rehearsal that is never the real database's. */
  facts?: Pick<ServerFacts, 'role' | 'database'>
  /** For a rehearsal: a parameter without a value gets its example, or else its own name. A secret never has a value there. */
  invent?: boolean
  /** For a file that psql runs: secrets stay variables. */
  omitSecrets?: boolean
  /** For a baseline: nothing runs, so a value may be missing. */
  optional?: boolean
}

/** The value of every parameter, or a refusal before anything runs. */
export function resolveParameters(
  layers: Layers,
  plan: Pick<Plan, 'steps' | 'checks'>,
  sources: ParameterSources,
): ParameterValues {
  const declared = declarations(layers, sources)
  const used = usedParameters(plan)
  const names = unique([...declared.keys(), ...used])
  const given = new Map(Object.entries(sources.given ?? {}))
  const unknown = [...given.keys()].filter((name) => !names.includes(name))
  if (unknown.length > 0)
    throw usage(
      'unknown-parameter',
      `No layer has a parameter ${listOf(unknown)}.`,
      `The parameters are: ${listOf(names)}.`,
    )

  const settings = new Map(Object.entries(sources.settings ?? {}))
  const isOmitted = (name: string) => sources.omitSecrets === true && isSecret(name, layers)
  const remembered = takenValues(sources.ledger ?? {})
  const values = new Map<string, string>()
  const chosen = new Set<string>()
  for (const name of names.filter((candidate) => !isOmitted(candidate))) {
    const invented = sources.invent ? (declared.get(name)?.example ?? name) : undefined
    const earlier = remembered.get(name)?.isStated ? remembered.get(name)?.value : undefined
    const stated = given.get(name) ?? process.env[`RADIX_PARAM_${name.toUpperCase()}`] ?? settings.get(name) ?? earlier
    if (stated !== undefined) chosen.add(name)
    // What a rehearsal builds is recorded and shipped, in whatever form the scripts gave the value.
    const value =
      (sources.invent && isSecret(name, layers) ? undefined : stated) ?? declared.get(name)?.default ?? invented
    if (value !== undefined) values.set(name, value)
  }
  const missing = used.filter((name) => !values.has(name) && !isOmitted(name))
  if (missing.length > 0 && !sources.optional) {
    const described = missing.map((name) => [name, declared.get(name)?.description].filter(Boolean).join(': '))
    throw usage(
      'missing-parameter',
      `The scripts need these parameters. Nothing was changed.\n${bullets(described)}`,
      `Pass --param ${missing[0] ?? ''}=VALUE, or set RADIX_PARAM_${missing[0]?.toUpperCase() ?? ''}.`,
    )
  }
  const placeholders = [...scriptSteps(plan), ...plan.checks].flatMap((step) => step.script.placeholders ?? [])
  const takenOf = (name: string): Taken => {
    if (isSecret(name, layers)) return {}
    const [value, from] = [values.get(name), declared.get(name)?.from]
    if (chosen.has(name)) return { value, isStated: true }
    return from === 'user' || from === 'database' ? { value, isOfSession: true } : { value }
  }
  // Within a name, a placeholder's value is folded to lower case.
  const spellings = (name: string, value: string) =>
    placeholders.includes(name) ? unique([value, value.toLowerCase()]) : [value]
  return {
    values,
    secrets: [...values].flatMap(([name, value]) =>
      isSecret(name, layers) && !sources.invent ? spellings(name, value) : [],
    ),
    taken: new Map(
      unique(placeholders)
        .filter((name) => !missing.includes(name))
        .map((name) => [name, takenOf(name)]),
    ),
  }
}

/** What a database's placeholders have stood for, in earlier runs and in this one. */
export function siteValues(ledger: Ledger, parameters?: ParameterValues): [string, string | undefined][] {
  return [...(parameters?.taken ?? []), ...takenValues(ledger)].map(([name, { value }]) => [name, value])
}
