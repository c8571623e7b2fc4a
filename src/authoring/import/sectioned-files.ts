import { clip } from '../../model/wording.js'
import { versionOf } from '../../scripts/tool-versions.js'
import { inOrder, partsOf } from './file-names.js'
import { isBlank, terminated } from './places.js'
import { malformed, NO_TRANSACTION, type Migration, type Reading } from './reading.js'
import { templated } from './templates.js'
import { lineCounter, type Variables } from './variables.js'

/** dbmate and goose keep both directions in one file, each after a comment. */

export const SECTION_MARKS = {
  dbmate: /^--[ \t]*migrate:(up|down)(?!\S).*$/gm,
  goose: /^--[ \t]*\+goose[ \t]+(up|down)\b.*$/gim,
}
type SectionedTool = keyof typeof SECTION_MARKS

const ENVSUB = /^--[ \t]*\+goose[ \t]+envsub[ \t]+(on|off)\b/i
const EXPANSION = /\$\$|\\\$|\$([A-Za-z_]\w*)|\$\{([A-Za-z_]\w*)(?:(:?-|:?\?)([^${}]*))?\}|\$\{[^}]*\}/g

/** Between goose's ENVSUB ON and OFF, names of environment variables are expanded as in a shell. */
function withEnvironment(reading: Reading, variables: Variables, file: string, text: string): string {
  let isOn = false
  const expand =
    (line: number) =>
    (spelling: string, ...[bare, braced, operator, fallback]: (string | undefined)[]) => {
      const name = bare ?? braced
      if (name !== undefined)
        return variables.mark(name, { spelling, file, line, value: operator?.endsWith('-') ? fallback : undefined })
      if (spelling.length === 2) return '$'
      reading.gap(file, line, `${clip(spelling, 60)} is more than a plain variable`)
      return spelling
    }
  const lines = text.split('\n').map((line, index) => {
    const state = ENVSUB.exec(line)?.[1]
    if (state !== undefined) isOn = state.toLowerCase() === 'on'
    return isOn && !line.startsWith('--') ? line.replace(EXPANSION, expand(index + 1)) : line
  })
  return lines.join('\n')
}

/** goose ends a statement at StatementEnd, with or without a semicolon. */
function withStatementsEnded(text: string): string {
  return text.replace(
    /^--[ \t]*\+goose[ \t]+StatementBegin\b[^]*?(?=^--[ \t]*\+goose[ \t]+StatementEnd\b)/gim,
    terminated,
  )
}

function sectionsOf(tool: SectionedTool, file: string, text: string): { up: string; down?: string }[] {
  const marks = [...text.matchAll(SECTION_MARKS[tool])]
  const head = text.slice(0, marks[0]?.index)
  const lineOf = lineCounter(text)
  if (!isBlank(head)) throw malformed(file, lineOf(head.length), `${tool} allows no statement before this first mark`)
  const sections: { up: string; down?: string }[] = []
  for (const [index, { 0: mark, 1: direction = '', index: at }] of marks.entries()) {
    const own = text.slice(at + mark.length + 1, marks[index + 1]?.index)
    // goose's mark holds for the whole file, dbmate's for the section that it starts.
    const isMarked =
      tool === 'goose' ? /^--\s*\+goose\s+no transaction/im.test(text) : /\stransaction:false(?!\S)/.test(mark)
    const body = (isMarked ? NO_TRANSACTION : '') + (index === 0 ? head : '') + own
    const last = sections.at(-1)
    if (direction.toLowerCase() === 'up' && (tool === 'dbmate' || !last)) sections.push({ up: body })
    else if (direction.toLowerCase() === 'down' && last && last.down === undefined) last.down = body
    else throw malformed(file, lineOf(at), `${tool} does not allow "${mark.trim()}" at this place`)
  }
  return sections
}

export function readSectionedFiles(reading: Reading, variables: Variables, tool: SectionedTool): Migration[] {
  const parts = partsOf(tool, reading.files)
    .sort(inOrder(tool))
    .filter(({ file }) => {
      reading.skipped.set(file, 'it has no "up" section')
      return [...reading.roughText(file).matchAll(SECTION_MARKS[tool])].some(([, mark]) => /up/i.test(mark ?? ''))
    })
  const expands = (file: string) => tool === 'goose' && /\+goose\s+envsub\s+on/i.test(reading.roughText(file))
  const template = templated(
    reading,
    variables,
    parts.map(({ file }) => file).filter((file) => !expands(file)),
  )

  return parts.flatMap(({ file, stem }) => {
    const whole = expands(file) ? withEnvironment(reading, variables, file, reading.script(file)) : template(file)
    const text = variables.check(file, tool === 'goose' ? withStatementsEnded(whole) : whole)
    const sections = sectionsOf(tool, file, text)
    // These tools write an empty Down section into every new file, so it says nothing about a way back.
    const hasWayBack = sections.some(({ down }) => !isBlank(down ?? '')) || sections.every(({ up }) => isBlank(up))
    return sections.map(({ up, down }, index): Migration => ({
      kind: 'upgrade',
      stem: index === 0 ? stem : `${stem}.part${index + 1}`,
      source: file,
      digest: reading.digest(file),
      up,
      down: hasWayBack ? down : undefined,
      origin: { tool, version: versionOf(tool, stem) },
    }))
  })
}
