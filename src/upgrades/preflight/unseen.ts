import type { Node } from 'libpg-query'
import { reachable } from '../../model/collections.js'
import { walk } from '../../scripts/parser.js'
import { namesIn } from '../../scripts/transaction-scope.js'
import { Doubt } from './rows.js'
import { EVERY_EVENT, familyOf, type Table } from './tables.js'
import { namesOf, type World } from './world.js'

/** Code that radix does not follow, such as a DO block: all that it may have touched is in doubt afterwards. */

const WRITES =
  /\b(insert\s+into|delete\s+from|merge\s+into|truncate|copy\s+\S+(\s*\([^)]*\))?\s+from|update\s+\S+(\s+\S+){0,3}\s+set)\b/i
const DYNAMIC = /\bexecute\s+(?!function\b|procedure\b|on\b)/i
const ADDS_CONSTRAINT = /\balter\s+table\s+[^;,]*?\b(add|validate|drop)\s+constraint\b(?![^;]*,\s*(add|alter|drop)\b)/gi
const RESHAPES = /\b(drop|rename|replace|owner|reassign|grant|schema|role)\b/i
const DEFINES = /\b(create|alter|drop)\s/i
export const ANY_CODE = 'execute insert into'

/** A text with the bodies of all routines that it may call. */
export function reachOf(world: World, text: string): string {
  const bodies = (code: string) => [...namesIn(code)].flatMap((name) => world.routines.get(name)?.body ?? [])
  const own = world.routines.get(text)?.body
  return [...reachable([own ?? text], bodies)].join(';\n').replace(/--[^\n']*$/gm, '')
}

export function blur(world: World, table: Table, doubt: Doubt): void {
  for (const own of [table, ...familyOf(world, table)]) own.rows = own.rows.unknown(doubt)
}

function namedIn(world: World, code: string): Table[] {
  const words = namesIn(code)
  return [...world.tables.values()].filter(
    ({ thing }) => words.has(thing.name.toLowerCase()) || (/\W/.test(thing.name) && code.includes(thing.name)),
  )
}

/** Puts in doubt what the code may change, and says whether there is any such thing. */
export function sideEffects(world: World, code: string): boolean {
  const named = namedIn(world, code)
  const changesRows = WRITES.test(code) || /\b(alter|drop)\s+table\b/i.test(code.replace(ADDS_CONSTRAINT, ''))
  const isDynamic = DYNAMIC.test(code)
  if (changesRows || (isDynamic && !DEFINES.test(code))) {
    const doubt = new Doubt(`${world.place} may change the rows, in code that radix does not follow`)
    const isLinked = (table: Table) => [
      ...world
        .rules(
          ({ parent, demand }) =>
            parent === table && /[cnd]/.test('onDelete' in demand ? demand.onDelete + demand.onUpdate : 'c'),
        )
        .map((rule) => rule.table),
      ...table.triggers.flatMap(({ routine }) =>
        [reachOf(world, routine)].flatMap((own) => (WRITES.test(own) ? namedIn(world, own) : [])),
      ),
    ]
    const reached = isDynamic ? [...world.tables.values()] : [...reachable(named, isLinked)]
    const readsSite = reached.some(({ isVendors }) => !isVendors)
    for (const table of reached) {
      table.isVendors &&= !readsSite
      table.rows = table.rows.unknown(doubt)
      if (!isDynamic) blur(world, table, doubt)
    }
  }
  if (DEFINES.test(code) || isDynamic) {
    const words = namesIn(code)
    world.hasUnseenObjects ||= isDynamic && /\b(create\s+(?!trigger)|rename|add)\b/i.test(code)
    for (const word of words) world.said.add(word)
    if (RESHAPES.test(code) || !DEFINES.test(code)) world.reshapedBy = world.place
    if (/\btrigger\b/i.test(code))
      for (const table of named) {
        const routines = [...words].filter((name) => /\bnew\b|\bold\b/i.test(world.routines.get(name)?.body ?? ''))
        for (const routine of routines.length > 0 ? routines : [''])
          table.triggers.push({ thing: { ...table.thing, kind: 'trigger on' }, events: EVERY_EVENT, routine })
      }
    for (const rule of world.rules(
      ({ thing }) => /\bdrop\b/i.test(code) && (isDynamic || words.has(thing.name.toLowerCase())),
    ))
      rule.isUnnamed = true
    for (const [id, facts] of /\balter\s+(type|domain)\b/i.test(code) ? world.types : [])
      if (words.has(world.things.get(id)?.name.toLowerCase() ?? '') && (facts.labels ?? facts.isDomain))
        world.types.set(id, { changedBy: world.place })
    return true
  }
  return changesRows
}

/** For a statement that calls the product's own routines. Says whether they read or change anything of the site's. */
export function followCalls(world: World, node: Node): boolean {
  const bodies: string[] = []
  walk(node, (key, value) => {
    if (key === 'funcname') bodies.push(world.routines.get(namesOf(value).at(-1) ?? '')?.body ?? '')
  })
  const code = reachOf(world, bodies.join(';'))
  const isSites = namedIn(world, code).some(({ isVendors }) => !isVendors)
  return (sideEffects(world, code) && DYNAMIC.test(code)) || isSites
}

/** Throws if the vendor's rehearsal does not vouch for the code. */
export function runUnseen(world: World, text: string, what: string): void {
  const code = reachOf(world, text)
  const isSites = DYNAMIC.test(code) || namedIn(world, code).some(({ isVendors }) => !isVendors)
  const mayFail = sideEffects(world, code) || /\b(raise|assert|strict)\b/i.test(code)
  if (isSites && mayFail) throw new Doubt(`radix does not follow ${what}`)
}
