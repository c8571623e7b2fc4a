import { groupBy } from '../../model/collections.js'
import { sha256 } from '../../model/digest.js'
import { refused } from '../../model/errors.js'
import { compareNames } from '../../model/names.js'
import { listOf } from '../../model/wording.js'
import type { ImportRecord } from '../../project/import-record.js'
import { compareVersions } from '../../scripts/tool-versions.js'
import { numberer, safeStem } from '../new-script.js'
import {
  identityOf,
  isUpgrade,
  match,
  versionIn,
  versionOfScript,
  type LayerScripts,
  type Matches,
} from './matching.js'
import type { ForeignHistory } from './read-history.js'
import type { Migration } from './reading.js'

/** What importing a folder would change in a layer. */
export interface Update {
  record: ImportRecord
  /** By paths below `db/`. Null removes a script. */
  writes: Map<string, string | null>
  imported: { source: string; script: string; downgrade: boolean; isNew: boolean; isVerify?: boolean }[]
  removed: { source: string; script: string }[]
  skipped: { file: string; reason: string }[]
  /** Differences that an import cannot settle. */
  conflicts: { source: string; message: string }[]
  warnings: string[]
}

const downgradeOf = (script: string) => script.replace(/^upgrade\//, 'downgrade/')
const nameOf = (script: string) => script.slice(script.indexOf('/') + 1)
const digestOf = (up: string | undefined, down: string | undefined) => sha256(JSON.stringify([up, down])).slice(0, 16)

class Comparison {
  readonly update: Update
  private readonly matches: Matches
  /** The upgrade scripts that are gone, each with the new migration that has its text under another version. */
  private readonly renumbered = new Map<string, Migration>()
  private readonly nextNumber: () => string
  /** The script that sums up the covered ones. */
  private summary?: string
  /** The upgrade script of the migration before the one at hand. */
  private previous = 'upgrade/0000_'

  constructor(
    private readonly history: ForeignHistory,
    private readonly folder: string,
    private readonly layer: LayerScripts,
  ) {
    const record = structuredClone(layer.record)
    this.update = { record, writes: new Map(), imported: [], removed: [], skipped: [], conflicts: [], warnings: [] }
    this.nextNumber = numberer(layer.upgrades)
    this.matches = match(history, folder, layer)
    const fresh = history.migrations.filter((own) => own.kind === 'upgrade' && !this.matches.known.has(own))
    const byDigest = groupBy(fresh, ({ digest }) => digest)
    for (const script of this.matches.gone.filter(isUpgrade)) {
      const digest = layer.record.sources[script]?.digest
      const twin = digest ? byDigest.get(digest)?.shift() : undefined
      if (twin) this.renumbered.set(script, twin)
    }
  }

  run(): Update {
    const { migrations } = this.history
    const { known, gone } = this.matches
    const standIns: Migration[] = []
    for (const [index, migration] of migrations.entries()) {
      const script = known.get(migration)
      if (script === undefined && migration.isStandIn) {
        standIns.push(migration)
        continue
      }
      const needed = standIns.splice(0)
      const reason = script === undefined ? this.whyNot(migration) : undefined
      if (script !== undefined && isUpgrade(script)) this.previous = script
      if (script !== undefined) this.refresh(migration, script)
      else if (reason !== undefined) this.update.skipped.push({ file: migration.source, reason })
      else {
        const later = migrations
          .slice(index)
          .flatMap((own) => known.get(own) ?? [])
          .filter(isUpgrade)
        for (const own of [...needed, migration]) this.add(own, later[0])
        if (migration.kind === 'upgrade' && later.some((own) => this.isFrozen(own)))
          this.update.warnings.push(`${migration.source} is older than scripts that are released, and runs after them.`)
      }
    }
    for (const script of gone) this.drop(script)
    return this.update
  }

  private isFrozen(script: string): boolean {
    return isUpgrade(script) && this.layer.released.has(nameOf(script))
  }

  private digestOfCopy(script: string): string {
    return digestOf(this.layer.read(script), isUpgrade(script) ? this.layer.read(downgradeOf(script)) : undefined)
  }

  private isEdited(script: string): boolean {
    const written = this.layer.record.sources[script]?.written
    return written === undefined ? isUpgrade(script) : written !== this.digestOfCopy(script)
  }

  /** Why a new migration must not run: scripts that are there already do its work. */
  private whyNot(migration: Migration): string | undefined {
    const { known, gone } = this.matches
    if (migration.kind !== 'upgrade' || known.size + gone.length === 0) return undefined
    const [, sibling] = [...known].find(([{ source }]) => source === migration.source) ?? []
    if (sibling !== undefined && (this.isFrozen(sibling) || this.isEdited(sibling)))
      return `it was imported before, as ${sibling}`
    if (migration.origin?.sumsUp && [...known.values(), ...gone].some(isUpgrade))
      return 'it sums up scripts that were imported before'
    if (migration.isCovered && this.summary !== undefined && this.isFrozen(this.summary))
      return `${this.summary} sums it up`
    const [former] = [...this.renumbered].find(([, twin]) => twin === migration) ?? []
    if (former !== undefined) return this.whyNotAgain(migration, former)
    const replaced = this.replacedBy(migration).map((script) => this.layer.record.scripts[script] ?? script)
    if (replaced.length === 0) return undefined
    this.update.conflicts.push({
      source: migration.source,
      message: `seems to take the place of ${listOf(replaced, 3)}, imported before and now gone, so it is not taken. If it is new work, copy it to db/upgrade/. Either way, import again with --exclude`,
    })
    return 'it seems to take the place of scripts that were imported before'
  }

  /** The same text may be a new name, or the same work wanted once more. Only before a release is that all one. */
  private whyNotAgain({ source }: Migration, former: string): string | undefined {
    if (!this.isFrozen(former) && !this.isEdited(former)) return undefined
    this.update.conflicts.push({
      source,
      message: `has the text of ${this.layer.record.scripts[former] ?? former}, imported before and now gone, so it is not taken. If it is to run once more, copy it to db/upgrade/. Either way, import again with --exclude for both names`,
    })
    return `it has the text of ${former}`
  }

  /** A squash deletes migrations, and leaves one that comes first or is no later than they were. */
  private replacedBy(migration: Migration): string[] {
    const { tool, migrations } = this.history
    const { record } = this.layer
    const gone = this.matches.gone.filter(
      (script) => isUpgrade(script) && record.sources[script]?.digest !== '' && !this.renumbered.has(script),
    )
    if (migrations.find(({ kind, isStandIn }) => kind === 'upgrade' && !isStandIn) === migration) return gone
    const isNoEarlier = (script: string) =>
      compareVersions(tool, versionOfScript(tool, record, script), versionIn(tool, migration)) >= 0
    return tool === 'sqitch' ? [] : gone.filter(isNoEarlier)
  }

  private refresh(migration: Migration, script: string): void {
    const { source, up, down } = migration
    const recorded = this.layer.record.sources[script]
    const isSame = recorded
      ? recorded.digest === migration.digest
      : this.layer.read(script) === up.replace(/^-- radix:placeholders .*\n/, '')
    if (migration.origin?.sumsUp && !migration.isStandIn) this.summary = script
    const isFree = !this.isFrozen(script) && !this.isEdited(script)
    // A callback or a setting can change what a file gives, though the file is the same.
    if (isFree && (recorded ? recorded.written !== digestOf(up, down) : !isSame)) {
      this.write(migration, script, { isNew: false })
      return
    }
    if (!migration.isStandIn) this.update.skipped.push({ file: source, reason: `it was imported before, as ${script}` })
    if (isSame || isFree) this.note(migration, script, recorded?.written ?? this.digestOfCopy(script))
    else
      this.update.conflicts.push({
        source,
        message: `has changed since it was imported as ${script}, which ${this.isFrozen(script) ? 'is released' : 'has changes of its own'}. The change was not taken. Take it back, or carry it over by hand and import again with --exclude`,
      })
  }

  /** A migration that comes before imported ones gets a letter behind the number of the one before it. */
  private numberBefore(next: string | undefined): string {
    const [, number = '', letters = ''] = /^upgrade\/(\d*)([a-z]*)/.exec(this.previous) ?? []
    const fits = (prefix: string) => next !== undefined && compareNames(`upgrade/${prefix}_\uffff`, next) < 0
    const following =
      letters === '' || letters.endsWith('z')
        ? []
        : [letters.slice(0, -1) + String.fromCharCode(letters.charCodeAt(letters.length - 1) + 1)]
    return [...following, `${letters}a`].map((own) => number + own).find(fits) ?? this.nextNumber()
  }

  private add(migration: Migration, next: string | undefined): void {
    const { kind, source, stem, down } = migration
    const script = `${kind}/${kind === 'upgrade' ? `${this.numberBefore(next)}_` : ''}${safeStem(stem)}.sql`
    if (kind === 'upgrade') this.previous = script
    for (const target of down === undefined ? [script] : [script, downgradeOf(script)])
      if (this.update.writes.has(target) || this.layer.read(target) !== undefined)
        throw refused(
          'script-exists',
          `${source} would overwrite the layer's db/${target}. Nothing was imported.`,
          'Rename one of the two.',
        )
    if (migration.origin?.sumsUp && !migration.isStandIn) this.summary = script
    this.write(migration, script, { isNew: true })
  }

  private write(migration: Migration, script: string, { isNew }: { isNew: boolean }): void {
    const { source, up, down, origin, isCovered, isVerify } = migration
    const { writes, record, imported } = this.update
    writes.set(script, up)
    if (isUpgrade(script) && (down !== undefined || !isNew)) writes.set(downgradeOf(script), down ?? null)
    const coveredBy = isCovered && this.summary !== undefined ? nameOf(this.summary) : undefined
    if (origin) record.origins[script] = { ...origin, coveredBy }
    imported.push({ source, script, downgrade: down !== undefined, isNew, isVerify })
    this.note(migration, script, digestOf(up, down))
  }

  private note(migration: Migration, script: string, written: string): void {
    const { record } = this.update
    record.scripts[script] = migration.source
    record.sources[script] = { folder: this.folder, identity: identityOf(migration), digest: migration.digest, written }
  }

  /** An upgrade script stays unless it only gets another version: databases may have had it. */
  private drop(script: string): void {
    const { record, writes, removed, conflicts } = this.update
    const source = record.scripts[script] ?? script
    if (this.isFrozen(script) || (isUpgrade(script) && record.sources[script]?.digest === '')) return
    const isReplaced = this.update.imported.some((own) => own.source === this.renumbered.get(script)?.source)
    if ((isUpgrade(script) && !isReplaced) || this.isEdited(script)) {
      const message = `is gone, and ${script} still holds it. Delete that too, or keep it and import again with --exclude`
      conflicts.push({ source, message })
      return
    }
    writes.set(script, null)
    if (isReplaced) writes.set(downgradeOf(script), null)
    removed.push({ source, script })
    for (const entries of [record.scripts, record.origins, record.sources]) Reflect.deleteProperty(entries, script)
  }
}

/** `folder` is the history's, as the record names it. */
export function updateFor(history: ForeignHistory, folder: string, layer: LayerScripts): Update {
  return new Comparison(history, folder, layer).run()
}
