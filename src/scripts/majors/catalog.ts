import ADDITIONS from './additions.json' with { type: 'json' }

/** What each major of PostgreSQL has that no earlier one had. scripts/server-catalogs.js reads it from real servers. */

/** The grammar takes any word for these, and no catalog lists them. */
const OPTIONS: Record<string, string> = {
  15: 'security_invoker',
  17: 'maintain on_error log_verbosity',
  18: 'reject_limit autovacuum_vacuum_max_threshold vacuum_max_eager_freeze_failure_rate',
}

export type Kind = keyof (typeof ADDITIONS)['15'] | 'options'

/** For each kind of thing, the names that a major lacks and a later one has, each with that later major. */
export type Lacking = Record<Kind, Map<string, number>>

export function lackingIn(major: number): Lacking {
  const later = Object.entries(ADDITIONS).filter(([other]) => Number(other) > major)
  const names = (kind: Kind) =>
    new Map(
      later.flatMap(([other, added]) =>
        ((kind === 'options' ? OPTIONS[other] : added[kind])?.match(/\S+/g) ?? []).map((name) => [name, Number(other)]),
      ),
    )
  return {
    ...{ functions: names('functions'), keywords: names('keywords'), relations: names('relations') },
    ...{ types: names('types'), collations: names('collations'), settings: names('settings') },
    ...{ roles: names('roles'), extensions: names('extensions'), options: names('options') },
  }
}
