import { clip, count } from '../model/wording.js'
import type { ChangedLines } from '../reports/changed-lines.js'
import type { Comparison } from '../reports/comparison.js'
import { changeLines } from './render.js'
import { section } from './table.js'

const MOST_OF_ONE = 200
const MOST_IN_ALL = 2000

function hunkLines(changes: readonly (readonly [string, ChangedLines])[]): string[] {
  return changes.flatMap(([name, { lines, notes }]) => {
    const left = lines.length - MOST_OF_ONE
    const cut = left > 0 ? [`and ${count(left, 'more line')} (--json lists them)`] : []
    return [name, ...[...lines.slice(0, MOST_OF_ONE), ...cut, ...notes].map((line) => `  ${line}`)]
  })
}

export function describeDiff(diff: Comparison): string[] {
  const schema = (diff.schema ?? []).map(({ object, before, after }) =>
    before === null
      ? `added    ${object}`
      : after === null
        ? `removed  ${object}`
        : `changed  ${object} (${clip(before, 100)} → ${clip(after, 100)})`,
  )
  return [
    `From ${diff.from} to ${diff.to}: ${diff.restart ? 'needs a restart' : 'hot'}.`,
    ...section(
      'Layers',
      diff.layers.map(({ uri, from, to }) => `${uri} ${from ?? 'none'} → ${to ?? 'none'}`),
    ),
    ...section('Files', changeLines(diff.files), 50),
    ...section('Units', changeLines(diff.units), 50),
    ...section(
      'Scripts',
      diff.scripts.map(({ layer, phase, script }) => `${layer}  ${phase}  ${script}`),
      50,
    ),
    ...section('Schema', schema, 100),
    ...section(
      'Changes in definitions',
      hunkLines(diff.definitionChanges.map(({ object, ...change }) => [object, change])),
      MOST_IN_ALL,
    ),
    ...section(
      'Changes in files',
      hunkLines(diff.fileChanges.map(({ path, ...change }) => [path, change])),
      MOST_IN_ALL,
    ),
    ...section(
      'Breaks dependent layers and clients',
      diff.breaking.map(({ object, change, detail }) => `${object} is ${change}: ${detail}`),
    ),
    ...section('Why a restart', diff.restartReasons),
    ...section('Notes', diff.notes),
  ]
}
