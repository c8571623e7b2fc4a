import { compareText, reachable, unique } from '../../model/collections.js'
import type { Breakage } from '../breakage.js'
import { JsonSchemaReader } from './json-schema.js'
import { memberNarrowing, type Narrowing } from './narrowing.js'
import { Unjudgeable, type Contract } from './shape.js'
import { Shelf, type Holding } from './shelf.js'
import { Walk } from './walk.js'
import type { XmlElement } from './xml.js'
import { linksOf } from './xsd-files.js'
import { xsdContract } from './xsd.js'

interface Pair {
  path: string
  before: Contract
  after: Contract
  walk: Walk
}

const unitOf = (path: string) => /^[^/]+\/units\/[^/]+\//.exec(path)?.[0]
/** The schemas of the libraries that a unit carries are not its own promises. */
const maySchema = (path: string) =>
  unitOf(path) !== undefined && /\.xsd$|(?<!\/unit)\.json$/i.test(path) && !path.includes('/node_modules/')

function contractsOn(shelf: Shelf): (path: string) => Contract {
  const [json, used] = [new JsonSchemaReader(shelf.jsonFiles), new Set<XmlElement>()]
  return (path) => (shelf.documents.get(path)?.xml ? xsdContract(path, shelf.xsdFiles, used) : json.contract(path))
}

/** An XSD that another includes may lean on that one, and is judged as a part of it. */
function entriesAmong(paths: readonly string[], shelf: Shelf): string[] {
  const included = new Set(paths.flatMap((path) => shelf.includedBy(path)))
  const covered = new Set<string>()
  return [...paths.filter((path) => !included.has(path)), ...paths].filter((path) => {
    if (covered.has(path)) return false
    for (const part of reachable([path], (file) => shelf.includedBy(file))) covered.add(part)
    return true
  })
}

function* rootNarrowings({ before, after, walk }: Pair): Generator<Narrowing> {
  for (const [name, old] of before.roots) {
    const now = after.roots.get(name)
    const place = { step: name, files: now ? [now.file, old.file] : [old.file] }
    const narrowing = memberNarrowing(name, old, now)
    if (narrowing) yield { ...narrowing, ...place }
    else if (now) yield* walk.from({ ...place, before: old.shapes, after: now.shapes })
  }
}

/** A definition that no document reaches is there for other schemas. One that is reached may change its name freely. */
function* keptDefinitions({ before, after, walk }: Pair): Generator<Narrowing> {
  for (const [name, old] of before.definitions) {
    const now = after.definitions.get(name)
    if (now && !old.isUsed())
      yield* walk.from({ step: name, files: [now.file, old.file], before: old.shapes, after: now.shapes })
  }
}

function* lostDefinitions({ before, after }: Pair): Generator<Narrowing> {
  for (const [name, { file, isUsed }] of before.definitions) {
    if (after.definitions.has(name) || isUsed()) continue
    const place = { step: name, files: [file] }
    yield before.roots.size === 0
      ? { ...place, change: 'removed', detail: 'it is gone' }
      : { ...place, detail: 'it is gone, and other schemas may use it' }
  }
}

/** Judges the XSD files and JSON Schemas of units. `touched` are the paths that were added, changed or removed. */
export async function judgeUnitSchemas(a: Holding, b: Holding, touched: readonly string[]) {
  const breaking = new Map<string, Breakage>()
  const notes = new Set<string>()
  const changed = new Set(touched)
  const units = new Set(touched.filter(maySchema).map(unitOf))
  const paths = unique([...a.paths, ...b.paths])
    .filter((path) => units.has(unitOf(path)) && maySchema(path))
    .sort(compareText)
  const [earlier, later] = [new Shelf(a), new Shelf(b)]
  await Promise.all([earlier.load(paths), later.load(paths)])
  const documentAt = (shelf: Shelf, path: string) => shelf.documents.get(shelf.find(path) ?? '')

  const comparable: string[] = []
  for (const path of paths) {
    const [old, now] = [documentAt(earlier, path), documentAt(later, path)]
    if (!old || !(old.isSchema || now?.isSchema)) continue
    if (!now)
      breaking.set(path, { object: `file ${path}`, change: 'removed', detail: 'the schema is gone', file: path })
    else if (old.fault === undefined && now.fault === undefined) comparable.push(path)
    else if (changed.has(path))
      notes.add(
        `${now.fault === undefined ? 'The earlier ' : ''}${path} is not judged: ${now.fault ?? old.fault ?? ''}.`,
      )
  }
  for (const [path, { xml }] of later.documents)
    for (const { kind } of xml && changed.has(path) ? linksOf(xml) : [])
      if (kind === 'redefine' || kind === 'override') notes.add(`In ${path}, what "${kind}" holds is not judged.`)

  const [contractBefore, contractAfter] = [contractsOn(earlier), contractsOn(later)]
  const walks = { xml: new Walk({ isXml: true }), json: new Walk({ isXml: false }) }
  // Without one of its parts, a schema would seem to have lost all that the part declares.
  const isWhole = (shelf: Shelf, path: string) =>
    [...reachable([path], (file) => shelf.includedBy(file))].every(
      (file) => shelf.documents.get(file)?.fault === undefined,
    )
  const pairs = entriesAmong(comparable, earlier).flatMap((path): Pair | never[] => {
    const [from = path, to = path] = [earlier.find(path), later.find(path)]
    const walk = earlier.documents.get(from)?.xml ? walks.xml : walks.json
    const namespaceOn = (shelf: Shelf) => documentAt(shelf, path)?.xml?.attributes.targetNamespace ?? 'none'
    const [old, now] = [namespaceOn(earlier), namespaceOn(later)]
    if (old !== now) {
      // Every name in it is another one then, so there is no more to say.
      const detail = `its namespace was ${old}, and is ${now}`
      breaking.set(path, { object: `file ${path}`, change: 'renamed', detail, file: path })
      return []
    }
    if (isWhole(earlier, from) && isWhole(later, to))
      return { path, before: contractBefore(from), after: contractAfter(to), walk }
    notes.add(`${path} is not judged: a file that it includes cannot be read.`)
    return []
  })
  for (const stage of [rootNarrowings, keptDefinitions, lostDefinitions])
    for (const pair of pairs) {
      try {
        for (const { step, change, detail, files, isStanding } of stage(pair)) {
          const file = files.find((path) => changed.has(path)) ?? pair.path
          const object = `${step.replace(/^\$\/?/, '') || 'the document'} in ${file}`
          if (change) breaking.set(`${object} ${detail}`, { object, change, detail, file })
          else if (!isStanding) notes.add(`Not judged: ${object}, as ${detail}.`)
          else if (files.some((path) => changed.has(path))) notes.add(`Not judged: a part of ${file}, as ${detail}.`)
        }
      } catch (error) {
        // A schema can be nested deeper than the stack.
        if (!(error instanceof Unjudgeable || error instanceof RangeError)) throw error
        notes.add(
          `${pair.path} is not judged in full: ${error instanceof Unjudgeable ? error.message : 'it is nested too deeply'}.`,
        )
      }
    }
  return { breaking: [...breaking.values()], notes: [...notes] }
}
