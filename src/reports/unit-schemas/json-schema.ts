import { compareText, groupBy, remember, unique } from '../../model/collections.js'
import { isObject, References, type JsonFiles, type JsonObject, type Located } from './json-references.js'
import { emptyShape, tighten, Unjudgeable, WILDCARD, type Contract, type Shape, type Shapes } from './shape.js'

/** Keywords that hold together, once `$ref`, `allOf` and one of each `anyOf` and `oneOf` are spelled out. */
type Variant = { schema: JsonObject; file: string; unresolved?: string }[]

const MOST_VARIANTS = 1000
const NUMBER_KEYWORDS = ['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf']
/** The keywords that say something of one type only. */
const KEYWORDS: Partial<Record<string, string[]>> = {
  object: `properties required additionalProperties patternProperties unevaluatedProperties minProperties maxProperties
    propertyNames dependencies dependentRequired dependentSchemas`.split(/\s+/),
  array: `items prefixItems additionalItems unevaluatedItems minItems maxItems uniqueItems contains minContains
    maxContains`.split(/\s+/),
  string: ['minLength', 'maxLength', 'pattern', 'format'],
  number: NUMBER_KEYWORDS,
  boolean: [],
  null: [],
}
const LIMIT = /^(min|max)(imum|Length|Items|Properties)$/
const JUDGED =
  /^(properties|required|items|prefixItems|(additional|pattern|unevaluated)Properties|additionalItems|exclusive.*)$/
const OPAQUE = ['not', 'if', 'then', 'else', '$dynamicRef', '$recursiveRef']
const RULES = new Set(['type', 'enum', 'const', ...OPAQUE, ...Object.values(KEYWORDS).flat()])
const APPLICATORS = ['$ref', 'allOf', 'anyOf', 'oneOf']

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])
const entriesOf = (value: unknown) => Object.entries(isObject(value) ? value : {})

function canonical(value: unknown): string {
  return JSON.stringify(value, (_key, inner: unknown) =>
    isObject(inner) ? Object.fromEntries(Object.entries(inner).sort(([a], [b]) => compareText(a, b))) : inner,
  )
}

function typeOfValue(value: unknown): string {
  if (value === null || Array.isArray(value)) return value === null ? 'null' : 'array'
  return Number.isInteger(value) ? 'integer' : typeof value
}

const takes = (types: readonly unknown[], type: string) =>
  types.includes(type) || (type === 'integer' && types.includes('number'))

/** Undefined where no keyword names a type. */
function statedTypes(variant: Variant): string[] | undefined {
  const lists = variant.flatMap(({ schema: { type, nullable } }) =>
    type === undefined
      ? []
      : [[type, nullable === true ? 'null' : []].flat().filter((name) => typeof name === 'string')],
  )
  return lists.length === 0
    ? undefined
    : unique(lists.flat()).filter((type) => lists.every((list) => takes(list, type)))
}

function statedValues(variant: Variant): unknown[] | undefined {
  const [first, ...rest] = variant.flatMap(({ schema }) => [
    ...('const' in schema ? [[schema.const]] : []),
    ...('enum' in schema ? [listOf(schema.enum)] : []),
  ])
  const others = rest.map((list) => new Set(list.map(canonical)))
  return first?.filter((value) => others.every((list) => list.has(canonical(value))))
}

function addRules(shape: Shape, schema: JsonObject): void {
  const type = shape.type === 'integer' ? 'number' : (shape.type ?? '')
  for (const keyword of [...(KEYWORDS[type] ?? []), ...OPAQUE]) {
    const value = schema[keyword]
    if (value === undefined || (keyword === 'uniqueItems' && value === false)) continue
    if (typeof value === 'number' && keyword.startsWith('exclusive'))
      tighten(shape, keyword.slice('exclusive'.length).toLowerCase(), value, { isExclusive: true })
    else if (typeof value === 'number' && LIMIT.test(keyword))
      tighten(shape, keyword, value, { isExclusive: schema[`exclusiveM${keyword.slice(1)}`] === true })
    else if (!JUDGED.test(keyword)) shape.opaque.set(keyword, (shape.opaque.get(keyword) ?? '') + canonical(value))
  }
}

export class JsonSchemaReader {
  private readonly references: References
  private readonly ids = new Map<unknown, number>()
  private readonly known = new Map<string, readonly Shape[]>()
  private readonly used = new Set<unknown>()

  constructor(private readonly files: JsonFiles) {
    this.references = new References(files)
  }

  contract(file: string): Contract {
    const schema = this.files.get(file)
    const document = isObject(schema) ? schema : {}
    const definitions = ['$defs', 'definitions'].flatMap((keyword) => entriesOf(document[keyword]))
    const says = (keyword: string) => APPLICATORS.includes(keyword) || (RULES.has(keyword) && keyword !== 'type')
    const isLibrary = definitions.length > 0 && !Object.keys(document).some(says)
    return {
      roots: new Map(isLibrary ? [] : [['$', { file, least: 0, most: 1, shapes: this.shapes([{ schema, file }]) }]]),
      definitions: new Map(
        definitions.map(([name, own]) => [
          `definition ${name}`,
          { file, shapes: this.shapes([{ schema: own, file }]), isUsed: () => this.used.has(own) },
        ]),
      ),
    }
  }

  /** What satisfies all of these. The same keywords give the same objects, by which a walk knows a cycle. */
  private shapes(all: readonly Located[]): Shapes {
    return () =>
      this.variantsOfAll(all, []).flatMap((variant) => {
        const parts = [...new Map(variant.map((part) => [part.schema, part])).values()].filter(
          ({ schema, unresolved }) => unresolved ?? Object.keys(schema).some((keyword) => RULES.has(keyword)),
        )
        const key = parts.map(({ schema }) => remember(this.ids, schema, () => this.ids.size)).join()
        return remember(this.known, key, () => this.shapesOf(parts))
      })
  }

  private variantsOfAll(all: readonly Located[], path: readonly unknown[]): Variant[] {
    return this.combined(all.map((part) => this.variants(part, path)))
  }

  private combined(factors: readonly Variant[][]): Variant[] {
    return factors.reduce(
      (sofar, factor) => {
        if (sofar.length * factor.length > MOST_VARIANTS) throw new Unjudgeable('it has too many alternatives')
        return sofar.flatMap((head) => factor.map((tail) => [...head, ...tail]))
      },
      [[]],
    )
  }

  private variants({ schema, file }: Located, path: readonly unknown[]): Variant[] {
    if (schema === false) return []
    if (!isObject(schema) || path.includes(schema)) return [[]]
    const inside = [...path, schema]
    const within = (value: unknown) => listOf(value).map((part) => ({ schema: part, file }))
    const reference = typeof schema.$ref === 'string' ? schema.$ref : undefined
    const target = reference === undefined ? undefined : this.references.follow(file, reference)
    if (target) this.used.add(target.schema)
    return this.combined([
      [[{ schema, file, unresolved: target ? undefined : reference }]],
      this.variantsOfAll([...(target ? [target] : []), ...within(schema.allOf)], inside),
      ...[schema.anyOf, schema.oneOf]
        .filter(Array.isArray)
        .map((choices) => within(choices).flatMap((choice) => this.variants(choice, inside))),
    ])
  }

  private shapesOf(variant: Variant): Shape[] {
    const [types, values] = [statedTypes(variant), statedValues(variant)]
    if (values) {
      const fitting = values.filter((value) => !types || takes(types, typeOfValue(value)))
      return [...groupBy(fitting, typeOfValue)].map(([type, own]) => ({
        ...this.shapeOf(variant, type),
        values: own.map((value) => (typeof value === 'string' ? value : canonical(value))),
      }))
    }
    if (types) return types.map((type) => this.shapeOf(variant, type))
    const all = Object.keys(KEYWORDS)
    const meant = all.filter((type) =>
      variant.some(({ schema }) => KEYWORDS[type]?.some((keyword) => keyword in schema)),
    )
    if (meant.length === 0) return [this.shapeOf(variant, undefined)]
    return all.map((type) => ({ ...this.shapeOf(variant, type), isIncidental: !meant.includes(type) }))
  }

  private shapeOf(variant: Variant, type: string | undefined): Shape {
    const shape = emptyShape(variant.at(-1)?.file ?? '', type)
    shape.unresolved = variant.flatMap(({ unresolved }) => unresolved ?? [])
    for (const { schema } of variant) addRules(shape, schema)
    if (type === 'object') this.addProperties(shape, variant)
    if (type === 'array') this.addItems(shape, variant)
    return shape
  }

  private addProperties(shape: Shape, variant: Variant): void {
    const grouped = (keyword: string) =>
      groupBy(
        variant.flatMap(({ schema, file }) =>
          entriesOf(schema[keyword]).map(([name, own]) => ({ name, schema: own, file })),
        ),
        ({ name }) => name,
      )
    const properties = grouped('properties')
    const required = new Map(
      variant.flatMap(({ schema, file }) => listOf(schema.required).map((name) => [String(name), file] as const)),
    )
    for (const name of unique([...properties.keys(), ...required.keys()])) {
      const parts = properties.get(name) ?? []
      if (parts.some(({ schema }) => schema === false)) continue
      const file = required.get(name) ?? parts[0]?.file ?? shape.file
      shape.members.set(name, {
        file,
        least: Number(required.has(name)),
        most: 1,
        shapes: this.shapes(parts),
        isUndeclared: parts.length === 0,
      })
    }
    for (const [pattern, parts] of grouped('patternProperties')) shape.others.set(`/(${pattern})`, this.shapes(parts))
    const rest = variant.map(({ schema, file }) => ({
      schema: schema.additionalProperties ?? schema.unevaluatedProperties,
      file,
    }))
    shape.others.set(`/${WILDCARD}`, this.shapes(rest))
  }

  private addItems(shape: Shape, variant: Variant): void {
    const arrays = variant.map(({ schema: { items, prefixItems, additionalItems }, file }) =>
      Array.isArray(items)
        ? { file, first: listOf(items), rest: additionalItems }
        : { file, first: listOf(prefixItems), rest: items },
    )
    for (let at = 0; arrays.some(({ first }) => at < first.length); at++)
      shape.others.set(
        `[${at}]`,
        this.shapes(arrays.map(({ file, first, rest }) => ({ file, schema: first[at] ?? rest }))),
      )
    shape.others.set('[]', this.shapes(arrays.map(({ file, rest }) => ({ file, schema: rest }))))
  }
}
