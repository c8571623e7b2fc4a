/** A key names an object in a snapshot: its kind, then its name without quotes, as in `column public.account.email`. */

const KIND =
  /^(?:materialized view|foreign table|foreign-data wrapper|event trigger|default privileges|access method|base type|operator (?:class|family)(?= )|text search \w+|\S+)/

export function kindOf(key: string): string {
  return KIND.exec(key)?.[0] ?? key
}

export function objectName(key: string): string {
  return key.slice(kindOf(key).length + 1)
}

export const isRoutine = (key: string) => /^(function|procedure|aggregate) /.test(key)
export const isRelation = (key: string) => /^(table|view|materialized view|foreign table) /.test(key)
export const isColumn = (key: string) => key.startsWith('column ')

/** Whether a key ends in types as the server prints them. */
export const hasSignature = (key: string) => /^(function|procedure|aggregate|operator|cast|transform) [^(]*\(/.test(key)

/** `public.f` of `function public.f(integer)`. */
export function nameWithoutSignature(key: string): string {
  return hasSignature(key) ? objectName(key).replace(/\(.*/s, '') : objectName(key)
}

/** As messages name it: without `public`. */
export function shortName(key: string): string {
  return objectName(key).replace(/^public\./, '')
}
