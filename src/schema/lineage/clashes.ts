import { must } from '../../model/errors.js'
import type { MissingName } from '../uses/bodies.js'
import type { IsBase } from './pasts.js'
import type { Lineage, ScriptRun } from './state.js'

/** An upper layer's work that a lower layer has since written over, or pulled the ground from under. */
export interface Clash {
  object: string
  /** `changed` and `dropped`: the original of an override. `lost`: the layer's own object, with what it used. `broken`: a body. */
  kind: 'changed' | 'dropped' | 'lost' | 'broken'
  /** The upper layer's script. */
  upper: ScriptRun
  /** The lower layer's. */
  lower: ScriptRun
  /** The lower layer's objects that are gone. */
  causes: string[]
  /** Null where there was or is no such object. */
  oldOriginal: string | null
  newOriginal: string | null
  ours: string | null
  /** Which of the two a database has after the upgrade. */
  inForce: 'ours' | 'original'
}

export function clashesOf(lineage: Lineage, missing: ReadonlyMap<string, MissingName[]>, isBase: IsBase): Clash[] {
  const { runs, pasts, items } = lineage
  const run = (index: number) => must(runs[index], 'run')
  const overwritten = Object.entries(pasts).flatMap(([object, { overrides = {} }]) =>
    Object.values(overrides).flatMap(({ run: upper, original, ours, clash }): Clash[] => {
      if (!clash) return []
      const kind = clash.theirs !== null ? 'changed' : original === null ? 'lost' : 'dropped'
      const texts = { oldOriginal: original, newOriginal: clash.theirs, ours }
      const inForce = clash.isRestored ? 'ours' : 'original'
      return [{ object, kind, upper: run(upper), lower: run(clash.run), causes: clash.causes ?? [], ...texts, inForce }]
    }),
  )
  const texts = new Map(missing.size > 0 ? Object.values(items).map(({ key, text }) => [key, text]) : [])
  const broken = [...missing].flatMap(([object, names]): Clash[] => {
    const { made, changed = [], overrides = {} } = pasts[object] ?? {}
    const writers = Object.values(overrides).flatMap((override) => (override.clash ? [] : override.run))
    const layer = runs[writers.at(-1) ?? made ?? -1]?.layer ?? ''
    const upper = [made ?? -1, ...changed].findLast((index) => runs[index]?.layer === layer)
    const gone = names.flatMap(({ key = '' }) => {
      const dropped = pasts[key]?.dropped
      return dropped !== undefined && isBase(run(dropped).layer, layer) ? { key, dropped } : []
    })
    if (upper === undefined || !gone[0]) return []
    const about = {
      upper: run(upper),
      lower: run(Math.max(...gone.map(({ dropped }) => dropped))),
      causes: gone.map(({ key }) => key),
    }
    return [
      {
        object,
        kind: 'broken',
        ...about,
        oldOriginal: null,
        newOriginal: null,
        ours: texts.get(object) ?? null,
        inForce: 'ours',
      },
    ]
  })
  return [...overwritten, ...broken]
}
