import { remember } from '../../model/collections.js'
import { must } from '../../model/errors.js'
import type { Environment } from '../../model/fields.js'
import { failureOf } from '../../model/fixes.js'
import { assertKnownFormat, NEWEST_FORMAT } from '../../model/format.js'
import { NOTHING, WORKING } from '../../model/release-number.js'
import type { OutsideStatement } from '../../model/script-package.js'
import type { Difference } from '../../model/snapshot.js'
import type { Failure, LogOutcome, Phase, Settlement } from '../../model/upgrade-log.js'
import { emptyState, type LayerState, type LogRow } from '../../scripts/planner/plan.js'
import type { Session } from '../connection/session.js'
import { LOOKS_COPIED, MARK, placeSql, seenFrom } from './identity.js'

/** The one row of `radix.installation`, without its large columns. */
export interface Installation {
  format: number
  id: string
  /** The database was begun from a working tree, and has never had a kit. */
  development: boolean
  environment: Environment | null
  customer: string | null
  product: string | null
  kit: string | null
  target_kit: string | null
  /** Set from the start of a run until its checks have passed. */
  unfinished: boolean
  /** Set until the very first run has finished. */
  installing: boolean
  /** What each kit that was applied here consisted of, and the `MARK`s of the database itself. */
  fingerprints: Record<string, string>
  /** The drift that was there, and was accepted, when the unfinished run began. */
  accepted_drift: Difference[] | null
}

/** A statement that runs outside any transaction, noted before it starts so that its outcome can be found afterwards. */
export interface InFlight extends Omit<OutsideStatement, 'statement'> {
  line: number
  /** The server reported an error, so the statement did not complete. */
  failed?: boolean
  /** What the catalog held before it started. */
  before: string[]
}

/** How far a script that runs statement by statement has come. */
export interface Progress {
  layer: string
  phase: Phase
  script: string
  checksum: string
  statements: number
  /** The checksum of those statements, by which a corrected script can go on where the original stopped. */
  prefix: string
  in_flight: InFlight | null
  /** Set by an operator, of the next statement. */
  settled: 'done' | 'not-done' | null
}

/** Errors and notices are kept in two forms: as the server gave them, and as they may leave the site. */
export interface Report {
  error?: Failure
  maskedError?: Failure
  notices?: string[]
  maskedNotices?: string[]
  /** The masked forms hold nothing of the server's wording. Those of the first release did, and are not exported. */
  harmless?: true
  settled?: Settlement
  /** Of a failure: how many of the script's statements stayed applied. */
  statements?: number
}

/**
 * Why a ledger cannot be planned from. `no-rows` is what a schema-only restore leaves, and `incomplete` a restore or a
 * subscription that brought some rows and not others.
 */
export type Damage = 'no-rows' | 'incomplete' | 'replicated' | 'resetting'

export interface Ledger {
  /** Undefined where radix has never run. */
  installation?: Installation
  /** Whether the ledger's tables are there, with rows or without. */
  exists: boolean
  /** Which database of which server this is. */
  place: string
  /** The ledger was last written in another database. */
  isCopy: boolean
  damage?: Damage
  layers: Map<string, LayerState>
  progress: Progress[]
  lastId: number
}

const IN_LEDGER = `pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = c.relnamespace and n.nspname = 'radix'`
const HAS_LEDGER = `exists (select from ${IN_LEDGER} where c.relname = 'installation')`

export async function hasLedger(session: Session): Promise<boolean> {
  return (await session.rows(`select 1 where ${HAS_LEDGER}`)).length > 0
}

interface VersionRow {
  layer: string
  release: string
  target: string | null
  working: string | null
}

function statesOf(versions: VersionRow[]): Map<string, LayerState> {
  return new Map(
    versions.map(({ layer, release, target, working }) => [
      layer,
      { ...emptyState(), release, target: target ?? undefined, working: working ?? undefined },
    ]),
  )
}

/** Where each layer is, without what the log says of it. */
export async function readLayerVersions(session: Session): Promise<Map<string, LayerState>> {
  return statesOf(await session.rows<VersionRow>('select * from radix.layer_version order by layer'))
}

/** The first release said it in words alone. */
const SETTLED =
  "case when outcome = 'settled' then coalesce(report ->> 'settled', case when report #>> '{notices,0}' like 'The next run starts %' then 'restart' end) end"

/** One statement, so that a reader without the lock still sees a single moment. */
const READ_LEDGER = `
  select (select to_jsonb(i) from (select format, id, development, environment, customer, product, kit, target_kit, unfinished, installing, fingerprints, accepted_drift from radix.installation) i) as installation,
    (select json_agg(v order by layer) from radix.layer_version v) as versions,
    (select json_agg(p) from radix.script_progress p) as progress,
    (select json_agg(json_build_array(id, layer, from_release, to_release, phase, script, checksum, outcome, problem_id, report #>> '{error,sqlstate}', report #>> '{error,statement}', ${SETTLED}, report -> 'statements') order by id) from radix.upgrade_log) as log,
    ${LOOKS_COPIED} as "looksCopied",
    exists (select from pg_catalog.pg_subscription_rel r, ${IN_LEDGER} where c.oid = r.srrelid) as "isReplicated"`

type Text = string | null
interface Stored {
  installation: Installation | null
  versions: VersionRow[] | null
  progress: Progress[] | null
  log:
    | [
        number,
        string,
        string,
        string,
        Phase,
        Text,
        Text,
        LogOutcome,
        Text,
        Text,
        Text,
        Settlement | null,
        number | null,
      ][]
    | null
  looksCopied: boolean
  isReplicated: boolean
}

/** The row by which `db baseline` puts an end to all that the log has said before. */
export const FRESH_START: LogRow = {
  ...{ layer: '*', from: NOTHING, to: NOTHING },
  ...{ phase: 'version', script: null, checksum: null, outcome: 'adopted' },
}

/** Whether a layer's label is where its rows lead. */
function isBorneOut({ release, rows = [] }: LayerState): boolean {
  const last = rows.findLast(({ phase }) => phase === 'version')
  return release === (last?.to === WORKING ? last.from : (last?.to ?? NOTHING))
}

export async function readLedger(session: Session): Promise<Ledger> {
  const [found] = await session.rows<Pick<Ledger, 'exists' | 'place'>>(
    `select ${HAS_LEDGER} as exists, ${placeSql(session)} as place`,
  )
  const ledger: Ledger = { ...must(found, 'place'), isCopy: false, layers: new Map(), progress: [], lastId: 0 }
  if (!ledger.exists) return ledger
  // The format is read by itself, since a newer ledger may have other columns.
  assertKnownFormat(
    (await session.rows('select format from radix.installation'))[0],
    `The ledger of ${session.link.label}`,
    NEWEST_FORMAT,
  )
  const stored = must((await session.ownRows<Stored>(READ_LEDGER))[0], 'ledger')
  const start = stored.log?.findLastIndex(([, layer]) => layer === FRESH_START.layer) ?? -1
  const log = stored.log?.slice(start + 1) ?? []
  const firstId = stored.log?.[start]?.[0] ?? 0
  const lastId = log.at(-1)?.[0] ?? firstId
  const lastWork = log.findLast(([, , , , phase]) => phase !== 'check' && phase !== 'repair')?.[0] ?? 0
  const layers = statesOf(stored.versions ?? [])
  for (const [
    id,
    layer,
    from,
    to,
    phase,
    script,
    checksum,
    outcome,
    problem,
    sqlstate,
    statement,
    settled,
    done,
  ] of log) {
    // The first release left no row when a check that had failed passed.
    if (phase === 'check' && (!stored.installation?.unfinished || id < lastWork)) continue
    const row: LogRow = { layer, from, to, phase, script, checksum, outcome }
    if (settled) row.settled = settled
    if (done !== null)
      row.isPassed = stored.progress?.some(
        (own) => own.layer === layer && own.phase === phase && own.script === script && own.statements > done,
      )
    if (problem !== null)
      Object.assign(row, {
        problem,
        failure: failureOf({ sqlstate: sqlstate ?? undefined, statement: statement ?? undefined }),
      })
    remember(layers, layer, emptyState).rows?.push(row)
  }
  Object.assign(ledger, { layers, progress: stored.progress ?? [], lastId })
  if (stored.installation)
    Object.assign(ledger, seenFrom(ledger.place, stored.installation, { lastId, looksCopied: stored.looksCopied }))
  if (stored.isReplicated) ledger.damage = 'replicated'
  else if (stored.installation?.fingerprints[MARK.resetting] !== undefined) ledger.damage = 'resetting'
  else if (!stored.installation) ledger.damage = lastId === 0 && layers.size === 0 ? 'no-rows' : 'incomplete'
  else if (lastId - firstId !== log.length || ![...layers.values()].every(isBorneOut)) ledger.damage = 'incomplete'
  return ledger
}

export interface LayerStatus {
  uri: string
  /** Null until the layer's first release has been applied to its end. */
  release: string | null
  /** Where an unfinished run was going. */
  target: string | null
  /** Whether unreleased scripts of a working tree are applied on top of the release. */
  working: boolean
}

export function layerStatuses(ledger: Pick<Ledger, 'layers'>): LayerStatus[] {
  return [...ledger.layers]
    .filter(([, state]) => state.release !== NOTHING || state.target !== undefined || state.working !== undefined)
    .map(([uri, state]) => ({
      uri,
      release: state.release === NOTHING ? null : state.release,
      target: state.target ?? null,
      working: state.working !== undefined || state.target === WORKING,
    }))
}
