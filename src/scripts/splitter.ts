import { StringDecoder } from 'node:string_decoder'
import { failed, refused, type RadixError } from '../model/errors.js'
import { countLines } from '../machine/text.js'
import { listedNames, masked, PLACEHOLDERS_DIRECTIVE } from './placeholders/marks.js'
import { scanStatement, type Scan, type Variable } from './scanner.js'

export interface Statement {
  /** Counts from 0. */
  index: number
  /** Without the comments before it and the semicolon after it. */
  text: string
  line: number
  words: string[]
  variables: Variable[]
  /** The rows of a `COPY … FROM stdin`. They can be read once, before the next statement is asked for. */
  data?: AsyncIterable<string>
  /** If it holds a placeholder: the names that its script lists, and whether standard_conforming_strings is off. */
  placeholders?: { names: readonly string[]; backslashes: boolean }
  /** Once values stand in place of those: the statement as it was written, which is the one to show and to checksum. */
  written?: { statement: Statement; offsetOf: (offset: number) => number }
}

/** A `-- radix:NAME ARGUMENTS` comment. */
export interface Directive {
  line: number
  name: string
  argument: string
  /** Whether it stands before the first statement. */
  isLeading: boolean
}

/** A window on a script's text that moves forward and counts lines. */
class Window {
  text = ''
  at = 0
  line = 1
  last = false
  /** The script's placeholders. */
  names: string[] = []
  private mask?: { of: string; text: string }
  private readonly decoder = new StringDecoder('utf8')

  constructor(private readonly chunks: AsyncIterator<Buffer>) {}

  /** Doubles what is left, so that scanning a long statement again and again stays linear. */
  async grow(): Promise<void> {
    this.text = this.text.slice(this.at)
    this.at = 0
    for (const wanted = this.text.length * 2; !this.last && this.text.length <= wanted;) {
      const chunk = await this.chunks.next()
      this.last = chunk.done === true
      this.text += chunk.done ? this.decoder.end() : this.decoder.write(chunk.value)
    }
  }

  list(names: readonly string[]): void {
    this.names = [...new Set([...this.names, ...names])]
    this.mask = undefined
  }

  /** The text for the scanner, to which a placeholder is part of a word. */
  get scanned(): string {
    if (this.names.length === 0) return this.text
    if (this.mask?.of !== this.text) this.mask = { of: this.text, text: masked(this.text, this.names) }
    return this.mask.text
  }

  lineAt(offset: number): number {
    return this.line + countLines(this.text, this.at, offset)
  }

  take(end: number): string {
    const taken = this.text.slice(this.at, end)
    this.line += countLines(taken)
    this.at = end
    return taken
  }

  /** As in psql, the rows start on the next line, and the rest of the COPY's own line is read after them. */
  async *copyRows(): AsyncGenerator<string> {
    while (!this.last && !this.text.includes('\n', this.at)) await this.grow()
    const lineEnd = this.text.indexOf('\n', this.at)
    if (lineEnd < 0) return
    const rest = this.take(lineEnd + 1).slice(0, -1)
    for (;;) {
      const ending = this.last ? /(?<=^|\n)\\\.(?=\n|$)/g : /(?<=^|\n)\\\.(?=\n)/g
      ending.lastIndex = this.at
      const found = this.text.includes('\\.', this.at) ? ending.exec(this.text) : null
      const rows = this.take(
        found?.index ?? (this.last ? this.text.length : Math.max(this.at, this.text.lastIndexOf('\n') + 1)),
      )
      if (rows !== '') yield rows
      if (found) this.at += 2
      if (found || this.last) break
      await this.grow()
    }
    if (rest.trim() === '') return
    this.text = rest + this.text.slice(this.at)
    this.at = 0
  }
}

function lexicalError(name: string, line: number, fault: NonNullable<Scan['fault']>): RadixError {
  if (fault.kind === 'unterminated') {
    return failed(
      'unterminated',
      `${name}, line ${line}: a ${fault.what} starts here and never ends.`,
      'Close it, and run the command again.',
    ).with({ line })
  }
  return refused(
    'meta-command',
    `${name}, line ${line}: ${fault.what} is a psql meta-command, which radix does not run.`,
    'Remove it. Put included files into scripts of their own, and use layer parameters instead of psql variables.',
  ).with({ line })
}

/** Whether a statement switches standard_conforming_strings off (true) or on (false). */
export function backslashSetting({ words, text }: Pick<Statement, 'words' | 'text'>): boolean | undefined {
  if (words[0] === 'reset' || words[0] === 'discard')
    return words[1] === 'all' || words[1] === 'standard_conforming_strings' ? false : undefined
  if (words[0] !== 'set' || !words.includes('standard_conforming_strings')) return undefined
  return /\b(off|false|no|0)'?$/i.test(text)
}

function directiveOf(text: string): Pick<Directive, 'name' | 'argument'> {
  const [, name = '', argument = ''] = /^(\S*)\s*(.*)$/.exec(text) ?? []
  return { name: name.toLowerCase(), argument }
}

/** The names that the directives before a statement list. */
function placeholdersBefore({ directives, start }: Scan): string[] {
  return directives
    .filter(({ at }) => start < 0 || at < start)
    .map(({ text }) => directiveOf(text))
    .flatMap(({ name, argument }) => (name === PLACEHOLDERS_DIRECTIVE ? listedNames(argument) : []))
}

/** Splits a script as psql does, holding no more than one statement or one batch of COPY rows in memory. */
export async function* splitScript(
  content: AsyncIterable<Buffer>,
  name: string,
  onDirective?: (directive: Directive) => void,
): AsyncGenerator<Statement> {
  const chunks = content[Symbol.asyncIterator]()
  const window = new Window(chunks)
  let backslashes = false
  try {
    for (let index = 0; !window.last || window.at < window.text.length;) {
      const scan = scanStatement(window.scanned, window.at, { last: window.last, backslashes })
      if (!scan) {
        await window.grow()
        continue
      }
      const listed = index === 0 ? placeholdersBefore(scan).filter((one) => !window.names.includes(one)) : []
      if (listed.length > 0) {
        window.list(listed)
        continue
      }
      if (scan.fault) throw lexicalError(name, window.lineAt(scan.fault.at), scan.fault)
      for (const { at, text } of scan.directives) {
        const isLeading = index === 0 && (scan.start < 0 || at < scan.start)
        onDirective?.({ line: window.lineAt(at), isLeading, ...directiveOf(text) })
      }
      if (scan.start < 0) {
        window.take(scan.next)
        continue
      }
      window.take(scan.start)
      const { words, variables } = scan
      const statement: Statement = {
        index: index++,
        text: window.text.slice(scan.start, scan.end),
        line: window.line,
        words,
        variables,
      }
      if (window.names.length > 0 && statement.text !== window.scanned.slice(scan.start, scan.end))
        statement.placeholders = { names: window.names, backslashes }
      window.take(scan.next)
      backslashes = backslashSetting(statement) ?? backslashes
      const rows = scan.copiesFromStdin ? window.copyRows() : undefined
      // A reader that stops early must not close the rows: the rest of them is skipped here.
      if (rows) statement.data = { [Symbol.asyncIterator]: () => ({ next: () => rows.next() }) }
      yield statement
      while (rows && !(await rows.next()).done);
    }
  } finally {
    await chunks.return?.()
  }
}
