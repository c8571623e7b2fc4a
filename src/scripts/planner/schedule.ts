import { must, refused } from '../../model/errors.js'
import { compareReleases } from '../../model/release-number.js'
import { describePlace, type Move, type Step } from './plan.js'

/** One layer's moves. */
export interface Track {
  layer: string
  start: string
  moves: Move[]
}

interface Cursor extends Track {
  made: number
  isOpen: boolean
  /** For each move: how many moves each base must have made, exactly, when it runs. */
  needs: Map<Cursor, number>[]
}

function positionAfter(track: Track, moves: number): string {
  return track.moves[moves - 1]?.arrival.to ?? track.start
}

function isInPlace(move: Move | undefined): boolean {
  return move !== undefined && move.arrival.from === move.arrival.to
}

/** How many moves a base must make to be at a release, given that it has made `from` already. */
function movesUntil(base: Track, from: number, release: string, move: Move, warnings: Set<string>): number {
  let count = from
  while (count <= base.moves.length && positionAfter(base, count) !== release) count++
  if (count <= base.moves.length) return count

  count = from
  if (move.isUndo) {
    while (base.moves[count]?.isUndo && compareReleases(positionAfter(base, count + 1), release) >= 0) count++
  } else if (compareReleases(release, base.start) < 0) {
    if (move.isBound)
      warnings.add(
        `${move.arrival.layer} joins late: scripts written for earlier releases of ${base.layer} run against ${positionAfter(base, from)}.`,
      )
  } else if (move.isBound) {
    throw refused(
      'base-unreachable',
      `${describePlace(move.arrival)} was built against ${base.layer} ${release}, which is not on this database's way from ${base.start} to ${positionAfter(base, base.moves.length)}.`,
      `Give ${move.arrival.layer} a hand-made package over the same releases as that of ${base.layer}, or use a source that holds ${base.layer} ${release}.`,
    )
  } else {
    while (count < base.moves.length && compareReleases(positionAfter(base, count), release) < 0) count++
  }
  return count
}

function findNeeds(cursor: Cursor, cursors: Cursor[], warnings: Set<string>): void {
  const reached = new Map<Cursor, number>()
  for (const move of cursor.moves) {
    const needs = new Map<Cursor, number>()
    for (const [uri, release] of Object.entries(move.bases)) {
      const base = cursors.find((candidate) => candidate.layer === uri)
      if (base) {
        let count = movesUntil(base, reached.get(base) ?? 0, release, move, warnings)
        // A base is not really at a release until it has caught up with it.
        while (base.moves[count]?.restores === true || (!move.isUndo && isInPlace(base.moves[count]))) count++
        reached.set(base, count)
        needs.set(base, count)
      } else if (move.isBound) {
        throw refused(
          'missing-base',
          `${describePlace(move.arrival)} was built against ${uri} ${release}, and that layer is missing.`,
          `Keep ${uri} among the bases of ${cursor.layer}.`,
        )
      }
    }
    cursor.needs.push(needs)
  }
}

/** The state of a base that a layer's next move to depend on it is waiting for. */
function nextNeed(upper: Cursor, base: Cursor): number {
  for (let index = upper.made; index < upper.needs.length; index++) {
    const need = upper.needs[index]?.get(base)
    if (need !== undefined) return need
  }
  return Infinity
}

/** Undoing comes first, newest first and with its earlier texts last; then the lowest release, so that a jump keeps the order of single steps. */
function byTurn(a: Move, b: Move): number {
  if (a.isUndo !== b.isUndo) return a.isUndo ? -1 : 1
  if (!a.isUndo) return compareReleases(a.arrival.to, b.arrival.to)
  return compareReleases(b.arrival.from, a.arrival.from) || Number(a.restores ?? false) - Number(b.restores ?? false)
}

/** Interleaves the layers' moves. The tracks are given bases first. */
export function schedule(tracks: Track[], warnings: Set<string>): Step[] {
  const cursors = tracks.map((track): Cursor => ({ ...track, made: 0, isOpen: false, needs: [] }))
  for (const cursor of cursors) findNeeds(cursor, cursors, warnings)
  const related = new Map(
    cursors.map((base) => [base, cursors.filter((upper) => upper.needs.some((needs) => needs.has(base))).reverse()]),
  )
  const uppersOf = (base: Cursor) => related.get(base) ?? []
  const moveOf = (cursor: Cursor) => must(cursor.moves[cursor.made], 'move')
  const canMove = (cursor: Cursor) =>
    [...(cursor.needs[cursor.made] ?? [])].every(([base, need]) => base.made >= need) &&
    uppersOf(cursor).every((upper) => nextNeed(upper, cursor) > cursor.made)

  const steps: Step[] = []
  const open = (cursor: Cursor) => {
    for (const upper of uppersOf(cursor)) {
      if (!upper.needs[upper.made]?.has(cursor)) continue
      // A layer's first package does not open while its bases are still in the time before the layer existed.
      const before = moveOf(upper).basesBefore?.[cursor.layer]
      if (before === undefined || compareReleases(positionAfter(cursor, cursor.made), before) >= 0) open(upper)
    }
    if (!cursor.isOpen) steps.push(...moveOf(cursor).pre)
    cursor.isOpen = true
  }

  for (let pending; (pending = cursors.filter((cursor) => cursor.made < cursor.moves.length)).length > 0;) {
    const [cursor] = pending.filter(canMove).sort((a, b) => byTurn(moveOf(a), moveOf(b)))
    if (!cursor) {
      const places = pending.map((stuck) => describePlace(moveOf(stuck).arrival)).join('; ')
      throw refused(
        'layers-disagree',
        `These packages were built against different releases of their bases, in no possible order: ${places}.`,
        'Take all vendor layers from one kit.',
      )
    }
    const move = moveOf(cursor)
    // No pre script prepares the way forward while earlier texts are still to be brought back.
    const isEarly = move.isUndo && pending.some(({ moves, made }) => moves.slice(made).some(({ restores }) => restores))
    if (!isEarly) open(cursor)
    for (const step of move.body) steps.push(step)
    if (!move.isSilent) steps.push(move.arrival)
    cursor.made++
    cursor.isOpen = false
  }
  return steps
}
