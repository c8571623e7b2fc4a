import type { ImportRecord } from '../../project/import-record.js'
import { versionOf, type Tool } from '../../scripts/tool-versions.js'
import type { ForeignHistory } from './read-history.js'
import type { Migration } from './reading.js'

/** Finds the migrations that a layer has already. Scripts are named by their paths below `db/`. */

export interface LayerScripts {
  record: ImportRecord
  /** The text of a script in the working tree, if it is there. */
  read(script: string): string | undefined
  upgrades: readonly string[]
  released: ReadonlySet<string>
  /** Whether a folder that the record names is still there. */
  hasFolder(folder: string): boolean
}

export interface Matches {
  /** The script that each migration became. */
  known: Map<Migration, string>
  /** The scripts from this folder whose migrations are no longer in it. */
  gone: string[]
}

export const isUpgrade = (script: string) => script.startsWith('upgrade/')
export const identityOf = ({ identity, stem }: Migration) => identity ?? stem

export function versionIn(tool: Tool, { origin, stem }: Pick<Migration, 'origin' | 'stem'>): string {
  return origin?.version ?? (tool === 'folders' ? stem : versionOf(tool, stem))
}

export function versionOfScript(tool: Tool, { origins, sources }: ImportRecord, script: string): string {
  return versionIn(tool, { origin: origins[script], stem: sources[script]?.identity ?? '' })
}

/** `folder` is the history's, as the record names it. */
export function match(history: ForeignHistory, folder: string, layer: LayerScripts): Matches {
  const { tool, migrations } = history
  const { scripts, sources, origins } = layer.record
  const free = new Set(Object.keys(scripts).filter((script) => layer.read(script) !== undefined))
  const known = new Map<Migration, string>()
  type Key<T> = (item: T) => string | false | undefined
  const pair = (keyOfScript: Key<string>, keyOf: Key<Migration>) => {
    const byKey = new Map([...free].map((script) => [keyOfScript(script), script]))
    for (const migration of migrations.filter((candidate) => !known.has(candidate))) {
      const key = keyOf(migration)
      const script = key ? byKey.get(key) : undefined
      if (script !== undefined && free.delete(script)) known.set(migration, script)
    }
  }

  // A folder that has moved, or another checkout of it, is known by a migration that both have.
  const digests = new Set(migrations.map((migration) => `${identityOf(migration)} ${migration.digest}`))
  const same = Object.values(sources).filter(({ identity, digest }) => digest && digests.has(`${identity} ${digest}`))
  const folders = new Set([folder, ...same.map((source) => source.folder)])
  const isOwn = (script: string) => folders.has(sources[script]?.folder ?? '')
  const isStray = (script: string) => sources[script] && !layer.hasFolder(sources[script].folder)
  pair((script) => (isOwn(script) || isStray(script)) && sources[script]?.identity, identityOf)
  // radix 1.0 noted only the file.
  pair(
    (script) => !sources[script] && scripts[script],
    ({ source }) => source,
  )
  // A tool knows a migration by its version, and does not mind a new name.
  if (tool !== 'sqitch')
    pair(
      (script) =>
        isOwn(script) &&
        isUpgrade(script) &&
        sources[script]?.digest !== '' &&
        !origins[script]?.sumsUp &&
        versionOfScript(tool, layer.record, script),
      (own) => own.kind === 'upgrade' && !own.isStandIn && !own.origin?.sumsUp && versionIn(tool, own),
    )
  const isGone = (script: string) => sources[script]?.folder === folder && !history.isExcluded(scripts[script] ?? '')
  return { known, gone: [...free].filter(isGone) }
}
