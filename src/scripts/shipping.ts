import { newerFeatures } from '../model/fixes.js'
import { FORMAT, SECOND_FORMAT } from '../model/format.js'
import { ANY, compareReleases, NOTHING } from '../model/release-number.js'
import { indexFiles, packageName, type Fix, type ScriptIndex, type ScriptPackage } from '../model/script-package.js'
import { fixFeatures, formatFor, packageFeatures } from '../model/third-format.js'
import { LayerHistory } from './planner/layer-history.js'

/**
 * The part of a layer's scripts that goes into a kit: everything that leads to its release or to a lower one, hotfixes
 * included, and the lines of the releases that the customer has had. Later releases stay with the vendor.
 */
export function shippedIndex(
  index: Pick<ScriptIndex, 'packages' | 'fixes'>,
  layer: { uri: string; release: string },
  had: readonly string[],
): ScriptIndex {
  const history = new LayerHistory(layer.uri, index.packages)
  const known = new Set([NOTHING, ANY])
  for (const release of had)
    if (compareReleases(release, layer.release) > 0 && history.knows(release))
      for (const { to } of history.lineTo(release)) known.add(to)
  const isShipped = (end: string) => known.has(end) || compareReleases(end, layer.release) <= 0
  const line =
    index.packages.some(({ squash }) => squash) && history.knows(layer.release) ? history.lineTo(layer.release) : []
  const newest = line.findLast(({ squash }) => squash)
  const packages = index.packages
    .filter(({ from, to }) => isShipped(from) && isShipped(to))
    .map((own) => (own.squash && own !== newest ? { ...own, squash: undefined } : own))
  const fixes = index.fixes.length === 0 ? [] : fixesOf(packages, index.fixes)
  const earlier = newerFeaturesOf({ packages, fixes }).length > 0 ? SECOND_FORMAT : FORMAT
  return { format: formatFor(thirdFeaturesOf({ packages, fixes }), earlier), packages, fixes }
}

/** The fixes of some packages' scripts, and of those fixes' own downgrades. */
function fixesOf(packages: ScriptPackage[], all: Fix[]): Fix[] {
  const ofScripts = (fixes: Fix[]) => {
    const checksums = new Set(indexFiles({ packages, fixes }).map(({ script }) => script.checksum))
    return all.filter((fix) => fix.replaces.some((checksum) => checksums.has(checksum)))
  }
  const direct = ofScripts([])
  return direct.some(({ downgrade }) => downgrade) ? ofScripts(direct) : direct
}

function thirdFeaturesOf({ packages, fixes }: Pick<ScriptIndex, 'packages' | 'fixes'>): string[] {
  return [...packages.flatMap(packageFeatures), ...new Set(fixes.flatMap(fixFeatures))]
}

/** What the first release of radix would get wrong about a layer's scripts. */
export function newerFeaturesOf({ packages, fixes }: Pick<ScriptIndex, 'packages' | 'fixes'>): string[] {
  const keeping = packages.filter(({ format, keeps = [] }) => format > FORMAT && keeps.length > 0)
  return [
    ...keeping.map((own) => `the hand-made package ${packageName(own)} keeps scripts that must not run again`),
    ...fixes.flatMap(newerFeatures),
    ...thirdFeaturesOf({ packages, fixes }),
  ]
}
