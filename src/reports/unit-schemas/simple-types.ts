import { emptyShape, tighten, type Shape } from './shape.js'

const signed = (bits: number) => [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1]
const INTEGERS = new Map(
  Object.entries({
    integer: [],
    long: signed(64),
    int: signed(32),
    short: signed(16),
    byte: signed(8),
    unsignedLong: [0, 2 ** 64 - 1],
    unsignedInt: [0, 2 ** 32 - 1],
    unsignedShort: [0, 2 ** 16 - 1],
    unsignedByte: [0, 2 ** 8 - 1],
    nonNegativeInteger: [0],
    positiveInteger: [1],
    nonPositiveInteger: [undefined, 0],
    negativeInteger: [undefined, -1],
  }),
)

/** The type of an XML element that holds no text. */
export const ELEMENTS = 'elements'

/** The types that take every value of another. */
const WIDER = new Map(
  Object.entries({
    integer: ['decimal', 'number'],
    decimal: ['float'],
    float: ['double'],
    ID: ['NCName'],
    IDREF: ['NCName'],
    ENTITY: ['NCName'],
    NCName: ['Name'],
    Name: ['NMTOKEN'],
    language: ['NCName'],
    NMTOKEN: ['token'],
    anyURI: ['token'],
    token: ['normalizedString'],
    normalizedString: ['string'],
    // Both only tidy the white space of whatever text they get.
    string: ['token'],
    dateTimeStamp: ['dateTime'],
    dayTimeDuration: ['duration'],
    yearMonthDuration: ['duration'],
    [ELEMENTS]: ['string'],
  }),
)

export function widerTypes(type: string): string[] {
  return WIDER.get(type) ?? []
}

export function builtInType(name: string, file: string): Shape {
  if (name === 'anyType' || name === 'anySimpleType') return emptyShape(file)
  const range = INTEGERS.get(name)
  if (!range) return emptyShape(file, name)
  const shape = { ...emptyShape(file, 'integer'), typeName: name }
  const [least, most] = range
  if (least !== undefined) tighten(shape, 'minimum', least)
  if (most !== undefined) tighten(shape, 'maximum', most)
  tighten(shape, 'maxFractionDigits', 0)
  return shape
}

const LIMITS = new Map(
  Object.entries({
    length: ['minLength', 'maxLength'],
    minLength: ['minLength'],
    maxLength: ['maxLength'],
    minInclusive: ['minimum'],
    minExclusive: ['minimum'],
    maxInclusive: ['maximum'],
    maxExclusive: ['maximum'],
    totalDigits: ['maxDigits'],
    fractionDigits: ['maxFractionDigits'],
  }),
)

/** An XSD type under further facets. */
export function restricted(base: Shape, file: string, facets: readonly { name: string; value: string }[]): Shape {
  const shape = { ...base, file, limits: new Map(base.limits), opaque: new Map(base.opaque) }
  const values = facets.flatMap(({ name, value }) => (name === 'enumeration' ? value : []))
  if (values.length > 0) shape.values = values
  for (const { name, value } of facets) {
    const limits = Number.isFinite(Number(value)) ? LIMITS.get(name) : undefined
    for (const limit of limits ?? []) tighten(shape, limit, Number(value), { isExclusive: name.endsWith('Exclusive') })
    if (!limits && name !== 'enumeration') shape.opaque.set(name, `${shape.opaque.get(name) ?? ''} ${value}`.trim())
  }
  return shape
}
