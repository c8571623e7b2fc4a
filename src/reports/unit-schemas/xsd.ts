import { remember } from '../../model/collections.js'
import { occurrences, successors, type Particle } from './content-model.js'
import { emptyShape, lazy, Unjudgeable, WILDCARD, type Contract, type Member, type Shape } from './shape.js'
import { builtInType, ELEMENTS, restricted } from './simple-types.js'
import type { XmlElement } from './xml.js'
import { childrenOf, globalKey, globalsOf, referredName, XSD, type Declaration, type XsdFiles } from './xsd-files.js'

const GROUPS = ['sequence', 'choice', 'all', 'group']
const ATTRIBUTES = ['attribute', 'attributeGroup', 'anyAttribute']
const TYPES = ['complexType', 'simpleType']
const OPAQUE = ['key', 'keyref', 'unique', 'assert', 'alternative', 'openContent']
/** Groups that each name the next twice double with every step. */
const MOST_PARTICLES = 500_000

const isTrue = (value: string | undefined) => value === 'true' || value === '1'

function textOf({ name, attributes: { id, name: label, ...attributes }, children }: XmlElement): string {
  return name === 'annotation' ? '' : JSON.stringify([name, Object.entries(attributes).sort(), children.map(textOf)])
}

function withOpaque(shape: Shape, holder: Declaration): Shape {
  const opaque = new Map(shape.opaque)
  for (const { node } of childrenOf(holder, ...OPAQUE))
    opaque.set(node.name, (opaque.get(node.name) ?? '') + textOf(node))
  if (isTrue(holder.node.attributes.abstract) && holder.node.name === 'element') opaque.set('abstract', 'true')
  return { ...shape, opaque }
}

class XsdReader {
  private readonly shapes = new Map<XmlElement, readonly Shape[]>()
  private readonly models = new Map<Shape['order'], Particle>()
  private readonly underWay = new Set<XmlElement>()
  private particles = 0

  constructor(
    private readonly globals: ReadonlyMap<string, Declaration>,
    private readonly used: Set<XmlElement>,
  ) {}

  /** An element or attribute, where it is declared. */
  member(declaration: Declaration, counts = { least: 0, most: 1 }): Member {
    const { node, root, file, namespace } = declaration
    const form = node.attributes.form ?? root.attributes[`${node.name}FormDefault`]
    const isQualified = form === 'qualified' || root.children.includes(node)
    const shapes = () => remember(this.shapes, node, () => this.declared(declaration))
    return { ...counts, file, namespace: isQualified ? namespace : '', shapes }
  }

  /** A type, or a group as if it were one. */
  type(declaration: Declaration): readonly Shape[] {
    const { node } = declaration
    return remember(this.shapes, node, () =>
      this.guarded(node, () => (node.name === 'simpleType' ? this.simple(declaration) : this.complex(declaration))),
    )
  }

  private guarded<T>(node: XmlElement, work: () => T): T {
    if (this.underWay.has(node)) throw new Unjudgeable(`${node.attributes.name ?? node.name} is defined by itself`)
    this.underWay.add(node)
    try {
      return work()
    } finally {
      this.underWay.delete(node)
    }
  }

  /** The declaration, or else the full name that was looked for. */
  private find(kind: string, from: Declaration, written: string): Declaration | string {
    const key = globalKey(kind, referredName(from, written))
    const found = this.globals.get(key)
    if (found) this.used.add(found.node)
    return found ?? key.replace('{}', '')
  }

  private namedType(from: Declaration, written: string): readonly Shape[] {
    const { namespace, name } = referredName(from, written)
    if (namespace === XSD) return [builtInType(name, from.file)]
    const found = this.find('type', from, written)
    return typeof found === 'string' ? [{ ...emptyShape(from.file), unresolved: [found] }] : this.type(found)
  }

  /** The type that is written inside, or else the one that an attribute names. */
  private typeOf(holder: Declaration, attribute: string): readonly Shape[] {
    const [inline] = childrenOf(holder, ...TYPES)
    const written = holder.node.attributes[attribute]
    if (written !== undefined) return this.namedType(holder, written)
    return inline ? this.type(inline) : [emptyShape(holder.file)]
  }

  private declared(declaration: Declaration): readonly Shape[] {
    const { file, node } = declaration
    const { fixed, nillable, abstract } = node.attributes
    const isPlain = fixed === undefined && !isTrue(abstract) && childrenOf(declaration, ...OPAQUE).length === 0
    const shapes = this.typeOf(declaration, 'type').map((shape) =>
      isPlain ? shape : { ...withOpaque(shape, declaration), values: fixed === undefined ? shape.values : [fixed] },
    )
    return isTrue(nillable) ? [...shapes, emptyShape(file, 'nil')] : shapes
  }

  private facets(bases: readonly Shape[], restriction: Declaration): Shape[] {
    const facets = childrenOf(restriction).flatMap(({ node: { name, attributes } }) => {
      const value = name === 'assertion' ? attributes.test : attributes.value
      return value === undefined ? [] : { name, value }
    })
    return bases.map((base) => restricted(base, restriction.file, facets))
  }

  private simple(declaration: Declaration): readonly Shape[] {
    const [way] = childrenOf(declaration)
    if (!way) return [emptyShape(declaration.file)]
    if (way.node.name === 'restriction') return this.facets(this.typeOf(way, 'base'), way)
    if (way.node.name === 'list')
      return [{ ...emptyShape(way.file, 'list'), others: new Map([['[]', lazy(() => this.typeOf(way, 'itemType'))]]) }]
    return [
      ...(way.node.attributes.memberTypes?.match(/\S+/g) ?? []).flatMap((name) => this.namedType(way, name)),
      ...childrenOf(way, 'simpleType').flatMap((inline) => this.type(inline)),
    ]
  }

  private complex(declaration: Declaration): readonly Shape[] {
    const [content] = childrenOf(declaration, 'simpleContent', 'complexContent')
    const [derivation] = content ? childrenOf(content) : []
    const body = derivation ?? declaration
    const isExtension = body.node.name === 'extension'
    const isSimple = content?.node.name === 'simpleContent'
    const isMixed = isTrue(content?.node.attributes.mixed ?? declaration.node.attributes.mixed)
    const bases = derivation ? this.typeOf(derivation, 'base') : [emptyShape(declaration.file)]
    return (isSimple ? this.facets(bases, body) : bases).map((base) => {
      const inherited = [...base.members].filter(([name]) => isExtension || /^@(?!\*)/.test(name))
      const shape: Shape = {
        ...withOpaque(base, body),
        file: declaration.file,
        type: isSimple ? base.type : isMixed || (isExtension && base.type === 'string') ? 'string' : ELEMENTS,
        members: new Map(inherited),
        unresolved: [...base.unresolved],
      }
      const baseModel = isExtension ? this.models.get(base.order) : undefined
      const parts = childrenOf(body, ...GROUPS).flatMap((group) => this.particle(group, shape))
      const model: Particle = { kind: 'sequence', least: 1, most: 1, parts: baseModel ? [baseModel, ...parts] : parts }
      for (const [name, counts] of occurrences(model)) {
        const member = shape.members.get(name)
        if (member) shape.members.set(name, { ...member, ...counts })
      }
      shape.order = lazy(() => successors(model))
      this.models.set(shape.order, model)
      this.addAttributes(body, shape)
      return shape
    })
  }

  /** The name and declaration of an element or attribute, which may be a reference. */
  private use(declaration: Declaration): [string, Member] {
    const { node, file } = declaration
    const { ref, name = '' } = node.attributes
    if (node.name.startsWith('any')) {
      const { namespace = '##any', processContents = 'strict' } = node.attributes
      const opaque = new Map([['namespace or processContents', `${namespace} ${processContents}`]])
      return [WILDCARD, { file, least: 0, most: 1, shapes: lazy(() => [{ ...emptyShape(file), opaque }]) }]
    }
    if (ref === undefined) return [name, this.member(declaration)]
    const found = this.find(node.name, declaration, ref)
    const referred = referredName(declaration, ref)
    if (typeof found !== 'string') return [referred.name, { ...this.member(found), file }]
    const shapes = lazy(() => [{ ...emptyShape(file), unresolved: [found] }])
    return [referred.name, { file, least: 0, most: 1, namespace: referred.namespace, shapes }]
  }

  private particle(declaration: Declaration, shape: Shape): Particle[] {
    const { name: kind, attributes } = declaration.node
    const { minOccurs = '1', maxOccurs = '1', ref = '' } = attributes
    const counts = { least: Number(minOccurs), most: maxOccurs === 'unbounded' ? Infinity : Number(maxOccurs) }
    if (Number.isNaN(counts.least + counts.most)) throw new Unjudgeable('a minOccurs or maxOccurs is no number')
    if (++this.particles > MOST_PARTICLES) throw new Unjudgeable('its groups hold too many elements')
    if (counts.most === 0) return []
    if (kind === 'sequence' || kind === 'choice' || kind === 'all')
      return [{ kind, ...counts, parts: childrenOf(declaration).flatMap((part) => this.particle(part, shape)) }]
    if (kind === 'group') {
      const group = this.find(kind, declaration, ref)
      if (typeof group === 'string') {
        shape.unresolved.push(group)
        return []
      }
      const parts = this.guarded(group.node, () => childrenOf(group).flatMap((part) => this.particle(part, shape)))
      return [{ kind: 'sequence', ...counts, parts }]
    }
    const [local, member] = this.use(declaration)
    const namesake = shape.members.get(local)
    const name = namesake && namesake.namespace !== member.namespace ? `{${member.namespace ?? ''}}${local}` : local
    shape.members.set(name, member)
    return [{ kind: 'element', name, ...counts }]
  }

  private addAttributes(holder: Declaration, shape: Shape, seen = new Set<XmlElement>()): void {
    for (const declaration of childrenOf(holder, ...ATTRIBUTES)) {
      const { use, ref = '' } = declaration.node.attributes
      if (declaration.node.name === 'attributeGroup') {
        const group = this.find('attributeGroup', declaration, ref)
        if (typeof group === 'string') shape.unresolved.push(group)
        else if (!seen.has(group.node)) this.addAttributes(group, shape, seen.add(group.node))
        continue
      }
      const [name, member] = this.use(declaration)
      if (use === 'prohibited') shape.members.delete(`@${name}`)
      else shape.members.set(`@${name}`, { ...member, least: use === 'required' ? 1 : 0 })
    }
  }
}

/** `used` gathers the declarations that were followed, over all the contracts that share it. */
export function xsdContract(entry: string, files: XsdFiles, used: Set<XmlElement>): Contract {
  const { all, own } = globalsOf(entry, files)
  const reader = new XsdReader(all, used)
  const contract: Contract = { roots: new Map(), definitions: new Map() }
  for (const declaration of own) {
    const { node, file } = declaration
    const { name = '', substitutionGroup } = node.attributes
    const isUsed = () => used.has(node)
    if (node.name === 'element') {
      contract.roots.set(name, reader.member(declaration))
      // Standing in for another element is a promise of its own, which can be withdrawn.
      for (const head of substitutionGroup?.match(/\S+/g) ?? []) {
        const shapes = lazy(() => [emptyShape(file)])
        contract.roots.set(`${name} in place of ${referredName(declaration, head).name}`, {
          file,
          least: 0,
          most: 1,
          shapes,
        })
      }
    } else if (node.name === 'attribute')
      contract.definitions.set(`attribute ${name}`, { file, isUsed, shapes: reader.member(declaration).shapes })
    else {
      const kind = TYPES.includes(node.name) ? 'type' : node.name
      contract.definitions.set(`${kind} ${name}`, { file, isUsed, shapes: () => reader.type(declaration) })
    }
  }
  return contract
}
