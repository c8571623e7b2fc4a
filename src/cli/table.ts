type Cell = string | number | boolean | null | undefined | readonly string[]

function cellText(cell: Cell): string {
  const text =
    typeof cell === 'object' && cell !== null
      ? cell.join(', ')
      : typeof cell === 'boolean'
        ? cell
          ? 'yes'
          : ''
        : String(cell ?? '')
  // A line break in a cell could pass for another row.
  return text.replace(/[\n\r\t]+/g, ' ') || '-'
}

function aligned(rows: string[][]): string[] {
  const widths: number[] = []
  for (const row of rows)
    for (const [column, text] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, text.length)
  return rows.map((row) =>
    row.map((text, column) => text.padEnd(column < row.length - 1 ? (widths[column] ?? 0) : 0)).join('  '),
  )
}

/** Columns are given by their titles. */
export function table<T>(items: readonly T[], columns: Record<string, (item: T) => Cell>, empty: string): string[] {
  if (items.length === 0) return [empty]
  return aligned([
    Object.keys(columns),
    ...items.map((item) => Object.values(columns).map((column) => cellText(column(item)))),
  ])
}

/** One labelled value a line. Those that are undefined are left out. */
export function fields(values: Record<string, Cell>): string[] {
  return aligned(
    Object.entries(values).flatMap(([label, value]) => (value === undefined ? [] : [[`${label}:`, cellText(value)]])),
  )
}

/** A titled list, or nothing if it is empty. */
export function section(title: string, lines: readonly string[], most = Infinity): string[] {
  const shown =
    lines.length > most ? [...lines.slice(0, most), `and ${lines.length - most} more (--json lists all)`] : lines
  return lines.length === 0 ? [] : ['', `${title}:`, ...shown.map((line) => `  ${line.replaceAll('\n', '\n    ')}`)]
}
