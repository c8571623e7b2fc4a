import { countLines } from '../../machine/text.js'
import { refused } from '../../model/errors.js'
import { survey, unmappableRows, type Unmappable } from '../placeholders.js'
import type { Directive, Statement } from '../splitter.js'
import { listedNames, PLACEHOLDERS_DIRECTIVE } from './marks.js'

/** Follows a script under analysis, to learn which placeholders it takes, and refuses those that it cannot. */
export class PlaceholderUse {
  readonly used = new Set<string>()
  private readonly names: string[] = []

  constructor(
    private readonly path: string,
    private readonly declared: readonly string[],
  ) {}

  get isListed(): boolean {
    return this.names.length > 0
  }

  observe({ line, name, argument, isLeading }: Directive): void {
    if (name !== PLACEHOLDERS_DIRECTIVE) return
    if (!isLeading)
      this.refuse(
        'bad-directive',
        { line, reason: `radix:${name} counts only before the first statement` },
        'Move it to the top of the script.',
      )
    const names = listedNames(argument)
    if (names.length === 0)
      this.refuse('bad-directive', { line, reason: `radix:${name} lists no parameter` }, 'Write their names after it.')
    const unknown = names.find((listed) => !this.declared.includes(listed))
    if (unknown !== undefined)
      this.refuse(
        'undeclared-parameter',
        { line, reason: `the parameter ${unknown} is not declared` },
        'Declare it under "parameters" in layer.json.',
      )
    this.names.push(...names)
  }

  /** Reads the statement's rows too. */
  async add(statement: Statement): Promise<void> {
    const { used, unmappable } = survey(statement)
    for (const name of used) this.used.add(name)
    this.assertNone(
      unmappable,
      'Write the SQL out there. A placeholder can stand for a name, a number or part of a string.',
    )
    let line = statement.line + countLines(statement.text) + 1
    for await (const rows of statement.data ?? []) {
      this.assertNone(unmappableRows(rows, line, this.names), 'Add that row with INSERT.')
      line += countLines(rows)
    }
  }

  private assertNone([first]: Unmappable[], hint: string): void {
    if (first) this.refuse('unmappable-placeholder', first, hint)
  }

  private refuse(code: string, { line, reason }: Unmappable, hint: string): never {
    throw refused(code, `${this.path}, line ${line}: ${reason}.`, hint).with({ line })
  }
}
