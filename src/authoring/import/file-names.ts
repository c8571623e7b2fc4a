import { compareText } from '../../model/collections.js'
import { compareNames } from '../../model/names.js'
import { compareVersions, versionOf, type Tool } from '../../scripts/tool-versions.js'

/** The tools whose files say by their names alone what runs, and in which order. */
export type NamedTool = Exclude<Tool, 'flyway' | 'sqitch'>

/** What one file is to the tool that wrote it. */
export interface Part {
  file: string
  role: 'up' | 'down' | 'options'
  /** Names the migration that the file belongs to. */
  stem: string
}

const IN_FOLDER = /^(?<stem>[^/.][^/]*)\/(?:migration\.sql|(?<down>down)\.sql)$/
const LOOSE = String.raw`(?<stem>v?\d[^/]*?)(?:\.up|\.do|[._-](?<down>down|undo|rollback))?\.sql$`

/** Only the tools with a folder for each migration, and `folders`, look into subfolders. */
const PATTERNS: Record<NamedTool, RegExp[]> = {
  diesel: [/^(?<stem>\d[^/]*)\/(?:up\.sql|(?<down>down)\.sql|(?<options>metadata)\.toml)$/],
  prisma: [IN_FOLDER],
  drizzle: [IN_FOLDER],
  'golang-migrate': [/^(?<stem>\d+(_[^/]*)?)\.(?:up|(?<down>down))\.(pg|p)?sql$/i],
  dbmate: [/^(?<stem>\d[^/]*)\.sql$/],
  goose: [/^(?<stem>0*[1-9]\d*_[^/]*)\.sql$/],
  sqlx: [/^(?<stem>\d+_[^/]*?)(?:\.up|\.(?<down>down))?\.sql$/],
  folders: [
    /^(?<stem>(?:v?\d[^/]*\/)+[^/]+?)(?:\.up|[._-](?<down>down|undo|rollback))\.sql$/i,
    /^(?<stem>(?:v?\d[^/]*\/)*v?\d[^/]*)\/(?:up|(?<down>down))\.sql$/i,
    /^(?<stem>(?:v?\d[^/]*\/)+[^/]+)\.sql$/i,
  ],
  // Postgrator puts its mark between the number and the name.
  plain: [/^(?<stem>\d+\.(?<down>undo)\.[^/]+)\.sql$/i, new RegExp(`^${LOOSE}`, 'i')],
}

export function partsOf(tool: NamedTool, files: readonly string[]): Part[] {
  return files.flatMap((file): Part[] => {
    const groups = PATTERNS[tool].map((pattern) => pattern.exec(file)?.groups).find(Boolean)
    if (groups?.stem === undefined) return []
    return [{ file, stem: groups.stem, role: groups.options ? 'options' : groups.down ? 'down' : 'up' }]
  })
}

function byFolders(a: string, b: string): number {
  const [left, right] = [a.split('/'), b.split('/')]
  const orders = left.map((name, index) => {
    const other = right[index] ?? ''
    return compareNames(versionOf('folders', name), versionOf('folders', other)) || compareNames(name, other)
  })
  return orders.find((order) => order !== 0) ?? left.length - right.length
}

export function inOrder(tool: NamedTool): (a: Part, b: Part) => number {
  // dbmate sorts its files as text, so 10 comes before 2.
  if (tool === 'dbmate' || tool === 'drizzle') return (a, b) => compareText(a.file, b.file)
  if (tool === 'folders') return (a, b) => byFolders(a.stem, b.stem)
  return (a, b) =>
    compareVersions(tool, versionOf(tool, a.stem), versionOf(tool, b.stem)) || compareNames(a.stem, b.stem)
}

/** gobuffalo's pop has golang-migrate's names, and may put a dialect before the direction. */
export function isForOtherDatabase({ stem }: Part, stems: ReadonlySet<string>): boolean {
  const [, plain = stem, dialect] =
    /^(.*?)(?:\.(postgres|mysql|mariadb|sqlite3?|cockroach))?(?:\.autocommit)?$/.exec(stem) ?? []
  if (dialect !== undefined) return dialect !== 'postgres'
  return stems.has(`${plain}.postgres`) || stems.has(`${plain}.postgres.autocommit`)
}
