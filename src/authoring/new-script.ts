import { failed, usage } from '../model/errors.js'
import { findLayer } from '../model/layer-graph.js'
import { fileName, workingProduct, type Product, type ScriptFolder } from '../project/product.js'
import type { Project } from '../project/project.js'
import { assertOwnLayer, createFile } from '../project/scaffold.js'

const PURPOSE: Record<ScriptFolder, string> = {
  upgrade: 'Runs once, in the first release that holds it, and cannot change afterwards.',
  downgrade: 'Undoes the upgrade script of the same name.',
  pre: 'Runs before the transition of every release that holds it.',
  repeatable: 'Runs after the transition whenever its text has changed, so it must be safe to run again.',
  post: 'Runs after the transition of every release that holds it.',
  checks: 'A query that must return no row after an upgrade.',
  preflight: 'A query that must return no row before an upgrade. It sees the schema that the customer has then.',
  setup: "Creates what a DBA provides. It runs before rehearsals, and never on a customer's server.",
}

/** Hands out the numbers that sort after those of the given scripts. */
export function numberer(names: readonly string[]): () => string {
  let last = names.map((name) => BigInt(/^\d+/.exec(name)?.[0] ?? 0)).reduce((a, b) => (a > b ? a : b), 0n)
  return () => String(++last).padStart(4, '0')
}

export function safeStem(stem: string): string {
  return stem
    .replace(/[^\p{L}\p{N}._-]+/gu, '_')
    .replace(/\.{2,}/g, '.')
    .slice(0, 180)
}

/** A script can be named without its number and its ending. */
export function isNamed(file: string, given: string): boolean {
  const name = `${safeStem(given.replace(/\.sql$/i, ''))}.sql`
  return file === given || file === name || file.replace(/^\d+_/, '') === name
}

interface ScriptRequest {
  layer: string
  name: string
  phase: ScriptFolder
}

export function nextScriptName(product: Product, { phase, ...request }: ScriptRequest): string {
  const stem = request.name.replace(/\.sql$/i, '')
  if (!/^[\p{L}\p{N}_][\p{L}\p{N} ._-]*$/u.test(stem) || stem.includes('..')) {
    throw usage(
      'bad-name',
      `"${request.name}" is not a valid script name.`,
      'Use letters, digits, spaces, ".", "-" and "_", starting with a letter or digit, such as add_email.',
    )
  }
  const layer = findLayer(product.layers, request.layer)
  assertOwnLayer(layer)
  const name = safeStem(stem)
  if (phase === 'repeatable') return `${name}.sql`
  // A downgrade that has outlived its upgrade script keeps its number.
  const taken = [
    ...layer.scripts[phase],
    ...(phase === 'upgrade' ? layer.scripts.downgrade.filter((file) => isNamed(fileName(file), name)) : []),
  ]
  if (phase !== 'downgrade') return `${numberer(taken.map(fileName))()}_${name}.sql`
  const file = layer.scripts.upgrade.map(fileName).findLast((upgrade) => isNamed(upgrade, name))
  if (file !== undefined) return file
  throw failed(
    'unknown-script',
    `${layer.uri} has no upgrade script named ${name} to undo.`,
    'Name an existing upgrade script.',
  )
}

export async function newScript(project: Project, request: ScriptRequest): Promise<string> {
  const { layer, phase } = request
  const file = nextScriptName(await workingProduct(project), request)
  return createFile(project, `layers/${layer}/db/${phase}/${file}`, `-- ${PURPOSE[phase]}\n`)
}
