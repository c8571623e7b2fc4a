import { must } from '../../model/errors.js'
import { kindOf } from '../keys.js'
import { mentions } from '../mentions.js'
import type { Change, Lineage, Override, Past, RunIndex } from './state.js'

/** Who has made, changed and dropped each object, and what that means where layers meet. */

/** Whether the first layer is a base of the second, directly or not. */
export type IsBase = (lower: string, upper: string) => boolean

/** A column's text is its default. */
const REPLACEABLE = new Set([
  'function',
  'procedure',
  'view',
  'materialized view',
  'trigger',
  'rule',
  'policy',
  'column',
])

const bodyOf = (text: string) => /\nAS \$[^]*/.exec(text)?.[0] ?? text

class Recorder {
  private readonly layer: string

  constructor(
    private readonly lineage: Lineage,
    private readonly changes: readonly Change[],
    private readonly run: RunIndex,
    private readonly isBase: IsBase,
  ) {
    this.layer = must(lineage.runs[run], 'run').layer
  }

  private layerOf(run: RunIndex | undefined): string | undefined {
    return run === undefined ? undefined : this.lineage.runs[run]?.layer
  }

  record(): void {
    const { pasts } = this.lineage
    const former = new Map(this.changes.map(({ key }) => [key, pasts[key]]))
    for (const change of this.changes) {
      const { key, before, after, renamedFrom, renamedTo } = change
      const [own, moved] = [former.get(key), former.get(renamedFrom ?? '')]
      if (!after)
        pasts[key] = {
          changed: [],
          ...own,
          dropped: this.run,
          ...(renamedTo && !this.isBeneath(own) && { overrides: undefined }),
        }
      else if (moved && !own?.overrides) pasts[key] = structuredClone(moved)
      else if (own && (before || this.continues(own))) pasts[key] = { ...own, dropped: undefined }
      else pasts[key] = { made: this.run, changed: [] }
      const past = must(pasts[key], 'past')
      if (after && change.isChanged) this.noteChange(past)
      if (after ? change.isRewritten && renamedFrom === undefined : renamedTo === undefined)
        this.noteWrite(past, change)
    }
    for (const { before, after, isChanged } of this.changes) {
      const whole = isChanged && pasts[this.lineage.items[(after ?? before)?.of ?? '']?.key ?? '']
      if (whole) this.noteChange(whole)
    }
  }

  /** An override goes along with a new name. One that is not this layer's own is also missed, should the old name come back. */
  private isBeneath(past: Past | undefined): boolean {
    return Object.keys(past?.overrides ?? {}).some((layer) => this.isBase(this.layer, layer))
  }

  private noteChange(past: Past): void {
    if (past.made !== this.run && past.changed.at(-1) !== this.run) past.changed.push(this.run)
  }

  /** Whether an object that is made under a dropped one's name is that one again. */
  private continues({ made, dropped, overrides }: Past): boolean {
    const [maker, { runs }] = [this.layerOf(made), this.lineage]
    if (this.layerOf(dropped) !== maker) return true
    const isSameRelease = dropped !== undefined && runs[dropped]?.release === runs[this.run]?.release
    return this.layer === maker && (isSameRelease || overrides !== undefined)
  }

  private noteWrite(past: Past, { key, before, after }: Change): void {
    const maker = this.layerOf(past.made)
    if (maker === undefined || past.made === this.run) return
    const isReplaceable = REPLACEABLE.has(kindOf(key))
    const [old, text] = [before ? (before.text ?? key) : null, after ? (after.text ?? key) : null]
    const overrides = { ...past.overrides }
    // What a layer has made is as much its own as what it has replaced.
    if (
      this.isBase(this.layer, maker) &&
      old !== null &&
      (isReplaceable || !after) &&
      !this.goesWithWhole(before?.of, maker)
    )
      overrides[maker] ??= {
        run: past.changed.findLast((run) => this.layerOf(run) === maker) ?? past.made ?? 0,
        original: null,
        ours: old,
      }
    // A sibling's override is written over just as an upper layer's is.
    const above = Object.entries(overrides).filter(([layer]) => layer !== this.layer && !this.isBase(layer, this.layer))
    const original = above[0] && !above[0][1].clash ? above[0][1].original : old
    for (const [layer, override] of above) overrides[layer] = this.overwritten(override, text, { key, before })
    const own = overrides[this.layer]
    if (own) overrides[this.layer] = this.renewed(own, text)
    else if (this.isBase(maker, this.layer) && isReplaceable && old !== text && (after || kindOf(key) !== 'column'))
      overrides[this.layer] = { run: this.run, original, ours: text }
    // Where an override says what its original does, or its maker has it back, nothing is overridden any more.
    const standing = Object.entries(overrides).filter(
      ([layer, { original: theirs, ours, clash }]) => clash !== undefined || (ours !== theirs && layer !== maker),
    )
    past.overrides = standing.length > 0 ? Object.fromEntries(standing) : undefined
  }

  /** A part is not named apart from a whole that the same layer has lost. */
  private goesWithWhole(of: string | undefined, maker: string): boolean {
    if (of === undefined || of in this.lineage.items) return false
    return this.changes.some(
      ({ key, before, after }) =>
        !after &&
        before?.of === undefined &&
        before?.id === of &&
        this.layerOf(this.lineage.pasts[key]?.made) === maker,
    )
  }

  private overwritten(
    { clash, ...override }: Override,
    theirs: string | null,
    lost: Pick<Change, 'key' | 'before'>,
  ): Override {
    if (theirs === override.ours) return { ...override, original: theirs }
    // ALTER FUNCTION leaves the body as it is.
    if (!clash && theirs && override.ours && bodyOf(theirs) === bodyOf(override.ours))
      return { ...override, ours: theirs }
    const isInForce = clash === undefined || clash.isRestored === true
    const causes = theirs === null && override.original === null ? this.causesOf(lost) : undefined
    return { ...override, clash: { run: isInForce ? this.run : clash.run, theirs, causes } }
  }

  private causesOf({ before }: Pick<Change, 'before'>): string[] {
    const dropped = this.changes.filter(
      (change) => !change.after && this.layerOf(this.lineage.pasts[change.key]?.made) === this.layer,
    )
    const ids = new Set(dropped.map((change) => change.before?.id))
    const roots = dropped.filter((change) => change.before?.of === undefined || !ids.has(change.before.of))
    const used = roots.filter(
      (change) =>
        change.before?.id === before?.of || mentions(`${before?.text ?? ''} ${before?.shape ?? ''}`, change.key),
    )
    return (used.length > 0 ? used : roots).map(({ key }) => key).slice(0, 3)
  }

  /** A script that runs in every release, and says what it always has, shows that nobody has looked at a new original. */
  private renewed({ clash, ...override }: Override, ours: string | null): Override {
    const { runs } = this.lineage
    const { layer, script, checksum } = must(runs[this.run], 'run')
    const isRoutine = runs.some(
      (earlier, index) =>
        index < this.run && earlier.layer === layer && earlier.script === script && earlier.checksum === checksum,
    )
    if (clash && isRoutine && clash.theirs !== override.original && override.original !== null)
      return { ...override, clash: { ...clash, isRestored: true } }
    return { run: this.run, original: clash ? clash.theirs : override.original, ours }
  }
}

export function recordChanges(lineage: Lineage, changes: readonly Change[], run: RunIndex, isBase: IsBase): void {
  new Recorder(lineage, changes, run, isBase).record()
}
