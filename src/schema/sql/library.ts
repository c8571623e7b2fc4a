import { buildFactBase, encodeId, type StableId } from '@supabase/pg-delta/core'
import { plan, type PlanOptions } from '@supabase/pg-delta/plan'
import { unique } from '../../model/collections.js'
import { rolesIn } from '../grants.js'
import { words, type Action, type Wishes } from './action.js'
import type { Approach } from './approach.js'
import { RARE_KINDS } from './creations.js'
import { Facts, OWN_KINDS, REPLACEMENT, roleList } from './facts.js'

/** All that radix asks of @supabase/pg-delta: the statements for a difference, in an order in which they run. */

type Rules = NonNullable<ReturnType<NonNullable<PlanOptions['intentRules']>['get']>>

const keyIn = (id: StableId) => (id.kind === 'extensionIntent' ? id.key : '')

function ownRules({ pair: { from, goal } }: Approach): Map<string, Rules> {
  const rules = (create: (key: string) => string, weight: number): Rules => ({
    weight,
    attributes: { stamp: 'replace' },
    create: ({ id }) => [{ sql: create(keyIn(id)), lockClass: 'none' }],
    drop: ({ id }) => ({
      sql: `DROP ${from.target(keyIn(id)).replace('OPERATOR CLASS', 'OPERATOR FAMILY')}`,
      lockClass: 'none',
    }),
  })
  const replacement = (key: string) => {
    const { options, query = '' } = goal.get(key)
    return words(
      'CREATE OR REPLACE',
      goal.target(key),
      options && `WITH (${options})`,
      `AS\n${query.replace(/;$/, '')}`,
    )
  }
  const rare = Object.entries(RARE_KINDS).flatMap(([kind, own]) =>
    own ? [[kind, rules((key) => own[0](goal, key), own[1])] as const] : [],
  )
  return new Map(
    [...rare, [REPLACEMENT, rules(replacement, 12)] as const].map(([kind, own]) => [`${OWN_KINDS}\0${kind}`, own]),
  )
}

/** Throws where the library knows no way. */
export function libraryActions(approach: Approach, { role }: Wishes): Action[] {
  const { relevant } = approach
  const [source, target] = [new Facts(approach, 'from', relevant), new Facts(approach, 'goal', relevant)]
  const keys = new Map([...source.keys, ...target.keys].map(([id, key]) => [encodeId(id), key]))
  const keysOf = (ids: StableId[]) => unique(ids.flatMap((id) => keys.get(encodeId(id)) ?? []))
  const isWhole = (id: StableId) =>
    id.kind !== 'default' && !(id.kind === 'extensionIntent' && id.intentKind === REPLACEMENT)
  const { from, goal } = approach.pair
  const policies = [from, goal].flatMap(({ objects }) => Object.values(objects).filter(({ command }) => command))
  const { actions } = plan(buildFactBase(source.facts, source.edges), buildFactBase(target.facts, target.edges), {
    compact: false,
    intentRules: ownRules(approach),
    assumedRoles: policies.map(({ to, roles }) => roleList(to ?? roles ?? '')),
    assumedSchemas: [
      'pg_catalog',
      ...[from, goal].flatMap((side) => side.keys.flatMap((key) => side.get(key).schema ?? [])),
    ].filter((schema) => !goal.has(`schema ${schema}`) && !from.has(`schema ${schema}`)),
  })
  return actions.map(({ sql, verb, produces, destroys, consumes }) => ({
    sql: sql.replace(new RegExp(`(?<= TO )"${OWN_KINDS}:([^"]*)"`), (_, list: string) =>
      rolesIn(decodeURIComponent(list)).map(role).join(', '),
    ),
    object: keysOf(verb === 'alter' ? consumes : [...produces, ...destroys, ...consumes])[0] ?? '',
    makes: keysOf(produces.filter(isWhole)),
    drops: keysOf(destroys.filter(isWhole)),
  }))
}
