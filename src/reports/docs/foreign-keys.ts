import type { Snapshot } from '../../model/snapshot.js'
import { kindOf } from '../../schema/keys.js'
import type { ForeignKey } from './figures.js'

const NAME = String.raw`(?:"(?:[^"]|"")*"|[^"().]+)`
const FOREIGN_KEY = new RegExp(String.raw`^FOREIGN KEY \(((?:"[^"]*"|[^")])*)\) REFERENCES (${NAME}(?:\.${NAME})?)\(`)

const unquoted = (text: string) => text.replace(/"((?:[^"]|"")*)"/g, (_, name: string) => name.replaceAll('""', '"'))

/** Read from the definitions, which a schema recorded by any release has. */
export function foreignKeysOf({ objects, placement }: Snapshot): ForeignKey[] {
  return Object.entries(objects).flatMap(([key, { of: from, definition = '' }]) => {
    const [, columns, table] = (kindOf(key) === 'constraint' && FOREIGN_KEY.exec(definition)) || []
    if (from === undefined || columns === undefined || table === undefined) return []
    const spellings = ['', `${placement?.schema ?? 'public'}.`].map((schema) => `table ${schema}${unquoted(table)}`)
    return { from, to: spellings.find((to) => to in objects) ?? `table ${unquoted(table)}`, columns: unquoted(columns) }
  })
}
