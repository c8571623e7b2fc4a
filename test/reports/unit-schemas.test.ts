import { describe, expect, test } from 'vitest'
import { once } from '../../src/machine/streams.js'
import { judgeUnitSchemas } from '../../src/reports/unit-schemas/judge.js'

type Files = Record<string, string | object>
const UNIT = 'com.a/units/api/bin/'
const layers = [
  { uri: 'com.a', bases: [] },
  { uri: 'com.b', bases: ['com.a'] },
]

async function judge(before: Files, after: Files) {
  const [a, b] = [before, after].map(
    (files) =>
      new Map(
        Object.entries(files).map(([name, text]) => [
          name.startsWith('com.') ? name : UNIT + name,
          typeof text === 'string' ? text : JSON.stringify(text),
        ]),
      ),
  )
  const holding = (files: Map<string, string>) => ({
    layers,
    paths: new Set(files.keys()),
    open: (path: string) => once(Buffer.from(files.get(path))),
  })
  const touched = [...new Set([...a.keys(), ...b.keys()])].filter((path) => a.get(path) !== b.get(path))
  const { breaking, notes } = await judgeUnitSchemas(holding(a), holding(b), touched)
  return [...breaking.map(({ object, change, detail }) => `${object} ${change}: ${detail}`), ...notes].map((line) =>
    line.replaceAll(UNIT, ''),
  )
}

const schema = (body: string, more = '') =>
  `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" ${more}>${body}</xs:schema>`
const el = (name: string, more = '', type = 'xs:string') => `<xs:element name="${name}" type="${type}" ${more}/>`
const tag =
  (name: string, more = '') =>
  (...parts: string[]) =>
    `<xs:${name} ${more}>${parts.join('')}</xs:${name}>`
const [seq, choice, all] = [tag('sequence'), tag('choice'), tag('all')]
const type = (name: string, ...parts: string[]) => tag('complexType', `name="${name}"`)(...parts)
const order = (...parts: string[]) => tag('element', 'name="order"')(tag('complexType')(...parts))
const attribute = (name: string, use = 'optional') => `<xs:attribute name="${name}" use="${use}"/>`
const simple = (base: string, facet: string, ...values: unknown[]) =>
  order(seq(el('a', '', 'T'))) +
  tag(
    'simpleType',
    'name="T"',
  )(tag('restriction', `base="xs:${base}"`)(...values.map((value) => `<xs:${facet} value="${value}"/>`)))
const OPTIONAL = 'minOccurs="0"'
const [A, B, C] = [el('a'), el('b'), el('c')]
const extended = (base: string) =>
  el('order', '', 'Order') +
  type('Base', base) +
  type('Order', tag('complexContent')(tag('extension', 'base="Base"')(seq(C))))
const grouped = (...parts: string[]) => order(seq('<xs:group ref="G"/>')) + tag('group', 'name="G"')(seq(...parts))
const tree = (...parts: string[]) =>
  el('order', '', 'Node') + type('Node', seq(el('child', OPTIONAL, 'Node'), ...parts))

describe('an XSD', () => {
  const verdict = async (before: string, after: string) =>
    (await judge({ 'o.xsd': schema(before) }, { 'o.xsd': schema(after) })).map((line) => line.replace(' in o.xsd', ''))

  test.each([
    ['order/b required: it is new, and not optional', order(seq(A)), order(seq(A, B))],
    ['order/b required: it was optional', order(seq(A, el('b', OPTIONAL))), order(seq(A, B))],
    ['order/b removed: it is gone', order(choice(A, B)), order(choice(A, el('c')))],
    ['order/@id required: it was optional', order(attribute('id')), order(attribute('id', 'required'))],
    ['order/@id removed: it is gone', order(attribute('id')), order()],
    ['order/a narrowed: maxOccurs unbounded → 1', order(seq(el('a', 'maxOccurs="unbounded"'))), order(seq(A))],
    ['order/a retyped: string → int', order(seq(A)), order(seq(el('a', '', 'xs:int')))],
    ['order/a retyped: long → int', order(seq(el('a', '', 'xs:long'))), order(seq(el('a', '', 'xs:int')))],
    ['order/a retyped: string or nil → string', order(seq(el('a', 'nillable="true"'))), order(seq(A))],
    [
      'order/a narrowed: it no longer takes y',
      simple('string', 'enumeration', 'x', 'y'),
      simple('string', 'enumeration', 'x'),
    ],
    ['order/a narrowed: maxLength 9 → 5', simple('string', 'maxLength', 9), simple('string', 'maxLength', 5)],
    ['order narrowed: b can no longer come after a', order(seq(A, B)), order(seq(B, A))],
    ['order narrowed: c is now required after b', order(choice(A, B)), order(choice(A, seq(B, C)))],
    ['order narrowed: one of b, c is now required after a', order(seq(A)), order(seq(A, choice(B, C)))],
    ['order/b required: it is new, and not optional', extended(seq(A)), extended(seq(A, B))],
    ['order/b removed: it is gone', grouped(A, B), grouped(A)],
    ['order/a required: it is new, and not optional', tree(), tree(A)],
    ['b removed: it is gone', A + B, A],
    ['type T/b required: it is new, and not optional', type('T', seq(A)), type('T', seq(A, B))],
    ['type U removed: it is gone', type('T') + type('U'), type('T')],
    [
      'Not judged: order/a, as its "pattern" has changed.',
      simple('string', 'pattern', 'a+'),
      simple('string', 'pattern', 'b+'),
    ],
    ['o.xsd is not judged in full: G is defined by itself.', grouped(A), grouped('<xs:group ref="G"/>')],
  ])('%s', async (expected, before, after) => {
    expect(await verdict(before, after)).toEqual([expected])
  })

  test.each([
    ['an optional element and attribute', order(seq(A)), order(seq(el('b', OPTIONAL), A), attribute('id'))],
    ['a required element in an optional group', order(seq(A)), order(seq(A, tag('sequence', OPTIONAL)(B, C)))],
    [
      'a required element in a new optional one',
      order(seq(A)),
      order(seq(A, el('b', OPTIONAL, 'T'))) + type('T', seq(C)),
    ],
    ['another choice', order(choice(A, B)), order(choice(C, B, A))],
    ['a free order', order(seq(A, B)), order(all(B, A))],
    ['another value', simple('string', 'enumeration', 'x'), simple('string', 'enumeration', 'y', 'x')],
    ['a wider number', order(seq(el('a', '', 'xs:int'))), order(seq(el('a', '', 'xs:decimal')))],
    ['a type that gets a name', order(seq(A, C)), extended(seq(A))],
    ['a type that gets another name', tree(A), tree(A).replaceAll('Node', 'Branch')],
  ])('is quiet about %s', async (_name, before, after) => {
    expect(await verdict(before, after)).toEqual([])
  })

  test('is read under any prefix, and another target namespace breaks', async () => {
    const before = schema(
      tree(A).replaceAll('"Node"/', '"t:Node"/').replaceAll('type="Node"', 'type="t:Node"'),
      'xmlns:t="urn:1" targetNamespace="urn:1"',
    )
    expect(await judge({ 'o.xsd': before }, { 'o.xsd': before.replace(/xs:|:xs/g, '') })).toEqual([])
    expect(await judge({ 'o.xsd': before }, { 'o.xsd': before.replaceAll('urn:1', 'urn:2') })).toEqual([
      'file o.xsd renamed: its namespace was urn:1, and is urn:2',
    ])
  })

  test('is judged with what it includes, wherever a type moves', async () => {
    const main = (more = '') => schema(`<xs:include schemaLocation="parts/t.xsd"/>${el('order', '', 'T')}${more}`)
    const before = { 'o.xsd': main(), 'parts/t.xsd': schema(type('T', seq(A))) }
    expect(await judge(before, { ...before, 'parts/t.xsd': schema(type('T', seq(A, B))) })).toEqual([
      'order/b in parts/t.xsd required: it is new, and not optional',
    ])
    expect(await judge(before, { 'o.xsd': main(type('T', seq(A))), 'parts/t.xsd': schema('') })).toEqual([])
  })

  test("that overrides a lower layer's is judged against that one", async () => {
    const base = { 'o.xsd': schema(order(seq(A))) }
    const overridden = { ...base, 'com.b/units/api/bin/o.xsd': schema(order(seq(A, el('b', OPTIONAL)))) }
    expect(await judge(base, overridden)).toEqual([])
    expect(await judge(overridden, base)).toEqual(['order/b in com.b/units/api/bin/o.xsd removed: it is gone'])
  })

  test('that is malformed or has an external entity is named in the notes', async () => {
    const before = { 'o.xsd': schema(A) }
    const entity = `<!DOCTYPE s [<!ENTITY e SYSTEM "other.txt">]>${schema('&e;')}`
    expect(await judge(before, { 'o.xsd': entity })).toEqual([
      expect.stringMatching(/^o.xsd is not judged: .*External entities/),
    ])
    expect(await judge(before, { 'o.xsd': '<a><b></a>' })).toEqual([
      expect.stringContaining('not well-formed XML (line 1'),
    ])
  })
})

describe('a JSON Schema', () => {
  const verdict = async (before: object, after: object) =>
    (await judge({ 'o.schema.json': before }, { 'o.schema.json': after })).map((line) =>
      line.replace(' in o.schema.json', ''),
    )
  const text = { type: 'string' }
  const object = (properties: object, ...required: string[]) => ({ type: 'object', properties, required })
  const one = (a: object) => object({ a })
  const list = (items: object) => ({ type: 'array', items })
  const node = (more: object, name = 'node') => ({
    $ref: `#/$defs/${name}`,
    $defs: { [name]: object({ children: list({ $ref: `#/$defs/${name}` }), ...more }) },
  })
  const kind = (name: string, ...required: string[]) =>
    object({ kind: { const: name }, [name]: text }, 'kind', ...required)

  test.each([
    ['a removed: it is gone', one(text), object({})],
    ['a removed: it is gone', object({ a: text }, 'a'), object({}, 'a')],
    ['a required: it was optional', one(text), { allOf: [one(text), { required: ['a'] }] }],
    ['a[]/b required: it is new, and not optional', one(list(object({}))), one(list(object({ b: text }, 'b')))],
    ['a retyped: number → integer', one({ type: 'number' }), one({ type: 'integer' })],
    ['a retyped: string or null → string', one({ type: ['string', 'null'] }), one(text)],
    ['a narrowed: it no longer takes y', one({ enum: ['x', 'y'] }), one({ enum: ['x'] })],
    ['a narrowed: it now takes only x', one(text), one({ enum: ['x'] })],
    ['a narrowed: minimum 0 → 0 (exclusive)', one({ minimum: 0 }), one({ exclusiveMinimum: 0 })],
    ['* removed: other members are no longer allowed', one(text), { ...one(text), additionalProperties: false }],
    ['name removed: it is gone', node({ name: text }), node({})],
    [
      'card required: it was optional',
      { oneOf: [kind('cash'), kind('card')] },
      { oneOf: [kind('card', 'card'), kind('cash')] },
    ],
    ['definition d/a removed: it is gone', { definitions: { d: one(text) } }, { definitions: { d: object({}) } }],
    ['Not judged: the document, as its "not" is new.', one(text), { ...one(text), not: { required: ['b'] } }],
    [
      'Not judged: a, as it refers to urn:example:a, which radix cannot see.',
      one(text),
      one({ $ref: 'urn:example:a' }),
    ],
  ])('%s', async (expected, before, after) => {
    expect(await verdict(before, after)).toEqual([expected])
  })

  test.each([
    ['an optional property', one(text), object({ a: text, b: object({ c: text }, 'c') })],
    ['a property that becomes optional', object({ a: text }, 'a'), one(text)],
    ['a wider type', one({ type: 'integer' }), one({ anyOf: [{ type: 'null' }, { type: 'number' }] })],
    [
      'values written another way',
      one({ enum: ['x', 'y'] }),
      one({ oneOf: [{ const: 'y' }, { const: 'z' }, { const: 'x' }] }),
    ],
    [
      'another alternative',
      { oneOf: [kind('cash'), kind('card')] },
      { oneOf: [kind('bank'), kind('card'), kind('cash')] },
    ],
    ['a definition that gets another name', node({}), node({}, 'branch')],
    ['a type that was always meant', { properties: { a: text } }, one(text)],
    ['an object that is opened', { ...one(text), additionalProperties: false }, one(text)],
  ])('is quiet about %s', async (_name, before, after) => {
    expect(await verdict(before, after)).toEqual([])
  })

  test.each(['parts/p.json', 'urn:example:part'])('follows a reference to %s', async ($ref) => {
    const files = (part: object) => ({
      'o.schema.json': one({ $ref }),
      'parts/p.json': { $id: 'urn:example:part', ...part },
    })
    expect(await judge(files({ enum: [1, 2] }), files({ enum: [1] }))).toEqual([
      'a in parts/p.json narrowed: it no longer takes 2',
    ])
  })

  test('that is removed breaks, and other JSON files are left alone', async () => {
    const $schema = 'http://json-schema.org/draft-07/schema#'
    expect(
      await judge({ 'o.json': { $schema }, 'data.json': { required: ['a'] }, 'bad.json': '{' }, { 'bad.json': '[' }),
    ).toEqual(['file o.json removed: the schema is gone'])
  })
})
