import { requireFile } from '../machine/disk.js'
import { failed, refused, usage } from '../model/errors.js'
import { FORMAT } from '../model/format.js'
import { stackOf } from '../model/layer-graph.js'
import { parseUri } from '../model/names.js'
import { ANY, compareReleases, parseReleaseNumber } from '../model/release-number.js'
import { packageName, type Content, type Script, type ScriptPackage } from '../model/script-package.js'
import type { Catalog } from '../project/catalog.js'
import { openFile } from '../project/file-tree.js'
import type { Project } from '../project/project.js'
import { listReleases } from '../project/records.js'
import { assertOwnLayer } from '../project/scaffold.js'
import { packagePath, readHistory, readIndex, writePackage } from '../project/script-store.js'
import { analyseScript } from '../scripts/analyse.js'
import { loadParser } from '../scripts/parser.js'
import { canonicalContent } from '../scripts/script-text.js'

export interface PackageReference {
  layer: string
  /** `FROM-TO` */
  name: string
}

/** The layer as its newest release has it. */
export async function releasedLayer(catalog: Catalog, uri: string) {
  const release = (await listReleases(catalog)).findLast(({ layers }) => layers.some((layer) => layer.uri === uri))
  if (!release)
    throw failed('unknown-layer', `No release has a layer ${parseUri(uri, 'layer')}.`, 'See "radix release show".')
  const stack = stackOf(release.layers, uri)
  return {
    layer: stack.find((layer) => layer.uri === uri) ?? { uri },
    stack,
    parameters: stack.flatMap((layer) => Object.keys(layer.parameters)),
  }
}

/** Reads and analyses a script that the user names on the command line. */
export async function readScriptFile(
  file: string,
  name: string,
  parameters: readonly string[],
): Promise<{ script: Script; content: Content }> {
  requireFile(file, 'script')
  const content = canonicalContent(() => openFile(file), file)
  return { script: await analyseScript({ name, path: file, content }, await loadParser(), parameters), content }
}

export async function findPackage(
  catalog: Catalog,
  { layer, name }: PackageReference,
): Promise<{ scriptPackage: ScriptPackage; archived: boolean }> {
  const index = await readIndex(catalog, parseUri(layer, 'layer'))
  const scriptPackage = index.packages.find((candidate) => packageName(candidate) === name)
  if (scriptPackage) return { scriptPackage, archived: index.archived.has(scriptPackage) }
  throw failed(
    'unknown-package',
    `${layer} has no script package ${name} with scripts of its own.`,
    `See "radix script package list ${layer}".`,
  )
}

export async function createPackage(
  project: Project,
  request: { layer: string; from: string; to: string; description?: string },
): Promise<ScriptPackage> {
  const { layer, description } = request
  const [from, to] = [request.from, request.to].map((end) => (end === ANY ? end : parseReleaseNumber(end))) as [
    string,
    string,
  ]
  if (from === to)
    throw usage(
      'bad-package',
      'A script package needs two different ends.',
      `Name two releases, or one release and "${ANY}".`,
    )
  return project.change(async (catalog, change) => {
    assertOwnLayer((await releasedLayer(catalog, layer)).layer)
    const { packages } = await readIndex(catalog, layer)
    const into = (release: string) =>
      packages.find((candidate) => candidate.kind === 'release' && candidate.to === release)
    const unknown = [from, to].find((end) => end !== ANY && !into(end))
    if (unknown !== undefined)
      throw failed('unknown-release', `${layer} has no release ${unknown}.`, 'See "radix release list".')
    const scriptPackage: ScriptPackage = {
      format: FORMAT,
      layer,
      from,
      to,
      kind: 'manual',
      description,
      bases: {},
      pre: [],
      transition: [],
      post: [],
      checks: [],
    }
    const existing =
      (await catalog.document<{ kind: string }>(`${packagePath(scriptPackage)}/package.json`)) ??
      (await catalog.document<{ kind: string }>(`${packagePath(scriptPackage, true)}/package.json`))
    // A hand-made downgrade takes the place of the generated one, which holds no scripts of its own.
    if (existing && existing.kind !== 'downgrade')
      throw refused(
        'already-exists',
        `${layer} has a package ${packageName(scriptPackage)} already.`,
        `To add to that step, make a package ${from}-${ANY} or ${ANY}-${to}.`,
      )
    // Going back, a layer moves before its bases do.
    const isBackwards = from !== ANY && to !== ANY && compareReleases(to, from) < 0
    scriptPackage.bases = from === ANY || to === ANY ? {} : (into(isBackwards ? from : to)?.bases ?? {})
    change.message = `Create script package ${layer} ${packageName(scriptPackage)}`
    writePackage(change, scriptPackage, (await readHistory(catalog, [layer])).open)
    return scriptPackage
  })
}
