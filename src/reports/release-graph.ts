import type { Release } from '../model/documents.js'

/** One row of the graph, newest first: a release, or a run of releases that nobody is on. */
export interface GraphRow<R> {
  releases: R[]
  lane: number
  /** The lanes with a line above and below the row's dot, and those that branch off at it. */
  above: number[]
  below: number[]
  forks: number[]
}

const SHORTEST_RUN = 3

/** Lays releases out in lanes, the trunk in the first. `releases` is sorted, and every release is above its previous one. */
export function layOut<R extends Pick<Release, 'number' | 'previous' | 'branch'>>(
  releases: readonly R[],
  trunk: string,
  isNotable: (release: R) => boolean,
): GraphRow<R>[] {
  /** What each lane's line is heading down to. */
  const lanes: (R | undefined)[] = [undefined]
  const busy = () => lanes.flatMap((child, lane) => (child ? lane : []))
  const rows = releases.toReversed().map((release): GraphRow<R> => {
    const arriving = busy().filter((lane) => lanes[lane]?.previous === release.number)
    const own = arriving.find((lane) => lanes[lane]?.branch === release.branch)
    const free = lanes.findIndex((child, lane) => lane > 0 && !child)
    const lane =
      own ?? (release.branch === trunk && (!lanes[0] || arriving.includes(0)) ? 0 : free < 0 ? lanes.length : free)
    const forks = arriving.filter((other) => other !== lane)
    const above = busy().filter((other) => !forks.includes(other))
    for (const other of forks) lanes[other] = undefined
    lanes[lane] = release.previous === null ? undefined : release
    return { releases: [release], lane, above, below: busy(), forks }
  })

  const isPlain = (row: GraphRow<R>) =>
    row.forks.length === 0 &&
    row.above.includes(row.lane) &&
    row.below.includes(row.lane) &&
    !row.releases.some(isNotable)
  const runs: GraphRow<R>[][] = []
  for (const row of rows) {
    const last = runs.at(-1)?.[0]
    if (last && isPlain(last) && isPlain(row) && last.lane === row.lane) runs.at(-1)?.push(row)
    else runs.push([row])
  }
  return runs.flatMap((run) =>
    run.length < SHORTEST_RUN
      ? run
      : run.slice(0, 1).map((first) => ({ ...first, releases: run.flatMap((row) => row.releases) })),
  )
}
