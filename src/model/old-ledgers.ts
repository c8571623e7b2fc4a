import { present } from './collections.js'

/** The tables in which other migration tools note what they have run. */

export const LEDGER_TOOLS = [
  'flyway',
  'diesel',
  'prisma',
  'golang-migrate',
  'dbmate',
  'goose',
  'drizzle',
  'sqlx',
  'sqitch',
] as const
export type LedgerTool = (typeof LEDGER_TOOLS)[number]

export interface LedgerShape {
  /** How its rows are read. */
  kind: 'flyway' | 'prisma' | 'last-version' | 'versions' | 'goose' | 'drizzle' | 'sqlx' | 'sqitch'
  tools: LedgerTool[]
  /** Today's name first. */
  names: string[]
  needs: string[]
  /** The other columns that some release of the tool has given it. */
  may: string[]
  /** `columns`: no other table has these. `name`: no other has this name. `neither`: a product's own could look so. */
  toldBy: 'columns' | 'name' | 'neither'
}

const words = (text: string) => text.split(' ').filter(present)

/** Where two fit, the first is the right one. */
export const LEDGER_SHAPES: LedgerShape[] = [
  {
    kind: 'flyway',
    tools: ['flyway'],
    names: ['flyway_schema_history', 'schema_version'],
    needs: words('installed_rank version type success'),
    may: words('version_rank description script checksum installed_by installed_on execution_time'),
    toldBy: 'columns',
  },
  {
    kind: 'prisma',
    tools: ['prisma'],
    names: ['_prisma_migrations'],
    needs: words('migration_name finished_at rolled_back_at'),
    may: words('id checksum logs started_at applied_steps_count script'),
    toldBy: 'columns',
  },
  {
    kind: 'goose',
    tools: ['goose'],
    names: ['goose_db_version'],
    needs: words('id version_id is_applied'),
    may: ['tstamp'],
    toldBy: 'columns',
  },
  {
    kind: 'sqlx',
    tools: ['sqlx'],
    names: ['_sqlx_migrations'],
    needs: words('version success'),
    may: words('description installed_on checksum execution_time'),
    toldBy: 'name',
  },
  {
    kind: 'drizzle',
    tools: ['drizzle'],
    names: ['__drizzle_migrations'],
    needs: words('hash created_at'),
    may: words('id name applied_at'),
    toldBy: 'name',
  },
  {
    kind: 'sqitch',
    tools: ['sqitch'],
    names: ['changes'],
    needs: words('change_id change project committed_at'),
    may: words('script_hash note committer_name committer_email planned_at planner_name planner_email'),
    toldBy: 'columns',
  },
  {
    kind: 'last-version',
    tools: ['golang-migrate'],
    names: ['schema_migrations'],
    needs: words('version dirty'),
    may: [],
    toldBy: 'columns',
  },
  {
    kind: 'versions',
    tools: ['diesel'],
    names: ['__diesel_schema_migrations'],
    needs: ['version'],
    may: ['run_on'],
    toldBy: 'name',
  },
  // gobuffalo's pop has golang-migrate's file names, but a row for each version, as golang-migrate's forerunner had.
  {
    kind: 'versions',
    tools: ['dbmate', 'golang-migrate'],
    names: ['schema_migrations', 'schema_migration'],
    needs: ['version'],
    may: [],
    toldBy: 'neither',
  },
]

/** The tables that stand beside `changes` in Sqitch's registry, each with columns that it has. */
export const SQITCH_TABLES = new Map([
  ['releases', words('version installer_name')],
  ['projects', words('project creator_name')],
  ['tags', words('tag_id change_id')],
  ['dependencies', words('change_id dependency_id')],
  ['events', words('event change_id')],
])

export interface Table {
  name: string
  columns: readonly string[]
}

/** Where one database has such a ledger. */
export interface LedgerPlace {
  tool: LedgerTool
  schema: string
  name: string
}

export function hasColumns({ columns }: Table, wanted: readonly string[]): boolean {
  return wanted.every((column) => columns.includes(column))
}

export function hasNoOtherColumns({ columns }: Table, { needs, may }: LedgerShape): boolean {
  return columns.every((column) => needs.includes(column) || may.includes(column))
}

/** The ledger that a table is, as far as its name and columns tell. Scripts may have added columns to it. */
export function shapeOf(table: Table): LedgerShape | undefined {
  return LEDGER_SHAPES.find(
    (shape) =>
      hasColumns(table, shape.needs) &&
      (shape.names.includes(table.name) || (shape.toldBy === 'columns' && hasNoOtherColumns(table, shape))),
  )
}

/** How to read a table that is said to be a tool's ledger. Another tool's ledger is not read as this one's. */
export function statedShape(table: Table, tool: LedgerTool): LedgerShape | undefined {
  const fitting = LEDGER_SHAPES.filter(({ needs }) => hasColumns(table, needs))
  const telling = fitting.find(({ toldBy }) => toldBy === 'columns')
  return (telling ? [telling] : fitting).find(({ tools }) => tools.includes(tool))
}
