import { createHash } from 'node:crypto'
import { groupBy } from '../../model/collections.js'
import type { Origin } from '../../model/script-package.js'
import { versionOf } from '../../scripts/tool-versions.js'
import { inOrder, isForOtherDatabase, partsOf, type NamedTool, type Part } from './file-names.js'
import { withoutPsql } from './psql.js'
import { NO_TRANSACTION, type Migration, type Reading } from './reading.js'
import { templated } from './templates.js'
import type { Variables } from './variables.js'

/** The tools that keep each direction of a migration in a file of its own. */
type PairedTool = Exclude<NamedTool, 'dbmate' | 'goose' | 'drizzle'>

const HASHES: Partial<Record<PairedTool, string>> = { prisma: 'sha256', sqlx: 'sha384' }

function originOf(reading: Reading, tool: PairedTool, { file, stem }: Part): Origin | undefined {
  if (tool === 'plain' || tool === 'folders') return undefined
  const hash = HASHES[tool]
  const checksum = hash && createHash(hash).update(reading.bytes(file)).digest('hex')
  return { tool, version: versionOf(tool, stem), checksum }
}

/** A downgrade belongs to the migration of its name, or else to that of its version. */
function pairUp(tool: PairedTool, parts: Part[]): { up: Part; down?: Part; options?: Part }[] {
  const byStem = groupBy(parts, ({ stem }) => stem)
  const find = (stem: string, wanted: Part['role']) => byStem.get(stem)?.find(({ role }) => role === wanted)
  const loose = groupBy(
    tool === 'folders' ? [] : parts.filter(({ role, stem }) => role === 'down' && !find(stem, 'up')),
    ({ stem }) => versionOf(tool, stem),
  )
  return parts
    .filter(({ role }) => role === 'up')
    .sort(inOrder(tool))
    .map((up) => ({
      up,
      down: find(up.stem, 'down') ?? loose.get(versionOf(tool, up.stem))?.shift(),
      options: find(up.stem, 'options'),
    }))
}

export function readPairedFiles(reading: Reading, variables: Variables, tool: PairedTool): Migration[] {
  const all = partsOf(tool, reading.files)
  const stems = new Set(all.filter(({ role }) => role === 'up').map(({ stem }) => stem))
  const others = new Set(tool === 'golang-migrate' ? all.filter((part) => isForOtherDatabase(part, stems)) : [])
  for (const { file } of all) reading.skipped.set(file, 'it belongs to no upgrade script')
  for (const { file } of others) reading.skipped.set(file, 'it is for another kind of database')
  const pairs = pairUp(
    tool,
    all.filter((part) => !others.has(part)),
  )
  const text = templated(
    reading,
    variables,
    pairs.flatMap(({ up, down }) => (down ? [up.file, down.file] : [up.file])),
  )
  const psql = { reading, variables, text, values: new Map<string, string>(), directory: '.' }

  return pairs.map(({ up, down, options }) => {
    const isMarked = options && /^\s*run_in_transaction\s*=\s*false/m.test(reading.settings(options.file))
    const files = [options?.file]
    const read = ({ file, stem }: Part) => {
      // A history without a tool is most often run by psql.
      const script =
        tool === 'plain' || tool === 'folders'
          ? withoutPsql(psql, file)
          : { text: variables.check(file, text(file)), files: [file] }
      files.push(...script.files)
      const isOutside = isMarked || stem.endsWith('.autocommit') || script.text.startsWith('-- no-transaction')
      return (isOutside ? NO_TRANSACTION : '') + script.text
    }
    const texts = { up: read(up), down: down && read(down) }
    const origin = originOf(reading, tool, up)
    return { kind: 'upgrade', stem: up.stem, source: up.file, ...texts, origin, digest: reading.digest(...files) }
  })
}
