import { groupBy } from '../../model/collections.js'
import { clip, count, oneLine } from '../../model/wording.js'
import { html, type Html } from '../html.js'
import { figuresOf, type Figure, type ForeignKey } from './figures.js'
import { layOut, pathOf, type Layout } from './layout.js'
import type { Names } from './names.js'

interface Box {
  table: string
  title: string
  isGuest: boolean
  rows: { key: ForeignKey; columns: string; target: string }[]
  more: number
  width: number
  height: number
}

/** In pixels. The page cannot measure text, so the diagram's font is of fixed width. */
const SIZE = { title: 7.9, letter: 6.7, head: 26, row: 16, padding: 9 }
const MOST_ROWS = 12
/** A figure shrinks to this share of its size to fit the page, and then scrolls. */
const LEAST_SCALE = 0.8

/** Most wide letters, such as Chinese ones, take two places. */
const placesOf = (text: string) => text.length + (text.match(/[\u2e80-\ud7ff\uf900-\uffdf]/g)?.length ?? 0)

function boxOf(table: string, keys: readonly ForeignKey[] | undefined, names: Names): Box {
  const title = clip(oneLine(names.short(table)), 40)
  const rows = (keys ?? []).slice(0, MOST_ROWS).map((key) => ({
    key,
    columns: clip(oneLine(key.columns), 30),
    target: key.to === table ? 'itself' : clip(oneLine(names.short(key.to)), 30),
  }))
  const more = (keys?.length ?? 0) - rows.length
  const widths = rows.map(({ columns, target }) => placesOf(`${columns} → ${target}`) * SIZE.letter)
  const lines = rows.length + Number(more > 0)
  return {
    ...{ table, title, rows, more, isGuest: !keys },
    width: Math.ceil(Math.max(placesOf(title) * SIZE.title, ...widths)) + 2 * SIZE.padding,
    height: SIZE.head + (lines > 0 ? lines * SIZE.row + 6 : 0),
  }
}

function drawBox(box: Box, layout: Layout, lines: readonly ForeignKey[], names: Names): Html {
  const { table, title, rows, more, width, height } = box
  const { x, y } = layout.place(table)
  const baseline = (row: number) => SIZE.head + 15 + row * SIZE.row
  const depthsOf = (key: ForeignKey) => {
    const [row, head] = [rows.findIndex((own) => own.key === key), SIZE.head / 2]
    return { head, row: row < 0 ? head : baseline(row) - 4 }
  }
  const paths = lines
    .filter(({ from }) => from === table)
    .map((key) => html`<path d="${pathOf(layout, key, depthsOf(key))}" />`)
  const texts = rows.map(
    ({ key, columns, target }, row) =>
      html`<text x="${SIZE.padding}" y="${baseline(row)}"
        >${columns} → <a href="#${names.anchor(key.to)}">${target}</a></text
      >`,
  )
  return html`<g class="${box.isGuest ? 'box guest' : 'box'}">
    ${paths}
    <g transform="translate(${Math.round(x - width / 2)} ${Math.round(y - height / 2)})">
      <rect width="${width}" height="${height}" rx="5" />
      <a href="#${names.anchor(table)}">
        <title>${table}</title>
        <rect class="head" x="1" y="1" width="${width - 2}" height="${SIZE.head - 2}" rx="4" />
        <text class="name" x="${SIZE.padding}" y="17">${title}</text>
      </a>
      ${texts}${more > 0 && html`<text x="${SIZE.padding}" y="${baseline(rows.length)}">and ${more} more</text>`}
    </g>
  </g>`
}

function captionOf({ kind, centre, tables }: Figure, names: Names): string {
  return {
    all: count(tables.length, 'table'),
    hubs: 'Hubs: tables that many refer to',
    group: `Around ${names.short(centre)}`,
    leaves: `Referring to ${names.short(centre)}`,
  }[kind]
}

/** Returns the diagram, and for each table the id of the figure that it is in. */
export async function diagramOf(keys: readonly ForeignKey[], names: Names) {
  const figures = figuresOf(keys)
  if (figures.length === 0)
    return { markup: html`<p class="muted">No table has a foreign key.</p>`, figureOf: new Map<string, string>() }
  const keysOf = groupBy(keys, ({ from }) => from)
  const draw = async (figure: Figure, index: number) => {
    const boxes = [
      ...figure.tables.map((table) => boxOf(table, keysOf.get(table) ?? [], names)),
      ...figure.guests.map((table) => boxOf(table, undefined, names)),
    ]
    const layout = await layOut(boxes, figure.lines)
    const { width, height } = layout
    const caption = captionOf(figure, names)
    return html`<figure id="figure-${index + 1}">
      <figcaption>${caption}</figcaption>
      <svg
        width="${width}"
        viewBox="0 0 ${width} ${height}"
        style="min-width: ${Math.round(width * LEAST_SCALE)}px"
        aria-label="${caption}"
      >
        ${boxes.map((box) => drawBox(box, layout, figure.lines, names))}
      </svg>
    </figure>`
  }
  const markup = html`<p class="muted">
      Each box lists a table's foreign keys, and an arrow points to the table that a key refers to.
      ${figures.length > 1 && 'A dashed box is a table of another figure. Most keys to a hub are listed without an arrow.'}
    </p>
    <div class="diagram">
      <svg class="markers" aria-hidden="true">
        <marker
          id="arrow"
          viewBox="0 0 8 8"
          refX="8"
          refY="4"
          markerWidth="8"
          markerHeight="8"
          markerUnits="userSpaceOnUse"
          orient="auto"
        >
          <path d="M0 0L8 4L0 8z" />
        </marker>
      </svg>
      ${await Promise.all(figures.map(draw))}
    </div>`
  return {
    markup,
    figureOf: new Map(figures.flatMap(({ tables }, index) => tables.map((table) => [table, `figure-${index + 1}`]))),
  }
}
