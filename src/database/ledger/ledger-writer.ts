import { machineUser } from '../../machine/user.js'
import { WORKING } from '../../model/release-number.js'
import { rowsOf, type Arrival, type LogRow, type Step } from '../../scripts/planner/plan.js'
import { literal } from '../../scripts/quoting.js'
import type { Installation, Progress, Report } from './ledger.js'

export interface NewRow extends LogRow {
  /** Absent for work done in the transaction that writes the row, which the server then times. */
  durationMs?: number
  problem?: string
  report?: Report
}

/** Statements for the ledger. `committed` is called once they have taken effect. */
export interface LedgerWrite {
  statements: string[]
  committed(): void
}

export type InstallationUpdate = Partial<
  Installation & { expected_digest: string | null; expected_schema: string | null }
>

const value = (item: string | number | boolean | object | null | undefined) =>
  literal(typeof item === 'object' && item !== null ? JSON.stringify(item) : item)

export function installationSql(update: InstallationUpdate): string {
  const columns = Object.entries<InstallationUpdate[keyof InstallationUpdate]>(update).filter(
    ([, item]) => item !== undefined,
  )
  // The log keeps the rows that raised the format, so that never falls again.
  const assigned = columns.map(([column, item]) =>
    column === 'format' ? `format = greatest(format, ${value(item)})` : `${column} = ${value(item)}`,
  )
  return `update radix.installation set ${assigned.join(', ')}`
}

export function targetSql(layer: string, target: string): string {
  return `insert into radix.layer_version (layer, release, target) values (${literal(layer)}, '0', ${literal(target)}) on conflict (layer) do update set target = excluded.target`
}

export function progressSql(progress: Progress): string {
  const { layer, phase, script, checksum, statements, prefix, in_flight, settled } = progress
  return `insert into radix.script_progress values (${[layer, phase, script, checksum, statements, prefix, in_flight, settled].map(value).join(', ')})
    on conflict (layer, phase, script) do update set checksum = excluded.checksum, statements = excluded.statements, prefix = excluded.prefix, in_flight = excluded.in_flight, settled = excluded.settled`
}

export function forgetProgressSql({ layer, phase, script }: Pick<Progress, 'layer' | 'phase' | 'script'>): string {
  return `delete from radix.script_progress where (layer, phase, script) = (${[layer, phase, script].map(literal).join(', ')})`
}

/** A layer's row follows the last of its arrivals. The working tree is no release, so it leaves the release as it is. */
function versionSql(arrivals: readonly Arrival[]): string[] {
  return [...new Map(arrivals.map((arrival) => [arrival.layer, arrival])).values()].map(
    ({ layer, from, to, fingerprint }) => {
      const columns = `release = ${literal(to === WORKING ? from : to)}, working = ${literal(fingerprint)}, target = nullif(target, ${literal(to)})`
      return `update radix.layer_version set ${columns}, changed_at = pg_catalog.clock_timestamp() where layer = ${literal(layer)}`
    },
  )
}

/**
 * Writes the SQL that appends to the log. Rows are numbered here, on from the last one that was read, so a second
 * writer that got past the lock would collide with them and be rolled back together with its script.
 */
export class LedgerWriter {
  private deferred: NewRow[] = []
  private readonly by = machineUser()

  constructor(
    public lastId: number,
    private readonly kit: string | null,
  ) {}

  /** Adds a row to the next write, for what is learnt only after a commit. */
  defer(row: NewRow): void {
    this.deferred.push(row)
  }

  append(newRows: readonly NewRow[], arrivals: readonly Arrival[] = []): LedgerWrite {
    const arrived = arrivals.flatMap(rowsOf).map((row): NewRow => ({ ...row, durationMs: 0 }))
    return this.write([...newRows, ...arrived], arrivals)
  }

  /** For steps that something else has done at once. `notes` follow them. */
  appendSteps(steps: readonly Step[], notes: readonly NewRow[]): LedgerWrite {
    const rows = [...steps.flatMap(rowsOf), ...notes].map((row): NewRow => ({ ...row, durationMs: 0 }))
    return this.write(
      rows,
      steps.filter((step) => step.kind === 'arrival'),
    )
  }

  private write(newRows: readonly NewRow[], arrivals: readonly Arrival[]): LedgerWrite {
    const rows = [...this.deferred, ...newRows]
    const columns =
      'id, layer, from_release, to_release, phase, script, checksum, outcome, kit, executed_by, problem_id, report, started_at, duration_ms'
    const tuples = rows.map((row, index) => {
      const fields = [
        this.lastId + index + 1,
        row.layer,
        row.from,
        row.to,
        row.phase,
        row.script,
        row.checksum,
        row.outcome,
        this.kit,
        this.by,
        row.problem,
        row.report,
      ]
      const timing =
        row.durationMs === undefined
          ? "pg_catalog.now(), pg_catalog.date_part('epoch', pg_catalog.clock_timestamp() - pg_catalog.now()) * 1000"
          : `pg_catalog.clock_timestamp()${row.durationMs === 0 ? '' : ` - interval '${Math.round(row.durationMs)} ms'`}, ${Math.round(row.durationMs)}`
      return `(${fields.map(value).join(', ')}, ${timing})`
    })
    return {
      statements:
        rows.length === 0
          ? []
          : [`insert into radix.upgrade_log (${columns}) values ${tuples.join(', ')}`, ...versionSql(arrivals)],
      committed: () => {
        this.lastId += rows.length
        this.deferred = []
      },
    }
  }
}
