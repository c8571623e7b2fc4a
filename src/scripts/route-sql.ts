import type { Script } from '../model/script-package.js'
import { oneLine } from '../model/wording.js'
import { statementsOf, type Reader } from './placeholders/steps.js'
import { describePlace, type ScriptStep } from './planner/plan.js'
import { identifier } from './quoting.js'
import { createsSchema } from './schema-mentions.js'
import { roleOf } from './statement-role.js'

export function stepHeading(step: ScriptStep): string {
  return `\n-- ${oneLine(`${describePlace(step)}, ${step.phase}: ${step.name}`)}\n`
}

/** The values that a script takes, out of those given. */
export function valuesFor(script: Script, values: ReadonlyMap<string, string>): Map<string, string> {
  return new Map([...values].filter(([name]) => script.parameters?.includes(name)))
}

/** Statements as psql reads them, with the rows of the last one if it is a COPY. */
export async function* psqlText(sql: string, rows?: AsyncIterable<string>): AsyncGenerator<string> {
  yield `${sql};\n`
  if (!rows) return
  let last = '\n'
  for await (last of rows) yield last
  yield last.endsWith('\n') ? '\\.\n' : '\n\\.\n'
}

/** The scripts of a route as one file, without a ledger. Parameters stay psql variables, unless they are placeholders with a value. `schemas` go before `public` on the search path. */
export async function* routeSql(
  steps: readonly ScriptStep[],
  reader: Reader,
  schemas: readonly string[] = [],
): AsyncGenerator<string> {
  yield "\\set ON_ERROR_STOP on\nSET client_encoding = 'UTF8';\n"
  const [own] = schemas
  if (own !== undefined && !(await createsSchema(steps, reader.history, own)))
    yield `CREATE SCHEMA IF NOT EXISTS ${identifier(own)};\n`
  for (const step of steps) {
    yield stepHeading(step)
    if (own !== undefined) yield `SET search_path = ${schemas.map(identifier).join(', ')}, public;\n`
    for await (const statement of statementsOf(reader, step)) {
      // The text is UTF-8 by now, whatever the file once was.
      if (roleOf(statement) !== 'encoding') yield* psqlText(statement.text, statement.data)
    }
    yield "DISCARD ALL;\nSET client_encoding = 'UTF8';\n"
  }
}
