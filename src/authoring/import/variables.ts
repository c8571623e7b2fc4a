import { unique } from '../../model/collections.js'
import type { LayerFile } from '../../model/layer.js'
import { unmappable } from '../../scripts/placeholders.js'
import { placesIn } from './places.js'
import type { Reading } from './reading.js'

export interface Variable {
  name: string
  /** What the old tool's settings give it. */
  value?: string
  /** The old tool fills it with the schema that it migrates, its user or its database. */
  from?: LayerFile['parameters'][string]['from']
  /** How the old tool wrote it, and where it is first used. */
  spelling: string
  file: string
  line: number
  /** Where it first stands outside all quotes. */
  bareUse?: { file: string; line: number }
}

/** `name` is how it is spelt here, for a tool that does not mind case. */
type Use = Omit<Variable, 'name'> & { name?: string }

/** No script holds a NUL, so a mark cannot be taken for text that merely looks like a placeholder. */
const MARK = /\0(\w+)\0/g

const withPlaceholders = (text: string) => text.replace(MARK, '${$1}')
const namesIn = (text: string) => unique([...text.matchAll(MARK)].map(([, name = '']) => name))

/** The variables of a history, each of which becomes a parameter. */
export class Variables {
  private readonly bySpelling = new Map<string, Variable>()

  constructor(private readonly reading: Reading) {}

  get all(): Variable[] {
    return [...this.bySpelling.values()]
  }

  /** The parameter for one of the old tool's names. Two that differ only in case would share an environment variable. */
  declare(key: string, use: Use): string {
    const known = this.bySpelling.get(key)
    if (known) {
      known.value ??= use.value
      return known.name
    }
    const plain = (use.name ?? key).replace(/\W+/g, '_').replace(/^(?=\d)/, '_')
    const isTaken = (name: string) => this.all.some((other) => other.name.toLowerCase() === name.toLowerCase())
    let name = plain
    for (let number = 2; isTaken(name); number++) name = `${plain}_${number}`
    this.bySpelling.set(key, { ...use, name })
    return name
  }

  mark(key: string, use: Use): string {
    return `\0${this.declare(key, use)}\0`
  }

  /** Notes the marks of a file that stand where no value can go safely. */
  check(file: string, text: string): string {
    const names = namesIn(text)
    if (names.length === 0) return text
    for (const { line, reason } of unmappable(withPlaceholders(text), names)) this.reading.gap(file, line, reason)
    const [placeOf, lineOf] = [placesIn(text), lineCounter(text)]
    for (const { 1: name, index } of text.matchAll(MARK)) {
      const variable = this.all.find((candidate) => candidate.name === name)
      if (variable && placeOf(index) === 'code') variable.bareUse ??= { file, line: lineOf(index) }
    }
    for (const [index, line] of text.split('\n').entries())
      for (const name of names.filter((candidate) => line.includes(`\${${candidate}}`)))
        this.reading.gap(
          file,
          index + 1,
          `\${${name}} is plain text here, and radix would replace it like the variable`,
        )
    return text
  }

  /** A script as radix stores it. */
  static finish(text: string): string {
    const names = namesIn(text)
    return names.length === 0 ? text : `-- radix:placeholders ${names.join(' ')}\n${withPlaceholders(text)}`
  }
}

/** The line of each of some offsets, which come in rising order. */
export function lineCounter(text: string): (at: number) => number {
  let [line, next] = [1, text.indexOf('\n')]
  return (at) => {
    for (; next >= 0 && next < at; next = text.indexOf('\n', next + 1)) line++
    return line
  }
}
