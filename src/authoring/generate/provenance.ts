import { groupBy } from '../../model/collections.js'
import { literalPattern } from '../../model/names.js'
import { isColumn, kindOf } from '../../schema/keys.js'
import type { Blueprint } from '../../schema/sql/blueprint.js'
import { nameParts, renameIn } from '../../scripts/body-names.js'
import { marksIn } from '../../scripts/placeholders/marks.js'
import type { Statement } from '../../scripts/splitter.js'

/** A catalog shows a value, and not whether a parameter gave it. The scripts that made an object say more. */

/** A statement, or one clause of a statement about a table. */
interface Trace {
  turn: number
  /** `rights`, `default`, `check`, `type`, or the kind of object that it defines. */
  aspect: string
  /** The names that it speaks of, as they are now. */
  names: string[]
  text: string
  /** An identifier's value is printed as it is, and so is found again. */
  takes: { name: string; isName: boolean }[]
}

/** The turn of a file with the wanted schema, which comes after all scripts. */
export const WANTED = Number.MAX_SAFE_INTEGER

const PARAMETER = /(?<!:):(['"])(\w+)\1|\$\{\w+\}/g
const RIGHTS = /^(grant|revoke|alter default privileges)\b|\bowner to\b/i
const KINDS = /\b(view|function|procedure|index|trigger|rule|policy|domain|sequence)\b/
const TABLE =
  /^(?:create\s+(?:\w+\s+)?table(?:\s+if\s+not\s+exists)?|alter\s+table(?:\s+(?:if\s+exists|only))*)\s+([^\s(]+)\s*\(?/i

function holds(text: string, value: string): boolean {
  const spelled = literalPattern(value.replaceAll("'", "''"))
  return value !== '' && new RegExp(`(?<![\\w$.])${spelled}(?![\\w$])`).test(text.replace(PARAMETER, ''))
}

/** Parted at the commas that are in no string and no parentheses. */
function clausesOf(text: string): string[] {
  const clauses = ['']
  let depth = 0
  for (const [token] of text.matchAll(/'[^']*'|"[^"]*"|--.*|[^'"(),[\]-]+|[^]/g)) {
    depth += '(['.includes(token) ? 1 : ')]'.includes(token) ? -1 : 0
    if (token === ',' && depth <= 0) clauses.push('')
    else if (!token.startsWith('--')) clauses.push(`${clauses.pop() ?? ''}${token}`)
  }
  return clauses
}

/** Each with its aspect, and the text in which its names stand. */
function partsOf({ text, words }: Statement): { aspect: string; named: string; text: string }[] {
  if (RIGHTS.test(text)) return [{ aspect: 'rights', named: text, text }]
  const [head, table] = TABLE.exec(text) ?? []
  if (head !== undefined)
    return clausesOf(text.slice(head.length)).flatMap((clause) => {
      const parts = clause.split(/(?=\b(?:default|generated|check|exclude)\b)/i)
      return parts.map((part, at) => {
        const aspect = /^(check|exclude)/i.test(part) ? 'check' : at > 0 ? 'default' : 'type'
        return { aspect, named: `${table ?? ''} ${aspect === 'check' ? clause : (parts[0] ?? '')}`, text: part }
      })
    })
  const kind = /^(create|alter)$/.test(words[0] ?? '') ? KINDS.exec(words.join(' '))?.[0] : undefined
  return kind === undefined ? [] : [{ aspect: kind, named: text.split(/\(|\b(?:as|using|where)\b/i)[0] ?? '', text }]
}

export class Provenance {
  private readonly traces: Trace[] = []
  private readonly schemas = new Set<string>()

  /** The values that the parameters have on the workbench. */
  constructor(readonly values: ReadonlyMap<string, string>) {}

  read(statement: Statement, turn: number): void {
    const [, schema] = /^create\s+schema\s+(?:if\s+not\s+exists\s+)?"?([^\s";]+)/i.exec(statement.text) ?? []
    if (schema !== undefined) this.schemas.add(schema)
    const rename = renameIn(statement.text)
    for (const { names } of this.traces) if (rename && names.includes(rename.old)) names.push(rename.name)
    for (const { aspect, named, text } of rename ? [] : partsOf(statement)) {
      const variables = [...text.matchAll(PARAMETER)].flatMap(([, quote, name]) =>
        name === undefined ? [] : { name, isName: quote === '"' },
      )
      const marks = marksIn(text, statement.placeholders?.names ?? []).map(({ name }) => ({ name, isName: true }))
      this.traces.push({ turn, aspect, names: nameParts(named), text, takes: [...variables, ...marks] })
    }
  }

  /** Whether a script has made a schema under that very name, which is then no parameter's. */
  namesSchema(name: string): boolean {
    return this.schemas.has(name)
  }

  /** What last defined the part of an object that a statement writes, in the scripts `before` a turn and in a wanted file. */
  private tracesOf(sql: string, key: string, goal: Blueprint, before: number): Trace[] {
    const { of = '', form, definition = '' } = goal.get(key)
    const speaksOf = (aspect: string, ...keys: string[]) =>
      this.traces.filter(
        (trace) =>
          trace.turn < before && trace.aspect === aspect && keys.every((own) => trace.names.includes(goal.nameOf(own))),
      )
    const latest = (traces: Trace[]) =>
      [...groupBy(traces, ({ turn }) => turn === WANTED).values()].flatMap((own) => own.slice(-1))
    if (RIGHTS.test(sql)) return speaksOf('rights', key)
    if (isColumn(key)) {
      const aspects = [
        / (DEFAULT|GENERATED) /.test(sql) && 'default',
        / (ADD COLUMN|TYPE) |^CREATE/.test(sql) && 'type',
      ]
      return aspects.flatMap((aspect) => (aspect ? latest(speaksOf(aspect, of, key)) : []))
    }
    if (!/^CREATE| ADD CONSTRAINT |^ALTER POLICY| SET DEFAULT /.test(sql)) return []
    if (kindOf(key) === 'table') return goal.partsOf(key).flatMap((part) => this.tracesOf(sql, part, goal, before))
    if (kindOf(key) !== 'constraint') {
      const own = speaksOf(form === 'domain' ? form : (KINDS.exec(kindOf(key))?.[0] ?? ''), key)
      // The server has chosen the name of many an index or constraint.
      const isUnnamed = ({ text }: Trace) => /\bindex\s+(concurrently\s+)?on\b/i.test(text)
      return own.length > 0 || kindOf(key) !== 'index' ? latest(own) : speaksOf('index', of).filter(isUnnamed)
    }
    if (kindOf(of) === 'type') return speaksOf('domain', of)
    const [own, columns] = [speaksOf('check', of, key), goal.uses(key).filter(isColumn)]
    return /^(CHECK|EXCLUDE)/.test(definition) ? latest(own.length > 0 ? own : speaksOf('check', of, ...columns)) : []
  }

  /** Where a statement about an object, as it is spelled, may hold at this site alone. */
  doubts(sql: string, object: string, goal: Blueprint, before: number): string[] {
    const traces = this.values.size > 0 && goal.has(object) ? this.tracesOf(sql, object, goal, before) : []
    const uses = (name: string) => traces.flatMap(({ takes }) => takes.filter((own) => own.name === name))
    const used = [...sql.matchAll(PARAMETER)].map(([, , name]) => name)
    return [...this.values].flatMap(([name, value]) => {
      const isTaken = uses(name).length > 0
      if (used.includes(name)) {
        const twins = [...this.values].flatMap(([other, own]) => (other !== name && own === value ? other : []))
        const twin = twins.find((other) => !isTaken || uses(other).length > 0)
        if (twin !== undefined)
          return `${name} and ${twin} have the same value here. See that this takes the right one.`
        return traces.some(({ text }) => holds(text.replaceAll(`${value}.`, ''), value))
          ? `This takes ${name} in the place of ${value}, which a script has also written out. See which is meant.`
          : []
      }
      if (isTaken && holds(sql, value))
        return `This holds ${value}, which may be the value of the parameter ${name} here. If so, write the parameter.`
      return uses(name).some(({ isName }) => !isName)
        ? `This may put a constant in the place of the parameter ${name}. If so, write the parameter, or give its value with --param.`
        : []
    })
  }
}
