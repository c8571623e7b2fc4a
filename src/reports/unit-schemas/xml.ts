import { oneLine } from '../../model/wording.js'
import { Unjudgeable } from './shape.js'

export interface XmlElement {
  namespace: string
  name: string
  attributes: Partial<Record<string, string>>
  /** The namespace of each prefix in scope. */
  prefixes: ReadonlyMap<string, string>
  children: XmlElement[]
}

type ParsedNode = Record<string, unknown> & { ':@'?: Record<string, string> }

export function expandName(prefixes: XmlElement['prefixes'], written: string): { namespace: string; name: string } {
  const [name = '', prefix = ''] = written.trim().split(':').reverse()
  return { namespace: prefixes.get(prefix) ?? '', name }
}

function elementsOf(nodes: ParsedNode[], inherited: XmlElement['prefixes']): XmlElement[] {
  return nodes.flatMap(({ ':@': attributes = {}, ...node }) => {
    const [tag = '#', content] = Object.entries(node)[0] ?? []
    if (/^[#?]/.test(tag)) return []
    const declared = Object.entries(attributes).flatMap(([name, value]) =>
      /^xmlns(:|$)/.test(name) ? [[name.slice('xmlns:'.length), value] as const] : [],
    )
    const prefixes = declared.length > 0 ? new Map([...inherited, ...declared]) : inherited
    return {
      ...expandName(prefixes, tag),
      attributes,
      prefixes,
      children: elementsOf(content as ParsedNode[], prefixes),
    }
  })
}

/** The parser reads nothing but the text: it refuses an external entity, and limits the growth of others. */
export async function parseXml(text: string): Promise<XmlElement | undefined> {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- the validator's successor is a package of its own
  const { XMLParser, XMLValidator } = await import('fast-xml-parser')
  const validity = XMLValidator.validate(text.trimStart())
  if (validity !== true)
    throw new Unjudgeable(`it is not well-formed XML (line ${validity.err.line}: ${oneLine(validity.err.msg)})`)
  const options = { preserveOrder: true, ignoreAttributes: false, attributeNamePrefix: '', htmlEntities: true }
  try {
    const nodes = new XMLParser(options).parse(text) as ParsedNode[]
    return elementsOf(nodes, new Map([['xml', 'http://www.w3.org/XML/1998/namespace']]))[0]
  } catch (error) {
    throw new Unjudgeable(`it cannot be parsed (${oneLine(error instanceof Error ? error.message : String(error))})`)
  }
}
