import { literalPattern } from '../../model/names.js'
import { mentions } from '../../schema/mentions.js'
import type { Pair } from '../../schema/sql/action.js'
import { renameIn } from '../../scripts/body-names.js'
import { marksIn } from '../../scripts/placeholders/marks.js'
import type { Statement } from '../../scripts/splitter.js'

/** A catalog shows a value, and not whether a parameter gave it. The scripts that made an object say more. */

interface Trace {
  turn: number
  text: string
  takes: string[]
  /** The later names of what it speaks of. */
  names: string[]
}

const PARAMETER = /(?<!:):(['"])(\w+)\1|\$\{\w+\}/g
/** The server prints these in its own way, in which a value is not found again. */
const RESPELLED = /'::(date|time|interval|json|inet|cidr|uuid|money|\w+\[\])/

const parametersIn = (sql: string) => [...sql.matchAll(PARAMETER)].flatMap(([, , name]) => name ?? [])

function holds(text: string, value: string): boolean {
  const spelled = literalPattern(value.replaceAll("'", "''"))
  return new RegExp(`(?<![\\w$.])${spelled}(?![\\w$])`).test(text.replace(PARAMETER, ''))
}

export class Provenance {
  private readonly traces: Trace[] = []

  /** The values that the parameters have on the workbench. */
  constructor(private readonly values: ReadonlyMap<string, string>) {}

  read({ text, variables, placeholders }: Statement, turn: number): void {
    const rename = renameIn(text)
    for (const { text: own, names } of rename ? this.traces : [])
      if (rename && (names.includes(rename.old) || mentions(own, `name ${rename.old}`))) names.push(rename.name)
    const takes = [...variables, ...(placeholders ? marksIn(text, placeholders.names) : [])].map(({ name }) => name)
    if (takes.length > 0 || [...this.values.values()].some((value) => value !== '' && holds(text, value)))
      this.traces.push({ turn, text, takes, names: [] })
  }

  private tracesOf(key: string, { from, goal }: Pair, before: number): Trace[] {
    // The server has chosen the name of many a constraint or index.
    const table = /^(constraint|index) /.test(key) ? (goal.get(key).of ?? from.get(key).of) : undefined
    return this.traces.filter(
      ({ turn, text, names }) => turn < before && mentions([text, ...names].join(' '), table ?? key),
    )
  }

  /** Where a statement about an object, as it is spelled, may hold at this site alone. Only the scripts `before` a turn count. */
  doubts(sql: string, object: string, pair: Pair, before: number): string[] {
    const traces = this.values.size > 0 && object !== '' ? this.tracesOf(object, pair, before) : []
    const isTaken = (name: string) => traces.some(({ takes }) => takes.includes(name))
    const [used, old] = [parametersIn(sql), Object.values(pair.from.get(object)).join('\n')]
    return [...this.values].flatMap(([name, value]) => {
      if (used.includes(name)) {
        const twins = [...this.values].flatMap(([other, own]) => (other !== name && own === value ? other : []))
        const [twin] = isTaken(name) ? twins.filter(isTaken) : twins
        if (twin !== undefined)
          return `${name} and ${twin} have the same value here. See that this takes the right one.`
        return traces.some(({ text }) => holds(text, value))
          ? `This takes ${name} in the place of ${value}, which a script has also written out. See which is meant.`
          : []
      }
      if (!isTaken(name)) return []
      if (value !== '' && holds(sql, value))
        return `This holds ${value}, which may be the value of the parameter ${name} here. If so, write the parameter.`
      const isReplaced =
        /'|\b\d/.test(sql) && holds(old, value) && !holds(Object.values(pair.goal.get(object)).join('\n'), value)
      return isReplaced || RESPELLED.test(sql)
        ? `This may put a constant in the place of the parameter ${name}. If so, write the parameter, or give its value with --param.`
        : []
    })
  }
}
