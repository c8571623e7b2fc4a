import * as z from 'zod'

/** The settings by which a server reads a constant that does not say everything, such as a time without a zone. */
const readingSchema = z.object({ zone: z.string(), dateOrder: z.string(), intervals: z.string(), money: z.string() })

const isRecordOf = (test: (item: unknown) => boolean) => (value: unknown) =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && Object.values(value).every(test)

/** zod's own records take ten times as long, and every upgrade reads thousands of these. */
const objectsSchema = z
  .custom<Record<string, Record<string, string>>>(
    isRecordOf(isRecordOf((text) => typeof text === 'string')),
    'expected the attributes of each object, as texts',
  )
  .meta({ type: 'object', additionalProperties: { type: 'object', additionalProperties: { type: 'string' } } })
const makerSchema = z.object({ layer: z.string(), script: z.string(), release: z.string() })

/** What a rehearsal has learned of an object. None of it is compared. What set-up SQL made has no layer. */
const aboutSchema = makerSchema.partial().extend({
  changedBy: z.array(makerSchema).optional(),
  uses: z.array(z.string()).optional(),
  /** Why it may use more than that. */
  unseen: z.string().optional(),
  /** A column's place in its table. */
  position: z.int().optional(),
  /** A routine's whole definition. */
  text: z.string().optional(),
})

/** A database's schema: the attributes of each object, by a key such as `column public.account.email`. */
export const storedSnapshotSchema = z.object({
  format: z.number(),
  /** The major version of the server that described it. */
  server: z.int(),
  /** The values of the parameters that the scripts took; secret ones are left out. */
  parameters: z.record(z.string(), z.string()),
  /** No secret's real value was at hand in the rehearsal. The first release used it. */
  standIns: z.boolean().optional(),
  /** Where the product is, unless that is `public`. */
  placement: z.object({ schema: z.string(), layers: z.record(z.string(), z.string()).optional() }).optional(),
  /** How the scripts were read, unless that was in the usual way. */
  readings: z.array(readingSchema).optional(),
  /** In a ledger: all objects but these were found as they are described, so their constants are this database's own. */
  unconfirmed: z.array(z.string()).optional(),
  objects: objectsSchema,
  /** The kinds and attributes that the first release did not know. */
  details: objectsSchema.optional(),
  about: z.record(z.string(), aboutSchema).optional(),
})

export const differenceSchema = z.object({
  object: z.string(),
  /** Null where the object does not exist. */
  expected: z.string().nullable(),
  actual: z.string().nullable(),
})

export type StoredSnapshot = z.infer<typeof storedSnapshotSchema>
/** `objects` has the details too. Without `isComplete` there were none, and it is compared on what it holds. */
export type Snapshot = Omit<StoredSnapshot, 'details'> & { isComplete?: true }
export type Objects = Snapshot['objects']
export type Attributes = Objects[string]
export type About = z.infer<typeof aboutSchema>
export type Maker = z.infer<typeof makerSchema>
export type Reading = z.infer<typeof readingSchema>
export type Difference = z.infer<typeof differenceSchema>
