import fs from 'node:fs'
import path from 'node:path'
import { refused } from '../model/errors.js'
import { FORMAT, toJsonText } from '../model/format.js'
import { findLayer } from '../model/layer-graph.js'
import { IMPORT_RECORD, readImportRecord } from '../project/import-record.js'
import { fileName, workingProduct } from '../project/product.js'
import type { Project } from '../project/project.js'
import { once } from '../machine/streams.js'
import { checksumOf } from '../scripts/analyse.js'
import { assertOwnLayer } from '../project/scaffold.js'
import { numberer, safeStem } from './new-script.js'
import { canonicalContent } from '../scripts/script-text.js'
import type { Tool } from '../scripts/layouts.js'
import { readForeignHistory, type ForeignHistory, type Migration } from './read-history.js'

export interface ImportResult extends Omit<ForeignHistory, 'migrations'> {
  imported: { source: string; script: string; downgrade: boolean }[]
}

/** Some golang-migrate histories alter that tool's own table, and so cannot run where it never existed. */
function ledgerStandIn({ tool, migrations }: ForeignHistory): Migration[] {
  const mentions = (pattern: RegExp) => migrations.some((migration) => pattern.test(migration.up.toString()))
  if (
    tool !== 'golang-migrate' ||
    !mentions(/\bschema_migrations\b/i) ||
    mentions(/create\s+table\s+(if\s+not\s+exists\s+)?\S*schema_migrations/i)
  )
    return []
  const up = Buffer.from(
    'create table if not exists schema_migrations (version bigint not null primary key, dirty boolean not null);\n',
  )
  return [
    {
      stem: '0_schema_migrations',
      source: "(golang-migrate's own table, which later scripts use)",
      up,
      isRepeatable: false,
    },
  ]
}

/** Copies another tool's history into a layer. Importing a folder again takes only what is new in it. */
export async function importHistory(
  project: Project,
  request: { layer: string; folder: string; tool?: Tool },
): Promise<ImportResult> {
  const layer = findLayer((await workingProduct(project)).layers, request.layer)
  assertOwnLayer(layer)
  const history = readForeignHistory(request.folder, request.tool)
  const { migrations, ...result } = { ...history, imported: [] as ImportResult['imported'] }
  const record = (await readImportRecord(layer)).scripts
  const db = path.join(project.root, 'layers', layer.uri, 'db')
  const earlier = new Map(
    Object.entries(record).flatMap(([script, source]) =>
      fs.existsSync(path.join(db, script)) ? [[source, script]] : [],
    ),
  )
  const nextNumber = numberer(layer.scripts.upgrade.map(fileName))
  const checksum = (bytes: Buffer, name: string) => checksumOf(canonicalContent(() => once(bytes), name))
  const writes = new Map<string, Buffer>()

  for (const { stem, source, up, down, isRepeatable } of [...ledgerStandIn(history), ...migrations]) {
    const own = await checksum(up, source)
    if (down) await checksum(down, `The downgrade of ${source}`)
    const known = earlier.get(source)
    const isSame = known !== undefined && own === (await checksum(fs.readFileSync(path.join(db, known)), known))
    if (known !== undefined && (isSame || !isRepeatable)) {
      result.skipped.push({ file: source, reason: `it was imported before, as ${known}` })
      if (!isSame)
        result.warnings.push(`${source} has changed since it was imported as ${known}. The change was not taken.`)
      continue
    }
    const name = isRepeatable ? `${safeStem(stem)}.sql` : `${nextNumber()}_${safeStem(stem)}.sql`
    const script = `${isRepeatable ? 'post' : 'upgrade'}/${name}`
    for (const [target, bytes] of [
      [script, up],
      [`downgrade/${name}`, down],
    ] as const) {
      if (!bytes) continue
      if (writes.has(target) || (target !== known && fs.existsSync(path.join(db, target)))) {
        throw refused(
          'script-exists',
          `${source} would overwrite layers/${layer.uri}/db/${target}. Nothing was imported.`,
          'Rename one of the two.',
        )
      }
      writes.set(target, bytes)
    }
    record[script] = source
    result.imported.push({ source, script: `layers/${layer.uri}/db/${script}`, downgrade: down !== undefined })
  }

  if (writes.size > 0)
    writes.set(path.basename(IMPORT_RECORD), Buffer.from(toJsonText({ format: FORMAT, scripts: record })))
  for (const [target, bytes] of writes) {
    fs.mkdirSync(path.dirname(path.join(db, target)), { recursive: true })
    fs.writeFileSync(path.join(db, target), bytes)
  }
  return result
}
