import { withoutProse } from '../../scripts/parser.js'
import { isRoutine } from '../keys.js'
import { mentions } from '../mentions.js'
import type { Change, Lineage } from './state.js'

const READS_CLOCK =
  /\b(now\s*\(|current_date|current_timestamp|localtimestamp|(clock|statement|transaction)_timestamp)|'(now|today|tomorrow|yesterday)'/i
const MAKES_PARTITION = /\bpartition\s+of\b|\battach\s+partition\b/i

export const isNewPartition = ({ key, before, after }: Change) =>
  /^(foreign )?table /.test(key) && !before && after?.shape !== undefined

/**
 * The partitions that a script would name otherwise on another day: it does not spell their names, these or their bounds
 * look like dates, and the code that makes them reads the clock, or is an extension's.
 */
export function datedPartitions({ items }: Lineage, partitions: readonly Change[], script: string): string[] {
  const routines = Object.values(items).flatMap(({ key, text = '' }) =>
    isRoutine(key) && MAKES_PARTITION.test(text) ? text : [],
  )
  const makers = [script, ...routines].filter((text) => MAKES_PARTITION.test(text))
  // A column's default is no reading of the clock.
  const isByClock = (text: string) => READS_CLOCK.test(text.replace(/\bdefault\s+\(?\w+\s*\(?/gi, ''))
  if (makers.length > 0 && ![script, ...makers].some(isByClock)) return []
  return partitions.flatMap(({ key, after }) =>
    !mentions(withoutProse(script), key) && /(?<!\d)20\d\d/.test(`${key} ${after?.shape ?? ''}`) ? key : [],
  )
}
