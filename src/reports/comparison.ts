import { diffSides, type Side } from './diff.js'
import { fileChanges } from './file-changes.js'
import { withSide, type SideContext } from './sides.js'

async function withChangedLines(a: Side, b: Side) {
  const { unjudged, notes, ...diff } = await diffSides(a, b)
  const files = await fileChanges(a, b, diff.files?.changed ?? [])
  return { ...diff, fileChanges: files.changes, notes: [...notes, ...unjudged, ...files.notes] }
}

export type Comparison = Awaited<ReturnType<typeof withChangedLines>>

/** All that `radix diff` says of two operands. */
export function compareVersions(operands: { a: string; b: string }, context: SideContext): Promise<Comparison> {
  return withSide(operands.a, context, (a) => withSide(operands.b, context, (b) => withChangedLines(a, b)))
}
