import { clip, count } from '../model/wording.js'

export interface ChangedLines {
  /** Unified hunks: a line starts with `@@`, a space, `-` or `+`. */
  lines: string[]
  /** What the lines do not show, or why there are none. */
  notes: string[]
}

const CONTEXT = 3
/** The search for the shortest difference takes the square of this. */
const MOST_EDITS = 1000
const MOST_LINES = 2000
const WIDTH = 400

function commonStart<T>(a: ArrayLike<T>, b: ArrayLike<T>): number {
  let at = 0
  while (at < a.length && at < b.length && a[at] === b[at]) at++
  return at
}

/** Everything from the first changed line to the last, as one hunk. */
function asOneBlock(before: string, after: string) {
  const [old, now] = [before.replace(/\n$/, '').split('\n'), after.replace(/\n$/, '').split('\n')]
  const start = commonStart(old, now)
  const end = commonStart(old.slice(start).reverse(), now.slice(start).reverse())
  const [removed, added] = [old.slice(start, old.length - end), now.slice(start, now.length - end)]
  return {
    oldStart: start + 1,
    oldLines: removed.length,
    newStart: start + 1,
    newLines: added.length,
    lines: [...removed.map((line) => `-${line}`), ...added.map((line) => `+${line}`)],
  }
}

/** A long line is cut to the part where it starts to differ from the line that takes its place. */
function narrowed(lines: readonly string[]): string[] {
  const signed = (sign: string) => lines.filter((line) => line.startsWith(sign))
  const [removed, added] = [signed('-'), signed('+')]
  return lines.map((line) => {
    if (line.length <= WIDTH) return line
    const other = line.startsWith('-') ? added[removed.indexOf(line)] : removed[added.indexOf(line)]
    const from = Math.max(0, commonStart(line.slice(1), other?.slice(1) ?? '') - WIDTH / 4)
    const rest = line.slice(1 + from).replace(/^[\udc00-\udfff]/, '')
    return `${line.charAt(0)}${from > 0 ? '…' : ''}${clip(rest, WIDTH)}`
  })
}

export async function changedLines(before: string, after: string): Promise<ChangedLines> {
  const { structuredPatch } = await import('diff')
  const patch = structuredPatch('', '', before, after, '', '', { context: CONTEXT, maxEditLength: MOST_EDITS })
  const range = (start: number, length: number) => `${length === 0 ? start - 1 : start},${length}`
  const hunks = patch?.hunks ?? [asOneBlock(before, after)]
  const lines: string[] = []
  let [total, hasLongLines] = [0, false]
  for (const hunk of hunks) {
    total += 1 + hunk.lines.length
    if (lines.length >= MOST_LINES) continue
    const kept = hunk.lines.slice(0, MOST_LINES - lines.length - 1)
    hasLongLines ||= kept.some((line) => line.length > WIDTH + 1)
    lines.push(
      `@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`,
      ...narrowed(kept),
    )
  }
  const notes = [
    ...(patch ? [] : ['So much has changed that all from the first change to the last is shown as replaced.']),
    ...(hasLongLines ? [`Lines are cut to ${WIDTH} characters.`] : []),
    ...(total > lines.length ? [`Left out: ${count(total - lines.length, 'more line')}.`] : []),
  ]
  return { lines, notes }
}
