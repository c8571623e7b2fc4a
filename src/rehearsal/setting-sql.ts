import { namesIn } from '../model/product-schema.js'
import { identifier, literal } from '../scripts/quoting.js'

/** The server quotes each element of these itself, so they cannot be given back as one string. */
const NAME_LISTS = /^(search_path|temp_tablespaces|\w+_preload_libraries)$/i

/** A value as the server shows it, spelled for `SET name = …`. */
export function settingValue(name: string, value: string): string {
  return NAME_LISTS.test(name) ? namesIn(value).map(literal).join(', ') || "''" : literal(value)
}

/** What follows ALTER. Null stands for every role or every database. */
export function settingTarget({ role, database }: { role: string | null; database: string | null }): string {
  if (role === null) return database === null ? 'role all' : `database ${identifier(database)}`
  return `role ${identifier(role)}${database === null ? '' : ` in database ${identifier(database)}`}`
}
