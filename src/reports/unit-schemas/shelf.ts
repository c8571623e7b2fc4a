import { posix } from 'node:path'
import { basesOf } from '../../model/layer-graph.js'
import type { LayerVersion } from '../../model/layer.js'
import { splitReference } from '../../model/names.js'
import { oneLine } from '../../model/wording.js'
import { readContent, type OpenFile } from '../file-content.js'
import { isObject, locationsIn, unescaped, type JsonFiles } from './json-references.js'
import { Unjudgeable } from './shape.js'
import { parseXml, type XmlElement } from './xml.js'
import { linksOf, XSD, type XsdFiles } from './xsd-files.js'

export const SCHEMA_NAME = /\.xsd$|[./_-]schema\.json$/i
export const SCHEMA_MARK = /"\$schema"\s*:\s*"https?:\\?\/\\?\/json-schema\.org\\?\//

export interface Holding {
  layers: readonly LayerVersion[]
  paths: ReadonlySet<string>
  open: OpenFile
}

export interface Document {
  isSchema: boolean
  xml?: XmlElement
  json?: unknown
  /** Why it could not be read. */
  fault?: string
}

function describesObject(json: unknown): boolean {
  return (
    isObject(json) &&
    json.type === 'object' &&
    isObject(json.properties) &&
    Object.values(json.properties).every(isObject)
  )
}

async function parse(path: string, text: string): Promise<Document> {
  const isSchema = SCHEMA_NAME.test(path) || SCHEMA_MARK.test(text)
  try {
    if (/\.xsd$/i.test(path) || text.trimStart().startsWith('<')) {
      const xml = await parseXml(text)
      return xml?.namespace === XSD && xml.name === 'schema'
        ? { isSchema, xml }
        : { isSchema, fault: 'it is no XML Schema' }
    }
    const json: unknown = JSON.parse(text)
    // A document may quote a schema without being one.
    const isMarked = isObject(json) && SCHEMA_MARK.test(JSON.stringify({ $schema: json.$schema }))
    return { isSchema: SCHEMA_NAME.test(path) || isMarked || describesObject(json), json }
  } catch (error) {
    if (error instanceof Unjudgeable) return { isSchema, fault: error.message }
    if (error instanceof SyntaxError) return { isSchema, fault: `it is not valid JSON (${oneLine(error.message)})` }
    throw error
  }
}

/** One side's schema files, parsed, with the files that they name. Nothing outside that side is ever read. */
export class Shelf {
  readonly documents = new Map<string, Document>()

  constructor(private readonly holding: Holding) {}

  /** The file in effect at a path: the layer's own, or the one that it would override. */
  find(path: string): string | undefined {
    const { layers, paths } = this.holding
    if (paths.has(path)) return path
    const { layer, path: rest } = splitReference(path)
    const bases = layers.some(({ uri }) => uri === layer) ? basesOf(layers, layer) : []
    return bases.map(({ uri }) => `${uri}/${rest}`).findLast((other) => paths.has(other))
  }

  readonly locate = (from: string, location: string): string | undefined =>
    /^([a-z][\w+.-]*:|\/)/i.test(location) ? undefined : this.find(posix.join(posix.dirname(from), unescaped(location)))

  get xsdFiles(): XsdFiles {
    return { get: (path) => this.documents.get(path)?.xml, locate: this.locate }
  }

  get jsonFiles(): JsonFiles {
    return { paths: [...this.documents.keys()], get: (path) => this.documents.get(path)?.json, locate: this.locate }
  }

  /** The files that a file includes, as opposed to those that it imports. */
  includedBy(path: string): string[] {
    const xml = this.documents.get(path)?.xml
    return (xml ? linksOf(xml) : []).flatMap(({ kind, location }) =>
      kind === 'import' ? [] : (this.locate(path, location) ?? []),
    )
  }

  async load(paths: Iterable<string>): Promise<void> {
    const pending = new Set([...paths].flatMap((path) => this.find(path) ?? []))
    for (const path of pending) {
      const content = await readContent(this.holding.open, path)
      const document =
        'unread' in content
          ? { isSchema: SCHEMA_NAME.test(path), fault: `it ${content.unread}` }
          : await parse(path, content.text)
      this.documents.set(path, document)
      const locations = document.xml
        ? linksOf(document.xml).map(({ location }) => location)
        : locationsIn(document.json)
      for (const linked of locations.flatMap((location) => this.locate(path, location) ?? [])) pending.add(linked)
    }
  }
}
