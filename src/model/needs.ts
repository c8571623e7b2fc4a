import { present, unique } from './collections.js'
import type { LayerVersion, Needs, SetupFile } from './layer.js'

/** What layers ask of a server: a major version, and the roles, schemas and extensions that its DBA provides. */

export const NEED_KINDS = ['roles', 'schemas', 'extensions'] as const
export type NeedKind = (typeof NEED_KINDS)[number]
export type Provisions = Record<NeedKind, string[]>

type Layers = readonly Pick<LayerVersion, 'needs'>[]

const PARAMETER = /\$\{(\w+)\}/g

export function oldestServer(layers: Layers): number | undefined {
  const majors = layers.flatMap(({ needs }) => needs?.postgres ?? [])
  return majors.length > 0 ? Math.max(...majors) : undefined
}

export function byKind(list: (kind: NeedKind) => string[]): Provisions {
  return { roles: list('roles'), schemas: list('schemas'), extensions: list('extensions') }
}

export function provisionsOf(layers: Layers): Provisions {
  return byKind((kind) => unique(layers.flatMap(({ needs }) => needs?.[kind] ?? [])))
}

/** Needs as they are stored, which is without empty parts. */
export function withProvisions(needs: Needs | undefined, more: Provisions): Needs | undefined {
  const all = byKind((kind) => unique([...(needs?.[kind] ?? []), ...more[kind]]))
  const stated = NEED_KINDS.filter((kind) => all[kind].length > 0)
  return stated.length === 0 ? needs : { ...needs, ...Object.fromEntries(stated.map((kind) => [kind, all[kind]])) }
}

export function parametersIn(name: string): string[] {
  return [...name.matchAll(PARAMETER)].map(([, parameter = '']) => parameter)
}

/** What a need is called at one site. Undefined if that takes a parameter which has no value. */
export function localName(name: string, values: ReadonlyMap<string, string>): string | undefined {
  return parametersIn(name).every((parameter) => values.has(parameter))
    ? name.replace(PARAMETER, (_, parameter: string) => values.get(parameter) ?? '')
    : undefined
}

/** The set-up SQL of some layers, in the order in which it runs. */
export function setupOf(layers: readonly LayerVersion[]): (SetupFile & { path: string })[] {
  return layers.flatMap(({ uri, setup = [] }) =>
    setup.map((file) => ({ ...file, path: `layers/${uri}/db/setup/${file.name}` })),
  )
}

/** All that a rehearsal of these layers depends on beside their scripts. Empty if they ask for nothing. */
export function needsKey(layers: readonly LayerVersion[]): string {
  const [major, setup] = [oldestServer(layers), setupOf(layers).map(({ sql }) => sql)]
  return major === undefined && setup.length === 0 ? '' : JSON.stringify([major, setup])
}

/** One line for each kind of need. */
export function describeNeeds(layers: Layers): string[] {
  const [major, { roles, schemas, extensions }] = [oldestServer(layers), provisionsOf(layers)]
  const line = (title: string, names: string[]) => names.length > 0 && `${title}: ${names.join(', ')}`
  return [
    major !== undefined && `PostgreSQL ${major} or newer`,
    line('Roles', roles),
    line('Schemas', schemas),
    line('Extensions', extensions),
    [...roles, ...schemas, ...extensions].some((name) => parametersIn(name).length > 0) &&
      '${NAME} stands for the value of the parameter NAME.',
  ].filter(present)
}
