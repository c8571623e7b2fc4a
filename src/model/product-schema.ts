import { unique } from './collections.js'
import { usage } from './errors.js'

/** PostgreSQL cuts a longer name short without an error. */
const LONGEST_NAME = 63

export const PUBLIC = 'public'
export const OWN_ROLE = '$user'

/** Where the layers' scripts put what they name without a schema. */
export interface Placement {
  schema: string
  /** By URI, the layers that have another schema than the product beneath them. */
  layers?: Record<string, string>
}

/** Why no product can be put into a schema of this name, if that is so. */
export function schemaFault(name: string): string | undefined {
  if (name.trim() === '') return 'it is empty'
  if (name === 'radix') return 'radix keeps its ledger there'
  if (name.startsWith('pg_') || name === 'information_schema') return "that name is PostgreSQL's own"
  if (name === OWN_ROLE) return 'it would be another one for each role'
  if (/\p{Cc}/u.test(name)) return 'its name holds a control character'
  return Buffer.byteLength(name) > LONGEST_NAME ? `its name is longer than ${LONGEST_NAME} bytes` : undefined
}

/** `where` says who named it. */
export function checkedSchema(name: string, where: string): string {
  // Taken as they are, these would make a schema with a comma or quotes in its name.
  const fault = schemaFault(name) ?? (/[,"]|^\s|\s$/.test(name) ? 'that is not one plain name' : undefined)
  if (fault === undefined) return name
  throw usage(
    'bad-schema',
    `${where} names the schema ${JSON.stringify(name)}, where no product can live: ${fault}. Nothing was changed.`,
    'Give the name of one schema, without quotes. Capitals count.',
  )
}

/** An empty name takes the setting back. */
export function parseSchema(text: string): string | undefined {
  return text === '' ? undefined : checkedSchema(text, '--schema')
}

/** The names in a setting such as search_path, as the server reads them. */
export function namesIn(list: string): string[] {
  return [...list.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g)].map(
    ([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  )
}

/** What the layers themselves say. The lowest one speaks for the product, and one that names no schema joins it. */
export function placementOf(layers: readonly { uri: string; schema?: string }[]): Placement {
  const schema = layers[0]?.schema ?? PUBLIC
  const own = layers.flatMap(({ uri, schema: name = schema }) => (name === schema ? [] : [[uri, name] as const]))
  return { schema, ...(own.length > 0 && { layers: Object.fromEntries(own) }) }
}

export function isPlain({ schema, layers }: Placement): boolean {
  return schema === PUBLIC && layers === undefined
}

/** Those that a new database does not have. */
export function schemasOf({ schema, layers = {} }: Placement): string[] {
  return unique([schema, ...Object.values(layers)]).filter((name) => name !== PUBLIC)
}

/** Tells rehearsals of the same scripts apart. Empty for a product in `public`. */
export function placementKey(layers: Parameters<typeof placementOf>[0]): string {
  const placement = placementOf(layers)
  return isPlain(placement) ? '' : JSON.stringify(placement)
}
