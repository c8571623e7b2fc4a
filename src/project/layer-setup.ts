import { Readable } from 'node:stream'
import { collect } from '../machine/streams.js'
import { unique } from '../model/collections.js'
import { refused } from '../model/errors.js'
import type { LayerVersion, Needs, SetupFile } from '../model/layer.js'
import { withProvisions } from '../model/needs.js'
import { analyseScript, type ScriptFile } from '../scripts/analyse.js'
import { loadParser } from '../scripts/parser.js'
import { analyseSetup, withoutRolePasswords } from '../scripts/setup-analysis.js'

/** It is kept whole in the description of every release and package. */
const LARGEST_SETUP = 1024 * 1024

/** A layer's set-up SQL as releases hold it, and its needs with what that creates. */
export async function readSetup(
  files: readonly ScriptFile[],
  layer: { needs?: Needs; parameters: readonly string[] },
): Promise<Pick<LayerVersion, 'needs' | 'setup'>> {
  let { needs } = layer
  if (files.length === 0) return { needs }
  const parse = await loadParser()
  const setup: SetupFile[] = []
  for (const { name, path, content } of files) {
    const sql = withoutRolePasswords((await collect(content())).toString())
    const { size, parameters } = await analyseScript(
      { name, path, content: () => Readable.from([Buffer.from(sql)]) },
      parse,
      layer.parameters,
    )
    if (size > LARGEST_SETUP)
      throw refused(
        'bad-setup',
        `${path} is larger than 1 MiB, which is the most for set-up SQL.`,
        'Keep in it only what a DBA provides. Rows belong in an upgrade script.',
      )
    const { provisions, extensionSchemas, objects } = await analyseSetup({ name, path, sql, parameters }, parse)
    needs = withProvisions(needs, provisions)
    if (Object.keys(extensionSchemas).length > 0)
      needs = { ...needs, extensionSchemas: { ...needs?.extensionSchemas, ...extensionSchemas } }
    setup.push({ name, sql, parameters, objects: objects.length > 0 ? unique(objects) : undefined })
  }
  return { needs, setup }
}
