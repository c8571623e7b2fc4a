import { FORMAT } from '../model/format.js'
import { ANY, compareReleases, NOTHING } from '../model/release-number.js'
import { indexFiles, type ScriptIndex } from '../model/script-package.js'
import { LayerHistory } from './planner/layer-history.js'

/**
 * The part of a layer's scripts that goes into a kit: everything that leads to its release or to a lower one, hotfixes
 * included, and the lines of the releases that the customer has had. Later releases stay with the vendor.
 */
export function shippedIndex(
  index: ScriptIndex,
  layer: { uri: string; release: string },
  had: readonly string[],
): ScriptIndex {
  const history = new LayerHistory(layer.uri, index.packages)
  const known = new Set([NOTHING, ANY])
  for (const release of had)
    if (compareReleases(release, layer.release) > 0 && history.knows(release))
      for (const { to } of history.lineTo(release)) known.add(to)
  const isShipped = (end: string) => known.has(end) || compareReleases(end, layer.release) <= 0
  const packages = index.packages.filter(({ from, to }) => isShipped(from) && isShipped(to))
  if (index.fixes.length === 0) return { format: FORMAT, packages, fixes: [] }
  const checksums = new Set(indexFiles({ packages, fixes: [] }).map(({ script }) => script.checksum))
  return {
    format: FORMAT,
    packages,
    fixes: index.fixes.filter((fix) => fix.replaces.some((checksum) => checksums.has(checksum))),
  }
}
