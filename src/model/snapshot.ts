import * as z from 'zod'

/** The settings by which a server reads a constant that does not say everything, such as a time without a zone. */
const readingSchema = z.object({ zone: z.string(), dateOrder: z.string(), intervals: z.string(), money: z.string() })

/** A database's schema: the attributes of each object, by a name such as `column public.account.email`. */
export const snapshotSchema = z.object({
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
  objects: z.record(z.string(), z.record(z.string(), z.string())),
})

export const differenceSchema = z.object({
  object: z.string(),
  /** Null where the object does not exist. */
  expected: z.string().nullable(),
  actual: z.string().nullable(),
})

export type Snapshot = z.infer<typeof snapshotSchema>
export type Reading = z.infer<typeof readingSchema>
export type Difference = z.infer<typeof differenceSchema>
