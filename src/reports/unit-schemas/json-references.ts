import { remember } from '../../model/collections.js'

export type JsonObject = Partial<Record<string, unknown>>

/** A part of a JSON Schema, and where it stands. */
export interface Located {
  schema: unknown
  file: string
}

export interface JsonFiles {
  paths: readonly string[]
  get(path: string): unknown
  /** The file that a relative reference names, if it is at hand. */
  locate(from: string, location: string): string | undefined
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

function objectsIn(document: unknown): JsonObject[] {
  const values = [document]
  for (const value of values)
    if (typeof value === 'object' && value !== null) for (const inner of Object.values(value)) values.push(inner)
  return values.filter(isObject)
}

/** The other files that a schema names. */
export function locationsIn(document: unknown): string[] {
  return objectsIn(document).flatMap(({ $ref }) => (typeof $ref === 'string' ? $ref.replace(/#.*/s, '') || [] : []))
}

function idOf(schema: unknown): string | undefined {
  const id = isObject(schema) ? (schema.$id ?? schema.id) : undefined
  return typeof id === 'string' ? id.replace(/#$/, '') : undefined
}

function absolute(location: string, base: string | undefined): string {
  return URL.canParse(location, base) ? new URL(location, base).href : location
}

export function unescaped(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** Follows `$ref` among the files at hand. An address is only ever a name, which some file's `$id` may bear. */
export class References {
  private readonly named = new Map<string, Map<string, JsonObject>>()

  constructor(private readonly files: JsonFiles) {}

  follow(file: string, reference: string): Located | undefined {
    const [location = '', fragment = ''] = reference.split('#')
    const resource = location === '' ? { file, schema: this.files.get(file) } : this.resource(file, location)
    if (!resource) return undefined
    const pointer = unescaped(fragment)
    const schema = /^[^/]/.test(pointer)
      ? this.namesIn(resource.file).get(`#${pointer}`)
      : pointer
          .split('/')
          .slice(1)
          .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'))
          .reduce(
            (value, step) =>
              typeof value === 'object' && value !== null && Object.hasOwn(value, step)
                ? (value as JsonObject)[step]
                : undefined,
            resource.schema,
          )
    return schema === undefined ? undefined : { file: resource.file, schema }
  }

  private resource(from: string, location: string): Located | undefined {
    const address = absolute(location, idOf(this.files.get(from)))
    const embedded = this.namesIn(from).get(address)
    if (embedded) return { file: from, schema: embedded }
    const file =
      this.files.locate(from, location) ?? this.files.paths.find((path) => idOf(this.files.get(path)) === address)
    const schema = file === undefined ? undefined : this.files.get(file)
    return file === undefined || schema === undefined ? undefined : { file, schema }
  }

  private namesIn(file: string): Map<string, JsonObject> {
    return remember(this.named, file, () => {
      const document = this.files.get(file)
      return new Map(
        objectsIn(document).flatMap((schema) => {
          const [id, anchor] = [idOf(schema), schema.$anchor ?? schema.$dynamicAnchor]
          const address = id === undefined || id.startsWith('#') ? id : absolute(id, idOf(document))
          return [address, typeof anchor === 'string' ? `#${anchor}` : undefined].flatMap((name) =>
            name === undefined ? [] : [[name, schema] as const],
          )
        }),
      )
    })
  }
}
