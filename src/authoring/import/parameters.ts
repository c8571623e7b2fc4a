import { isSecret } from '../../database/executor/parameters.js'
import { usage } from '../../model/errors.js'
import type { LayerFile } from '../../model/layer.js'
import { listOf } from '../../model/wording.js'
import type { Reading } from './reading.js'
import type { Variable } from './variables.js'

const PLAIN_VALUE = /^(-?\d+(\.\d+)?|[\p{L}\p{N}_]*)$/u

/** The declarations that a layer lacks for a history's variables. `given` are defaults from the command line. */
export function declarationsFor(
  variables: readonly Variable[],
  declared: readonly string[],
  given: Readonly<Record<string, string>>,
): { parameters: LayerFile['parameters']; gaps: Reading['gaps'] } {
  const fresh = variables.filter(({ name }) => !declared.includes(name))
  const unknown = Object.keys(given).filter((name) => !variables.some((variable) => variable.name === name))
  if (unknown.length > 0)
    throw usage(
      'unknown-parameter',
      `The scripts have no variable ${listOf(unknown)}. Nothing was imported.`,
      `They have: ${listOf(variables.map(({ name }) => name))}.`,
    )
  const gaps: Reading['gaps'] = []
  const entries = fresh.map((variable): [string, LayerFile['parameters'][string]] => {
    const { name, spelling, value: stated, bareUse, from } = variable
    const description = `${spelling} in the imported scripts`
    // A secret's value must not reach the repository.
    if (isSecret(name, [])) return [name, { description, secret: true }]
    const value = Object.hasOwn(given, name) ? given[name] : stated
    if (from && value === undefined) return [name, { description, from }]
    if (bareUse && !PLAIN_VALUE.test(value ?? ''))
      gaps.push({ ...bareUse, what: `the value of ${spelling} is SQL, and radix puts in only a name or a number here` })
    return [name, { description, default: value }]
  })
  return { parameters: Object.fromEntries(entries), gaps }
}
