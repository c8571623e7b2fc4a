import { failed, usage } from '../model/errors.js'
import { findLayer } from '../model/layer-graph.js'
import { fileName, workingProduct, type ScriptFolder } from '../project/product.js'
import type { Project } from '../project/project.js'
import { assertOwnLayer, createFile } from '../project/scaffold.js'

const PURPOSE: Record<ScriptFolder, string> = {
  upgrade: 'Runs once, in the first release that holds it, and cannot change afterwards.',
  downgrade: 'Undoes the upgrade script of the same name.',
  pre: 'Runs before the transition of every release that holds it.',
  repeatable: 'Runs after the transition whenever its text has changed, so it must be safe to run again.',
  post: 'Runs after the transition of every release that holds it.',
  checks: 'A query that must return no row after an upgrade.',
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

export async function newScript(
  project: Project,
  request: { layer: string; name: string; phase: ScriptFolder },
): Promise<string> {
  const stem = request.name.replace(/\.sql$/i, '')
  if (!/^[\p{L}\p{N}_][\p{L}\p{N} ._-]*$/u.test(stem) || stem.includes('..')) {
    throw usage(
      'bad-name',
      `"${request.name}" is not a valid script name.`,
      'Use letters, digits, spaces, ".", "-" and "_", starting with a letter or digit, such as add_email.',
    )
  }
  const layer = findLayer((await workingProduct(project)).layers, request.layer)
  assertOwnLayer(layer)
  const name = safeStem(stem)
  const { phase } = request
  const file =
    phase === 'downgrade'
      ? layer.scripts.upgrade
          .map(fileName)
          .findLast((upgrade) => upgrade === `${name}.sql` || upgrade.replace(/^\d+_/, '') === `${name}.sql`)
      : phase === 'repeatable'
        ? `${name}.sql`
        : `${numberer(layer.scripts[phase].map(fileName))()}_${name}.sql`
  if (file === undefined)
    throw failed(
      'unknown-script',
      `${layer.uri} has no upgrade script named ${name} to undo.`,
      'Name an existing upgrade script.',
    )
  return createFile(project, `layers/${layer.uri}/db/${phase}/${file}`, `-- ${PURPOSE[phase]}\n`)
}
