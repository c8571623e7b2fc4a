import type { LayerVersion } from '../model/layer.js'
import { listOf } from '../model/wording.js'

/** What to do where a rehearsal fails at a placeholder that had only its own name for a value. */
export function exampleHint(
  statement: string,
  values: ReadonlyMap<string, string>,
  layers: readonly Pick<LayerVersion, 'parameters'>[],
): string | undefined {
  const isDescribed = (name: string) =>
    layers.some(({ parameters }) => (parameters[name]?.default ?? parameters[name]?.example) !== undefined)
  const names = [...values].flatMap(([name, value]) =>
    value === name && !isDescribed(name) && statement.includes(`\${${name}}`) ? name : [],
  )
  if (names.length === 0) return undefined
  return `In a rehearsal, a parameter without a default or an example has its own name for a value. Give ${listOf(names)} an "example" in layer.json.`
}
