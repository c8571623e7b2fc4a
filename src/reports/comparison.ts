import type { Snapshot } from '../model/snapshot.js'
import { isRoutine } from '../schema/keys.js'
import { definitionChanges } from './definition-changes.js'
import { atHomeOf, diffSides, type Side } from './diff.js'
import { fileChanges } from './file-changes.js'
import { withSide, type SideContext } from './sides.js'

async function changedDefinitions(
  a: Side,
  b: Side,
  recorded: { earlier: Snapshot; after: Snapshot },
  objects: string[],
) {
  // A rehearsal takes seconds, and only the text of a routine needs one.
  const inFull = async (side: Side, snapshot: Snapshot) =>
    snapshot.about || !objects.some(isRoutine) ? snapshot : ((await side.rehearse?.()) ?? snapshot)
  const [earlier, after] = [await inFull(a, recorded.earlier), await inFull(b, recorded.after)]
  return definitionChanges(atHomeOf(after, earlier), after, objects)
}

async function withChangedLines(a: Side, b: Side) {
  const { unjudged, notes, snapshots, ...diff } = await diffSides(a, b)
  const files = await fileChanges(a, b, diff.files?.changed ?? [])
  const changed = (diff.schema ?? []).flatMap(({ object, before, after }) =>
    before === null || after === null ? [] : object,
  )
  const definitions = snapshots && changed.length > 0 ? await changedDefinitions(a, b, snapshots, changed) : []
  return {
    ...diff,
    fileChanges: files.changes,
    definitionChanges: definitions,
    notes: [...notes, ...unjudged, ...files.notes],
  }
}

export type Comparison = Awaited<ReturnType<typeof withChangedLines>>

/** All that `radix diff` says of two operands. */
export function compareVersions(operands: { a: string; b: string }, context: SideContext): Promise<Comparison> {
  return withSide(operands.a, context, (a) => withSide(operands.b, context, (b) => withChangedLines(a, b)))
}
