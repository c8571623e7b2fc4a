import { isSecret } from '../database/executor/parameters.js'
import { unique } from '../model/collections.js'
import { failed, usage } from '../model/errors.js'
import { stackOf } from '../model/layer-graph.js'
import { compareNames, parseUri } from '../model/names.js'
import { placementOf, schemasOf } from '../model/product-schema.js'
import { compareReleases, NOTHING, parseReleaseNumber } from '../model/release-number.js'
import { packageName, type ScriptPackage } from '../model/script-package.js'
import { listOf } from '../model/wording.js'
import type { Catalog } from '../project/catalog.js'
import { bothPlaces, findRelease, requireDocument } from '../project/records.js'
import { FIXES, readHistory, type DerivedPackage } from '../project/script-store.js'
import { assertValuesFit } from '../scripts/placeholders/steps.js'
import { scriptSteps, type ScriptStep } from '../scripts/planner/plan.js'
import { plan } from '../scripts/planner/planner.js'
import { routeSql } from '../scripts/route-sql.js'
import { releasedLayer } from './manual-packages.js'

export interface PackageSummary {
  layer: string
  name: string
  kind: string
  archived: boolean
  description: string
  scripts: string[]
}

function summarisePackage(document: ScriptPackage | DerivedPackage, archived = false): PackageSummary {
  const summary = { layer: document.layer, name: packageName(document), kind: document.kind, archived }
  if ('refersTo' in document)
    return {
      ...summary,
      description: `${document.kind === 'downgrade' ? 'undoes' : 'replays'} ${document.refersTo.join(', ')}`,
      scripts: [],
    }
  const scripts = (['pre', 'transition', 'repeatable', 'post'] as const).flatMap((phase) =>
    (document[phase] ?? []).map(({ name }) => (phase === 'transition' ? name : `${phase}/${name}`)),
  )
  return { ...summary, description: document.description ?? '', scripts }
}

/** Every script package of one layer or of all, generated ones included. */
export async function listPackages(catalog: Catalog, layer?: string): Promise<PackageSummary[]> {
  const summaries: PackageSummary[] = []
  for (const { folder, archived } of await bothPlaces(catalog, 'Scripts')) {
    for (const uri of layer === undefined ? (await folder.entries()).keys() : [parseUri(layer, 'layer')]) {
      const found = await (
        await folder.folder(uri)
      ).summaries('listing', async (own, name) =>
        name === FIXES ? null : summarisePackage(await requireDocument(own, 'package.json')),
      )
      for (const summary of found.values()) if (summary) summaries.push({ ...summary, archived })
    }
  }
  return summaries.sort((a, b) => compareNames(`${a.layer} ${a.name}`, `${b.layer} ${b.name}`))
}

/** Only what is given is written into the file, and never a secret. */
async function placeholderValues(
  catalog: Catalog,
  layer: string,
  steps: readonly ScriptStep[],
  given: Record<string, string> = {},
) {
  if (Object.keys(given).length === 0) return new Map<string, string>()
  const { stack } = await releasedLayer(catalog, layer)
  const taken = unique(steps.flatMap(({ script }) => script.placeholders ?? []))
  const unused = Object.keys(given).filter((name) => !taken.includes(name))
  if (unused.length > 0)
    throw usage(
      'unknown-parameter',
      `These scripts have no placeholder ${listOf(unused)}.`,
      `Their placeholders are: ${listOf(taken)}. Give other parameters to psql, with -v.`,
    )
  return new Map(Object.entries(given).filter(([name]) => !isSecret(name, stack)))
}

/** One layer's route between two of its releases as SQL for psql, without the scripts of its bases. */
export async function exportRoute(
  catalog: Catalog,
  request: { layer: string; from?: string; to?: string; parameters?: Record<string, string> },
) {
  const { layer } = request
  const history = await readHistory(catalog, [parseUri(layer, 'layer')])
  const newest = history.packages.findLast(({ kind }) => kind === 'release')?.to
  if (newest === undefined)
    throw failed('unknown-layer', `${layer} has no released scripts.`, 'See "radix script package list".')
  const from = request.from === undefined || request.from === NOTHING ? NOTHING : parseReleaseNumber(request.from)
  const to = parseReleaseNumber(request.to ?? newest)
  const steps = scriptSteps(
    plan({
      installed: new Map([[layer, { release: from }]]),
      packages: history.packages.map((scriptPackage) => ({ ...scriptPackage, bases: {} })),
      target: [{ uri: layer, release: to, bases: [] }],
      direction: compareReleases(to, from) < 0 ? 'downgrade' : 'upgrade',
    }),
  )
  const reader = { history, parameters: await placeholderValues(catalog, layer, steps, request.parameters) }
  await assertValuesFit(reader, steps)
  const layers = (await findRelease(catalog, compareReleases(to, from) < 0 ? from : to))?.layers ?? []
  const stack = layers.some(({ uri }) => uri === layer) ? stackOf(layers, layer) : []
  const schemas = schemasOf(placementOf(stack)).reverse()
  return { from, to, scripts: steps.map((step) => step.name), sql: routeSql(steps, reader, schemas) }
}
