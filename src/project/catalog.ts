import path from 'node:path'
import { readIfPresent, writeIfPossible } from '../machine/disk.js'
import { parseJson } from '../machine/json.js'
import { sha256 } from '../model/digest.js'
import { FORMAT, NEWEST_FORMAT, toJsonText } from '../model/format.js'
import type { Edits, FileSource, RefUpdate } from './git-commits.js'
import type { ObjectStore, TreeEntry } from './git-objects.js'

/** A folder of the catalog at one commit. */
export class Folder {
  constructor(
    readonly objects: ObjectStore,
    /** Undefined for a folder that does not exist, which reads as an empty one. */
    readonly id: string | undefined,
    readonly path: string,
    private readonly cacheFolder: string,
  ) {}

  async entries(): Promise<Map<string, TreeEntry>> {
    return this.id === undefined ? new Map() : this.objects.tree(this.id)
  }

  async entry(relative: string): Promise<TreeEntry | undefined> {
    let found: TreeEntry | undefined = this.id === undefined ? undefined : { id: this.id, isFolder: true }
    for (const part of relative.split('/'))
      found = found?.isFolder ? (await this.objects.tree(found.id)).get(part) : undefined
    return found
  }

  async folder(relative: string): Promise<Folder> {
    return this.child(relative, (await this.entry(relative))?.id)
  }

  async names(relative: string): Promise<string[]> {
    return [...(await (await this.folder(relative)).entries()).keys()]
  }

  /** A document that radix wrote itself, so only its format is checked. */
  async document<T>(relative: string): Promise<T | undefined> {
    const entry = await this.entry(relative)
    if (!entry) return undefined
    const hint = 'Find the commit that broke it with "git log radix/catalog", and revert that commit.'
    const file = this.path + relative
    const newest =
      /^(Archive\/)?(Scripts\/|Config\/|Releases\/[^/]+\/release\.json|DistributionKits\/.*\/kit\.json|Customers\/[^/]+\/Logs\/)/.test(
        file,
      )
        ? NEWEST_FORMAT
        : FORMAT
    return parseJson(await this.objects.read(entry.id), `The catalog's ${file}`, hint, newest) as T
  }

  /**
   * A summary of each subfolder. Summaries are kept on disk under the subfolder's git id, which changes with any of
   * its content, so they cannot be stale, and a thousand folders cost one read.
   */
  async summaries<T>(kind: string, summarise: (folder: Folder, name: string) => Promise<T>): Promise<Map<string, T>> {
    const children = [...(await this.entries())].filter(([, entry]) => entry.isFolder)
    if (children.length === 0) return new Map()
    const file = path.join(this.cacheFolder, `${kind}-${sha256(`${FORMAT} ${this.path}`).slice(0, 16)}.json`)
    const known = readCache<T>(file)
    const unknown = children.filter(([, { id }]) => !(id in known))
    await Promise.all(unknown.map(async ([name, { id }]) => (known[id] = await summarise(this.child(name, id), name))))
    if (unknown.length >= CACHE_FROM)
      writeIfPossible(file, JSON.stringify(Object.fromEntries(children.map(([, { id }]) => [id, known[id]]))))
    return new Map(children.map(([name, { id }]) => [name, known[id] as T]))
  }

  private child(relative: string, id: string | undefined): Folder {
    return new Folder(this.objects, id, `${this.path}${relative}/`, this.cacheFolder)
  }
}

/** Fewer folders than this are read faster than the cache is written. */
const CACHE_FROM = 16

function readCache<T>(file: string): Record<string, T> {
  try {
    return JSON.parse(readIfPresent(file)?.toString() ?? '{}') as Record<string, T>
  } catch {
    return {}
  }
}

/** The whole catalog at one commit. */
export class Catalog extends Folder {
  constructor(
    objects: ObjectStore,
    readonly commit: string,
    tree: string,
    cacheFolder: string,
  ) {
    super(objects, tree, '', cacheFolder)
  }
}

/** What one command changes: it becomes one commit and one ref transaction. */
export class Change {
  readonly edits: Edits = new Map()
  readonly refs: RefUpdate[] = []
  message = ''

  put(file: string, document: { format: number }): this {
    return this.write(file, { text: toJsonText(document) })
  }

  write(file: string, source: FileSource): this {
    // Edits apply in order, so a path that is written again moves to the end.
    this.edits.delete(file)
    this.edits.set(file, source)
    return this
  }

  remove(file: string): this {
    this.edits.set(file, null)
    return this
  }

  /** Moves a file or folder, if it exists. */
  async move(catalog: Catalog, from: string, to: string): Promise<void> {
    const entry = await catalog.entry(from)
    if (entry) this.remove(from).write(to, entry)
  }
}
