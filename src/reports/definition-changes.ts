import type { Snapshot } from '../model/snapshot.js'
import { hasSecrets } from '../schema/concealment.js'
import { Description } from '../schema/description.js'
import { isRoutine } from '../schema/keys.js'
import { outline } from '../schema/stored.js'
import { changedLines, type ChangedLines } from './changed-lines.js'

/** Where one side knows less, what only the other knows must not look like a change. */
function basicsOf(snapshot: Snapshot): Snapshot {
  return { ...outline(snapshot), about: undefined }
}

export async function definitionChanges(before: Snapshot, after: Snapshot, objects: readonly string[]) {
  const isDescribed = before.about !== undefined && after.about !== undefined
  const describe = (snapshot: Snapshot) => new Description(isDescribed ? snapshot : basicsOf(snapshot))
  const [old, now] = [describe(before), describe(after)]
  const mayHoldSecret = [before, after].some((snapshot) => hasSecrets(snapshot) && !snapshot.standIns)
  const change = async (key: string): Promise<ChangedLines> => {
    if (mayHoldSecret) return { lines: [], notes: ['The definition is not shown, as it may hold a secret parameter.'] }
    if (!isDescribed && isRoutine(key))
      return { lines: [], notes: ['One side was recorded without the bodies of routines, and was not rehearsed.'] }
    return changedLines(`${old.definition(key)}\n`, `${now.definition(key)}\n`)
  }
  const changes: (ChangedLines & { object: string })[] = []
  for (const object of objects) changes.push({ object, ...(await change(object)) })
  return changes
}
