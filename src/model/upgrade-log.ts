import * as z from 'zod'
import { ENVIRONMENTS, idField, kitField, timeField, uriField } from './fields.js'
import { differenceSchema } from './snapshot.js'

const PHASES = ['pre', 'transition', 'repeatable', 'post', 'manual', 'downgrade', 'repair', 'check', 'version'] as const
export type Phase = (typeof PHASES)[number]

/**
 * `arrived` moves a layer to a release. `adopted` is taken on trust: of a script, that it ran before radix came; of a
 * release, that a hand-made package has made the layer exactly that, whatever ran before.
 */
const OUTCOMES = ['applied', 'failed', 'cancelled', 'unknown', 'settled', 'notices', 'arrived', 'adopted'] as const
export type LogOutcome = (typeof OUTCOMES)[number]

const failureSchema = z.object({
  message: z.string(),
  sqlstate: z.string().optional(),
  detail: z.string().optional(),
  hint: z.string().optional(),
  context: z.string().optional(),
  line: z.int().optional(),
  statement: z.string().optional(),
})

const logEntrySchema = z.object({
  id: z.int(),
  layer: z.string(),
  from: z.string(),
  to: z.string(),
  phase: z.enum(PHASES),
  script: z.string().nullable(),
  checksum: z.string().nullable(),
  outcome: z.enum(OUTCOMES),
  kit: z.string().nullable(),
  startedAt: timeField,
  durationMs: z.number(),
  by: z.string(),
  problem: idField.nullable(),
  error: failureSchema.nullable(),
  notices: z.array(z.string()).nullable(),
})

const preflightSchema = z.object({
  /** What the database was to be taken to. */
  kit: kitField.nullable(),
  release: z.string(),
  unchecked: z.int(),
  findings: z.array(
    logEntrySchema.pick({ layer: true, from: true, to: true, phase: true }).extend({
      ...{ problem: idField, script: z.string(), checksum: z.string(), object: z.string() },
      ...{ rows: z.number().nullable(), error: failureSchema },
    }),
  ),
})

/** What it takes to rebuild a database's structure on top of its release. */
const structureSchema = z.object({
  encoding: z.string().optional(),
  searchPath: z.array(z.string()).optional(),
  /** Where the product is. */
  placement: z.object({ schema: z.string(), layers: z.record(z.string(), z.string()).optional() }),
  extensions: z.array(z.object({ name: z.string(), version: z.string(), schema: z.string() })).optional(),
  /** Rounded to their first digit. */
  sizes: z.array(z.object({ table: z.string(), rows: z.number(), bytes: z.number() })).optional(),
  /** For each drifted object: the statements that make it as it is there, and the product's objects that it depends on. */
  definitions: z
    .array(z.object({ object: z.string(), sql: z.array(z.string()), uses: z.array(z.string()).optional() }))
    .optional(),
  ignored: z.array(z.object({ object: z.string(), uses: z.array(z.string()) })).optional(),
  /** The parts that the operator has kept back. */
  leftOut: z.array(z.string()).optional(),
})
export type Structure = z.infer<typeof structureSchema>

/** What `log export` writes at the customer and `log load` reads at the vendor. */
export const upgradeLogSchema = z.object({
  format: z.number(),
  kind: z.literal('radix-log'),
  /** By the database server's clock. */
  exportedAt: timeField,
  masked: z.boolean(),
  database: z.object({
    id: idField,
    name: z.string(),
    server: z.string(),
    environment: z.enum(ENVIRONMENTS).nullable(),
    /** Differs between a database and its copies, which may share the id. */
    place: idField.optional(),
    /** The environment was stated for this very database, and neither inherited nor assumed. */
    stated: z.boolean().optional(),
    /** Set on loading, where the log names no environment and the customer's status is taken for it. */
    assumed: z.boolean().optional(),
    /** The database that it was copied or moved from, and how many rows of the log they share. */
    copyOf: z.object({ id: idField, rows: z.int() }).optional(),
  }),
  customer: uriField.nullable(),
  product: uriField.nullable(),
  /** The last kit that was applied to its end. */
  kit: kitField.nullable(),
  /** The kit of an unfinished upgrade. */
  targetKit: kitField.nullable(),
  unfinished: z.boolean(),
  layers: z.array(z.object({ uri: z.string(), release: z.string().nullable(), target: z.string().nullable() })),
  entries: z.array(logEntrySchema),
  halfApplied: z.array(z.object({ layer: z.string(), script: z.string(), statements: z.int() })).optional(),
  /** Null where the database has no expected schema to compare with. */
  drift: z.array(differenceSchema).nullable(),
  structure: structureSchema.optional(),
  preflight: preflightSchema.optional(),
})

export type Failure = z.infer<typeof failureSchema>
export type LogEntry = z.infer<typeof logEntrySchema>
export type UpgradeLog = z.infer<typeof upgradeLogSchema>

export interface Problem extends Failure {
  id: string
  layer: string
  script: string
  checksum: string | null
  phase: Phase
  from: string
  to: string
  kit: string | null
  at: string
  /** Whether the database is still stopped at it. */
  open: boolean
  /** If a preflight found it: the id in that database's ledger. */
  foreseenIn?: string
}

export function foreseenProblems({ preflight, database, exportedAt }: UpgradeLog): Problem[] {
  // What is found in a copy that is nobody's test or production is found for its original.
  const foreseenIn =
    (database.environment === null || database.assumed ? database.copyOf?.id : undefined) ?? database.id
  return (preflight?.findings ?? []).map(({ problem: id, error, object, rows, ...place }) => ({
    ...{ id, ...place, kit: preflight?.kit ?? null, at: exportedAt, ...error },
    ...{ open: true, foreseenIn },
  }))
}

export function problemsOf(log: Pick<UpgradeLog, 'entries' | 'unfinished'>): Problem[] {
  const lastStep = log.entries.findLast(
    (entry) => !['notices', 'settled'].includes(entry.outcome) && entry.phase !== 'repair',
  )
  return log.entries.flatMap((entry) => {
    const { problem, error, layer, script, checksum, phase, from, to, kit } = entry
    if (problem === null || error === null || script === null) return []
    const isStillThere =
      lastStep?.problem != null && lastStep.layer === layer && (lastStep.script === script || entry.id > lastStep.id)
    return [
      {
        id: problem,
        layer,
        script,
        checksum,
        phase,
        from,
        to,
        kit,
        at: entry.startedAt,
        ...error,
        open: log.unfinished && isStillThere,
      },
    ]
  })
}

/** What an operator can say of a script that was interrupted. */
export const SETTLEMENTS = ['done', 'not-done', 'restart', 'repair-undoes', 'repair-keeps'] as const
export type Settlement = (typeof SETTLEMENTS)[number]
