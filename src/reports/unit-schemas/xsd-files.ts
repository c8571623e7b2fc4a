import { expandName, type XmlElement } from './xml.js'

export const XSD = 'http://www.w3.org/2001/XMLSchema'

/** An element of a schema, with what it needs to know of its file. */
export interface Declaration {
  node: XmlElement
  file: string
  root: XmlElement
  namespace: string
}

export interface XsdFiles {
  get(path: string): XmlElement | undefined
  /** The file that a `schemaLocation` names, if it is at hand. */
  locate(from: string, location: string): string | undefined
}

export function childrenOf(parent: Declaration, ...names: string[]): Declaration[] {
  return parent.node.children
    .filter(
      ({ namespace, name }) => namespace === XSD && (names.length > 0 ? names.includes(name) : name !== 'annotation'),
    )
    .map((node) => ({ ...parent, node }))
}

export function linksOf(root: XmlElement): { kind: string; location: string }[] {
  return root.children.flatMap(({ name, attributes: { schemaLocation } }) =>
    schemaLocation === undefined ? [] : { kind: name, location: schemaLocation },
  )
}

/** A file without a namespace takes that of the file which includes it. */
export function referredName({ node, root, namespace }: Declaration, written: string) {
  const name = expandName(node.prefixes, written)
  return name.namespace === '' && root.attributes.targetNamespace === undefined ? { ...name, namespace } : name
}

export const globalKey = (kind: string, { namespace, name }: { namespace: string; name: string }) =>
  `${kind.endsWith('Type') ? 'type' : kind} {${namespace}}${name}`

/** The global declarations that a file can see; its `own` are those in itself and in what it includes. */
export function globalsOf(entry: string, files: XsdFiles) {
  const all = new Map<string, Declaration>()
  const own: Declaration[] = []
  const seen = new Set<string>()
  const pending = [{ file: entry, inherited: '', isOwn: true }]
  for (let next = pending.shift(); next; next = pending.shift()) {
    const { file, inherited, isOwn } = next
    const root = files.get(file)
    const namespace = root?.attributes.targetNamespace ?? inherited
    if (!root || seen.has(`${namespace} ${file}`)) continue
    seen.add(`${namespace} ${file}`)
    for (const declaration of childrenOf({ node: root, file, root, namespace })) {
      const { name } = declaration.node.attributes
      if (name === undefined) continue
      all.set(globalKey(declaration.node.name, { namespace, name }), declaration)
      if (isOwn) own.push(declaration)
    }
    for (const { kind, location } of linksOf(root)) {
      const linked = files.locate(file, location)
      if (linked === undefined) continue
      if (kind === 'import') pending.push({ file: linked, inherited: '', isOwn: false })
      else pending.unshift({ file: linked, inherited: namespace, isOwn })
    }
  }
  return { all, own }
}
