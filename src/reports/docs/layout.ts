import type { ForeignKey } from './figures.js'

interface Point {
  x: number
  y: number
}

interface Size {
  width: number
  height: number
}

/** What is used of dagre, whose own declarations do not resolve as an ES module. */
interface Dagre {
  Graph: new () => {
    setGraph(options: object): void
    setNode(id: string, size: Size): void
    setEdge(from: string, to: string, label: object): void
    graph(): Size
    node(id: string): Point & Size
    edge(from: string, to: string): { points: Point[] }
  }
  layout(graph: object): void
}

type Placed = Size & { table: string }

const PAGE_WIDTH = 1130

function layOutTowards(dagre: Dagre, boxes: readonly Placed[], lines: readonly ForeignKey[], rankdir: 'RL' | 'BT') {
  const graph = new dagre.Graph()
  graph.setGraph({ rankdir, nodesep: 14, edgesep: 12, ranksep: 52, marginx: 4, marginy: 4 })
  const idOf = (table: string) => `n${boxes.findIndex((box) => box.table === table)}`
  for (const { table, width, height } of boxes) graph.setNode(idOf(table), { width, height })
  for (const { from, to } of lines) graph.setEdge(idOf(from), idOf(to), {})
  dagre.layout(graph)
  const { width, height } = graph.graph()
  return {
    isAcross: rankdir === 'RL',
    width: Math.ceil(width),
    height: Math.ceil(height),
    place: (table: string) => graph.node(idOf(table)),
    bends: ({ from, to }: ForeignKey) => graph.edge(idOf(from), idOf(to)).points.slice(1, -1),
  }
}

export type Layout = ReturnType<typeof layOutTowards>

/** Keys point to the left, or upwards where that fits the page better. */
export async function layOut(boxes: readonly Placed[], lines: readonly ForeignKey[]): Promise<Layout> {
  const dagre: Dagre = await import('@dagrejs/dagre')
  const across = layOutTowards(dagre, boxes, lines, 'RL')
  const down = across.width > PAGE_WIDTH ? layOutTowards(dagre, boxes, lines, 'BT') : across
  return down.width < across.width ? down : across
}

/** From the row of the key to the head of its table. Both ends are on the sides that face the gap between two ranks. */
export function pathOf(layout: Layout, key: ForeignKey, depths: { row: number; head: number }): string {
  const [from, to, all] = [layout.place(key.from), layout.place(key.to), layout.bends(key)]
  const port = (box: typeof from, towards: Point = box, down: number): Point =>
    layout.isAcross
      ? { x: box.x + (Math.sign(towards.x - box.x) * box.width) / 2, y: box.y - box.height / 2 + down }
      : {
          x: box.x + (towards.x - box.x) * Math.min(0.2, box.width / 3 / Math.abs(towards.x - box.x)),
          y: box.y + (Math.sign(towards.y - box.y) * box.height) / 2,
        }
  const start = port(from, all[0], depths.row)
  const end = port(to, all.at(-1), depths.head)
  const at = ({ x, y }: Point) => `${Math.round(x)} ${Math.round(y)}`
  // A line keeps straight while it passes a rank, and bends only in the gaps, so it crosses no box.
  const axis = layout.isAcross ? 'x' : 'y'
  const gaps = all.filter((_, index) => index % 2 === 0)
  const levels = [start, ...all.filter((_, index) => index % 2 === 1), end]
  const way = Math.sign(end[axis] - start[axis]) * 20
  const curves = gaps.map((gap, index) => {
    const [before = start, after = end] = [levels[index], levels[index + 1]]
    const on = (level: Point, offset: number) => at({ ...level, [axis]: gap[axis] + offset })
    return `L${on(before, -way)}C${on(before, 0)} ${on(after, 0)} ${on(after, way)}`
  })
  return `M${at(start)}${curves.join('')}L${at(end)}`
}
