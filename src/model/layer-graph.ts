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

/** Bases before the layers built on them, otherwise by URI. Refuses cycles and unknown bases. */
export function sortLayers<T extends LayerNode>(layers: readonly T[]): T[] {
  const sorted = new Set<T>()
  const visit = (layer: T, path: string[]) => {
    if (sorted.has(layer)) return
    if (path.includes(layer.uri)) {
      const cycle = [...path.slice(path.indexOf(layer.uri)), layer.uri].join(' → ')
      throw refused(
        'layer-cycle',
        `The layers form a cycle: ${cycle}.`,
        'Remove one of these bases from its layer.json.',
      )
    }
    for (const uri of layer.bases.toSorted(compareText)) {
      const base = layers.find((candidate) => candidate.uri === uri)
      if (!base) {
        throw failed(
          'unknown-layer',
          `Layer ${layer.uri} is based on ${uri}, and there is no such layer.`,
          'Correct the base, or add that layer first ("radix layer add", or "radix kit develop" for a vendor\'s).',
        )
      }
      visit(base, [...path, layer.uri])
    }
    sorted.add(layer)
  }
  for (const layer of layers.toSorted((a, b) => compareText(a.uri, b.uri))) visit(layer, [])
  return [...sorted]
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
