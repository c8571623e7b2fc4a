/** Names with a schema, in SQL that the server has printed with an empty search path. */

const NAME = String.raw`"(?:[^"]|"")*"|[\w$]+`
const TOKEN = new RegExp(String.raw`'((?:[^']|'')*)'(::reg)?|(${NAME})(?:\.(${NAME}|[-+*/<>=~!@#%^&|?\x60]+))?`, 'g')

export const unquoted = (name: string) => (name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name)

/** `change` gives the printed form of another schema, or nothing. A string is left alone unless it names an object, as in nextval. */
export function requalified(text: string, change: (schema: string, name: string) => string | undefined): string {
  return text.replace(TOKEN, (token, string?: string, cast?: string, schema?: string, name?: string) => {
    if (string !== undefined && cast !== undefined)
      return `'${requalified(string.replaceAll("''", "'"), change).replaceAll("'", "''")}'${cast}`
    if (schema === undefined || name === undefined) return token
    return `${change(unquoted(schema), unquoted(name)) ?? schema}.${name}`
  })
}

export const nameKey = (schema: string, name: string) => `${schema}\0${name}`

/** The `nameKey` of each. */
export function qualifiedNames(text: string): Set<string> {
  const found = new Set<string>()
  requalified(text, (schema, name) => void found.add(nameKey(schema, name)))
  return found
}
