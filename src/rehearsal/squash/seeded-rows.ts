import { unique } from '../../model/collections.js'
import { listOf } from '../../model/wording.js'
import { kindOf, shortName } from '../../schema/keys.js'
import { mentions } from '../../schema/mentions.js'
import type { Step } from '../../scripts/planner/plan.js'
import { essenceOf, meaningsOf, type Meaning } from './cells.js'
import type { Installation } from './replay.js'
import { placeOf, type Placed, type Touch } from './scrutiny.js'

function whyNotKept(touch: Touch, running: readonly Touch[]): string {
  if (!touch.isDefinition && !touch.isPlainInsert) return 'is no plain INSERT … VALUES'
  const other = running.find(({ isPlainInsert }) => !isPlainInsert)
  return other
    ? `${placeOf(other)} uses its table, and is no plain INSERT … VALUES`
    : 'no INSERT … VALUES fills its table'
}

/** A table's rows are frozen, or made by the statements that made them, or else there is no squash. */
export function sortRows(
  a: Installation & { keys: ReadonlyMap<string, string> },
  b: Installation,
  touches: ReadonlyMap<string, Touch[]>,
  steps: readonly Step[],
) {
  const sorted = { frozen: new Map<string, Meaning[][]>(), kept: [] as Touch[], faults: [] as string[] }
  const keyOf = (oid: string) =>
    [...a.keys].find(([id, key]) => id.endsWith(`:${oid}:0`) && /^(table|materialized view) /.test(key))?.[1]
  const byTable = new Map([...touches].map(([oid, own]) => [keyOf(oid) ?? oid, own]))
  for (const table of unique([...a.tables.keys(), ...b.tables.keys(), ...byTable.keys()])) {
    const [meanings, own = []] = [meaningsOf(a, b, table), byTable.get(table)]
    const first = own.findIndex(({ isDefinition }) => !isDefinition)
    const running = own.filter(
      ({ isDefinition, converts }, at) => !isDefinition || (converts && first >= 0 && at > first),
    )
    const varying = (a.tables.get(table)?.columns ?? []).filter((_, at) =>
      meanings.some((row) => row[at]?.kind === 'varies'),
    )
    const doubts = own.filter(
      ({ doubt, isDefinition }) => doubt !== undefined && (!isDefinition || meanings.length > 0),
    )
    const isSteady = varying.length === 0 && essenceOf(meanings) === essenceOf(meaningsOf(b, a, table))
    // A statement that is kept runs under the defaults that the last script has left, and no proof compares what varies.
    const shift = own.find(({ shifts, callsRoutine, text }, at) =>
      varying.some(
        (key) => (at > first && shifts.includes(a.blueprint.nameOf(key))) || (callsRoutine && mentions(text, key)),
      ),
    )
    if (isSteady && doubts.length === 0) {
      if (kindOf(table) === 'table' && meanings.length > 0) sorted.frozen.set(table, meanings)
    } else if (shift && first >= 0)
      sorted.faults.push(
        `${placeOf(shift)}: it has a default that differs between installations, and may not be the one that the rows got`,
      )
    else if (a.tables.has(table) && running.length > 0 && running.every(({ isPlainInsert }) => isPlainInsert))
      sorted.kept.push(...running)
    else if (doubts.length > 0)
      sorted.faults.push(
        ...doubts.map((touch) => `${placeOf(touch)}: ${touch.doubt ?? ''}, and ${whyNotKept(touch, running)}`),
      )
    else
      sorted.faults.push(
        `${listOf(varying.length > 0 ? varying.map(shortName) : [shortName(table)])} gets other values each time, by ${listOf((running.length > 0 ? running : own).map(placeOf), 5)}`,
      )
  }
  const turn = ({ step, line }: Placed) => steps.indexOf(step) * 1e9 + line
  return { ...sorted, kept: sorted.kept.sort((x, y) => turn(x) - turn(y)) }
}
