import { unique } from '../model/collections.js'
import type { Maker } from '../model/snapshot.js'
import type { SchemaEntry } from '../reports/schema-answers.js'
import { isColumn } from '../schema/keys.js'
import { section, table } from './table.js'

const describeMaker = ({ layer, script, release }: Maker) => `${layer} ${release}, ${script}`

function madeBy({ layer, script, release }: SchemaEntry): string {
  return layer === null
    ? 'no script: it was there before'
    : describeMaker({ layer, script: script ?? '', release: release ?? '' })
}

/** Leaves out the parts that belong to the layer of their whole. */
export function objectTable(objects: readonly SchemaEntry[]): string[] {
  const layers = new Map(objects.map(({ object, layer }) => [object, layer]))
  return table(
    objects.filter(({ of, layer }) => of === null || layers.get(of) !== layer),
    {
      Object: ({ object }) => object,
      Layer: ({ layer }) => layer ?? '',
      Script: ({ script }) => script ?? '',
      'Also changed by': ({ changedBy, layer }) =>
        unique(changedBy.map((maker) => maker.layer))
          .filter((other) => other !== layer)
          .join(', '),
    },
    'The schema is empty.',
  )
}

export function objectLines(key: string, objects: readonly SchemaEntry[]): string[] {
  const parts = objects.filter(({ of }) => of === key)
  return objects
    .filter(({ object }) => object === key)
    .flatMap((entry) => {
      const outside = (keys: string[]) =>
        unique(keys).filter((other) => other !== key && !parts.some(({ object }) => object === other))
      const apart = parts.filter(({ object }) => !isColumn(object) && !object.startsWith('constraint '))
      return [
        key,
        `Made by ${madeBy(entry)}`,
        '',
        ...[entry, ...apart].flatMap(({ definition }) => definition.split('\n')),
        ...section('Changed by', entry.changedBy.map(describeMaker), 20),
        ...section(
          'Parts that other layers have made',
          parts.filter(({ layer }) => layer !== entry.layer).map((part) => `${part.object}: ${madeBy(part)}`),
        ),
        ...section(
          'Uses',
          [
            ...outside([entry, ...parts].flatMap(({ uses }) => uses)),
            ...(entry.unseen ? [`and perhaps more: ${entry.unseen}`] : []),
          ],
          30,
        ),
        ...section('Used by', outside([entry, ...parts].flatMap(({ usedBy }) => usedBy)), 30),
        '',
      ]
    })
}
