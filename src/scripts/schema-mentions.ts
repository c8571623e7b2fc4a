import { identifier } from './quoting.js'
import type { History } from './history.js'
import type { ScriptStep } from './planner/plan.js'
import { splitScript, type Statement } from './splitter.js'

/** What the text of scripts says about schemas. */

type Texts = Pick<History, 'open'>

const NAME = String.raw`"(?:[^"]|"")+"|[\p{L}\p{N}_$]+`

const plainName = (name: string) =>
  name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase()

async function* statementsOf(steps: readonly ScriptStep[], history: Texts): AsyncGenerator<[ScriptStep, Statement]> {
  for (const step of steps)
    for await (const statement of splitScript(history.open(step.script), step.name)) yield [step, statement]
}

/** Tells whether these scripts can have put an object into a schema that their search path did not start with. */
export async function placedByName(
  steps: readonly ScriptStep[],
  history: Texts,
): Promise<(schema: string, name: string) => boolean> {
  const named = new Set<string>()
  const choosing: string[] = []
  const qualified = new RegExp(String.raw`(${NAME})\s*\.\s*(${NAME})?`, 'gu')
  for await (const [, { text, words, variables }] of statementsOf(steps, history)) {
    for (const [, schema = '', name] of text.matchAll(qualified))
      named.add(identifier(plainName(schema)) + plainName(name ?? ''))
    const mayChoose = variables.length > 0 || /search_path|\bschema\b|\bexecute\b|\brename\b/i.test(text)
    if (mayChoose && !['grant', 'revoke', 'comment'].includes(words[0] ?? '')) choosing.push(text.toLowerCase())
  }
  return (schema, name) =>
    [name, ''].some((own) => named.has(identifier(schema) + own)) ||
    choosing.some((text) => text.includes(schema.toLowerCase()))
}

const KINDS = String.raw`table|view|materialized\s+view|foreign\s+table|sequence|index(?:\s+concurrently)?|type|domain|function|procedure|routine|aggregate`
const ITEM = String.raw`(${NAME})(\s*\.\s*(?:${NAME}))?(?:\s*\([^)]*\))?`
const IF_EXISTS = new RegExp(
  String.raw`\b(?:drop|alter)\s+(?:${KINDS})\s+if\s+exists\s+(?:only\s+)?(${ITEM}(?:\s*,\s*${ITEM})*)`,
  'giu',
)

/** The names that a statement drops or alters "if exists", and leaves to the search path to find. */
export function namesIfExisting(sql: string): string[] {
  return [...sql.matchAll(IF_EXISTS)].flatMap(([, list = '']) =>
    [...list.matchAll(new RegExp(ITEM, 'gu'))].flatMap(([, name = '', second]) => (second ? [] : plainName(name))),
  )
}

/** Each such use of one of the names. */
export async function usesIfExisting(steps: readonly ScriptStep[], history: Texts, names: ReadonlySet<string>) {
  const uses: { name: string; script: string; line: number }[] = []
  for await (const [step, { text, line }] of statementsOf(steps, history))
    for (const name of namesIfExisting(text)) if (names.has(name)) uses.push({ name, script: step.name, line })
  return uses
}

const CREATION = new RegExp(
  String.raw`^create\s+schema\s+(?:if\s+not\s+exists\s+)?(?:(?!authorization\b)(${NAME})\s*)?(?:authorization\s+(${NAME})\s*)?(?:--.*\s*|/\*[^]*\*/\s*)*$`,
  'iu',
)

/** Of a CREATE SCHEMA that makes nothing else: the schema's name, and its owner as it is written. */
export function schemaCreation({
  words,
  text,
}: Pick<Statement, 'words' | 'text'>): { name: string; owner?: string } | undefined {
  const [, own, owner] = (words[1] === 'schema' ? CREATION.exec(text) : null) ?? []
  const name = own ?? owner
  return name === undefined ? undefined : { name: plainName(name), owner }
}

export async function createsSchema(steps: readonly ScriptStep[], history: Texts, name: string): Promise<boolean> {
  for await (const [, statement] of statementsOf(steps, history))
    if (schemaCreation(statement)?.name === name) return true
  return false
}
