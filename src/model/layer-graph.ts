import { compareText, reachable } from './collections.js'
import { failed, refused } from './errors.js'
import { listOf } from './wording.js'

export interface LayerNode {
  uri: string
  bases: readonly string[]
}

export function findLayer<T extends LayerNode>(layers: readonly T[], uri: string, where = 'the project'): T {
  const layer = layers.find((candidate) => candidate.uri === uri)
  if (layer) return layer
  throw failed(
    'unknown-layer',
    `There is no layer ${uri} in ${where}.`,
    `Name one of its layers (${listOf(layers.map((known) => known.uri))}), or add it with "radix layer add".`,
  )
}

/**
 * By height above the lowest layers, then by URI: bases come first, and adding a layer never reorders the others.
 * Refuses cycles and unknown bases.
 */
export function sortLayers<T extends LayerNode>(layers: readonly T[]): T[] {
  const heights = new Map<T, number>()
  const heightOf = (layer: T, path: string[]): number => {
    const known = heights.get(layer)
    if (known !== undefined) return known
    let height = 0
    if (path.includes(layer.uri)) {
      const cycle = [...path.slice(path.indexOf(layer.uri)), layer.uri].join(' → ')
      throw refused(
        'layer-cycle',
        `The layers form a cycle: ${cycle}.`,
        'Remove one of these bases from its layer.json.',
      )
    }
    for (const uri of layer.bases) {
      const base = layers.find((candidate) => candidate.uri === uri)
      if (!base) {
        throw failed(
          'unknown-layer',
          `Layer ${layer.uri} is based on ${uri}, and there is no such layer.`,
          'Correct the base, or add that layer first ("radix layer add", or "radix kit develop" for a vendor\'s).',
        )
      }
      height = Math.max(height, heightOf(base, [...path, layer.uri]) + 1)
    }
    heights.set(layer, height)
    return height
  }
  for (const layer of layers) heightOf(layer, [])
  return layers.toSorted((a, b) => heightOf(a, []) - heightOf(b, []) || compareText(a.uri, b.uri))
}

/** A layer with everything beneath it, in the order given. */
export function stackOf<T extends LayerNode>(layers: readonly T[], top: string, where?: string): T[] {
  const uris = reachable([top], (uri) => findLayer(layers, uri, where).bases)
  return layers.filter((layer) => uris.has(layer.uri))
}

/** Everything beneath a layer, direct or not. */
export function basesOf<T extends LayerNode>(layers: readonly T[], uri: string): T[] {
  return stackOf(layers, uri).filter((layer) => layer.uri !== uri)
}

/** The layers that nothing is built on. */
export function topLayers<T extends LayerNode>(layers: readonly T[]): T[] {
  return layers.filter((layer) => !layers.some((other) => other.bases.includes(layer.uri)))
}
