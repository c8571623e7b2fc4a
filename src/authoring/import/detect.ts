import path from 'node:path'
import type { Tool } from '../../scripts/tool-versions.js'
import { JOURNAL } from './drizzle.js'
import { partsOf, type NamedTool } from './file-names.js'
import { looksLikeFlyway } from './flyway/resources.js'
import type { Reading } from './reading.js'
import { SECTION_MARKS } from './sectioned-files.js'
import { isSqitch } from './sqitch/read.js'

/** sqlx names its files as others do, and shows only by what lies around them. */
function isSqlx(reading: Reading): boolean {
  const near = (name: string) =>
    reading
      .ancestors()
      .slice(0, 3)
      .map((folder) => path.posix.join(folder, name))
      .filter((file) => reading.has(file))
  return (
    near('sqlx.toml').length > 0 ||
    near('Cargo.toml').some((file) => /\bsqlx\b/.test(reading.roughText(file))) ||
    partsOf('sqlx', reading.files).some(({ file }) =>
      /^-- (no-transaction|Add (up )?migration script here)/.test(reading.roughText(file)),
    )
  )
}

/** The tool whose own files are there, or else whose layout most files fit. */
export function detectTool(reading: Reading): Tool | undefined {
  const { files } = reading
  if (reading.has(JOURNAL) || files.some((file) => /^\d{14}[^/]*\/snapshot\.json$/.test(file))) return 'drizzle'
  if (isSqitch(reading)) return 'sqitch'
  if (files.some((file) => /^(conf\/)?flyway\.(conf|toml)$/.test(file))) return 'flyway'
  const ups = (tool: NamedTool) => partsOf(tool, files).filter(({ role }) => role === 'up')
  const marked = (tool: keyof typeof SECTION_MARKS) =>
    ups(tool).filter(({ file }) => reading.roughText(file).search(SECTION_MARKS[tool]) >= 0)
  const scores: [Tool, number][] = [
    ['flyway', files.filter(looksLikeFlyway).length],
    ['diesel', ups('diesel').length],
    ['prisma', ups('prisma').length],
    ['golang-migrate', ups('golang-migrate').length],
    ['dbmate', marked('dbmate').length],
    ['goose', marked('goose').length],
  ]
  const [best, score] = scores.reduce((a, b) => (b[1] > a[1] ? b : a))
  const plain = ups('plain').length
  const tool =
    score > 0 && score * 2 >= plain ? best : plain > 0 ? 'plain' : ups('folders').length > 0 ? 'folders' : undefined
  return (tool === 'plain' || tool === 'golang-migrate') && isSqlx(reading) ? 'sqlx' : tool
}
