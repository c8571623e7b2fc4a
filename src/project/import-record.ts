import * as z from 'zod'
import { parseJson, validate } from '../machine/json.js'
import { collect } from '../machine/streams.js'
import { FORMAT, NEWEST_FORMAT } from '../model/format.js'
import { originSchema } from '../model/script-package.js'
import { TOOLS } from '../scripts/tool-versions.js'
import type { TreeFile } from './file-tree.js'
import type { Layer } from './product.js'

export const IMPORT_RECORD = 'db/imported.json'

/** Scripts are named by their paths below `db/`. */
const recordSchema = z.object({
  format: z.number(),
  /** The file that each came from. Lint leaves these scripts alone. */
  scripts: z.record(z.string(), z.string()),
  origins: z.record(z.string(), originSchema.extend({ coveredBy: z.string().optional() })).default({}),
  /** `digest` is of the migration's files, and `written` of what the import made of them. */
  sources: z
    .record(z.string(), z.object({ folder: z.string(), identity: z.string(), digest: z.string(), written: z.string() }))
    .default({}),
  /** By their paths from the project's root. `code` lists the migrations that an import has named as no SQL. */
  folders: z
    .record(z.string(), z.object({ tool: z.enum(TOOLS), exclude: z.array(z.string()), code: z.array(z.string()) }))
    .default({}),
})

export type ImportRecord = z.infer<typeof recordSchema>

export async function readImportRecord(layer: Layer<TreeFile>): Promise<ImportRecord> {
  const file = layer.files.find(({ path }) => path === `${layer.uri}/${IMPORT_RECORD}`)
  if (!file) return recordSchema.parse({ format: FORMAT, scripts: {} })
  const [name, hint] = [`layers/${file.path}`, 'radix writes this file. Take it back from git.']
  return validate(recordSchema, parseJson(await collect(file.open()), name, hint, NEWEST_FORMAT), name, hint)
}
