import { must } from '../model/errors.js'
import type { Snapshot } from '../model/snapshot.js'
import { describedSchema } from '../rehearsal/described.js'
import type { Context } from './context.js'
import { usingSource } from './database-options.js'
import type { SourceFlags } from './flags.js'
import { rehearserOf } from './rehearsal-options.js'

/** The schema of the source that the flags name, and how to call that source at the start of a sentence. */
export function schemaOfSource(
  context: Context,
  flags: SourceFlags & Parameters<typeof rehearserOf>[1],
): Promise<{ snapshot: Snapshot; where: string }> {
  return usingSource(context, flags, async (source) => ({
    snapshot: must(await describedSchema(source, rehearserOf(context, flags)), 'schema'),
    where: `The schema of ${source.label}`,
  }))
}
