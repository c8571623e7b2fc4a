import { present } from './collections.js'
import { FORMAT, THIRD_FORMAT } from './format.js'
import type { LayerVersion } from './layer.js'
import { fixFiles, packageFiles, type Fix, type Script, type ScriptPackage } from './script-package.js'
import type { Phase } from './upgrade-log.js'

/** What needs format 3, each as a reason that a person can read. */

const OLDEST_SERVER_OF_ANY_RADIX = 14

export function layerFeatures({ uri, schema, needs = {}, setup, parameters }: LayerVersion): string[] {
  const { postgres = 0 } = needs
  return [
    schema !== undefined && `${uri} lives in the schema ${schema}`,
    Object.values(parameters).some(({ from }) => from) &&
      `a parameter of ${uri} stands for its schema, user or database`,
    postgres > OLDEST_SERVER_OF_ANY_RADIX && `${uri} needs PostgreSQL ${postgres}`,
    setup !== undefined && `${uri} needs what a DBA provides`,
  ].filter(present)
}

export function scriptFeatures(scripts: readonly Script[]): string[] {
  return [
    scripts.some(({ placeholders }) => placeholders) && 'scripts have placeholders',
    scripts.some(({ coveredBy }) => coveredBy !== undefined) && 'a script sums up earlier ones',
  ].filter(present)
}

export function packageFeatures(scriptPackage: ScriptPackage): string[] {
  return [
    ...(scriptPackage.repeatable ? ['there are repeatable scripts'] : []),
    ...scriptFeatures(packageFiles(scriptPackage).map(({ script }) => script)),
  ]
}

export function fixFeatures(fix: Fix): string[] {
  return [
    ...scriptFeatures(fixFiles(fix).map(({ script }) => script)),
    ...(fix.repair && fix.foreseenIn !== undefined
      ? [`the repair of ${fix.script.name} must run before any failure`]
      : []),
  ]
}

/** An older radix does not know the phase of such a row. */
export function logFormat(entries: readonly { phase: Phase }[]): number {
  return entries.some(({ phase }) => phase === 'repeatable') ? THIRD_FORMAT : FORMAT
}

export function formatFor(features: readonly string[], otherwise = FORMAT): number {
  return features.length > 0 ? THIRD_FORMAT : otherwise
}
