import { remember } from '../model/collections.js'
import type { Attributes, Objects, Snapshot } from '../model/snapshot.js'
import {
  grantsText,
  INSTALLER,
  isDefaultPrivileges,
  OWNER,
  parseGrants,
  privilegeClass,
  PUBLIC_ROLE,
  rolesIn,
  rolesText,
  type Grants,
} from './grants.js'
import { withGrants } from './site-roles.js'

/** What a site decides for itself, where no script has. */

/** Something that a site has beyond the product, and that is no drift. */
export interface SiteOwn {
  object: string
  detail: string
}

const GRANTS = 'grants: '
/** A rehearsal on a server takes the handlers off foreign-data wrappers. */
const LEFT_TO_THE_SITE = ['owner', 'tablespace', 'handler']

/** The schemas that were there before the product have the DBA's grants too, which make no role the product's. */
function productRoles(objects: Objects, homes: readonly string[]): Set<string> {
  const named = Object.entries(objects).flatMap(([key, { grants, to }]) =>
    (grants === undefined && to === undefined) || homes.includes(key)
      ? []
      : [...parseGrants(grants).keys(), ...rolesIn(to)],
  )
  return new Set([OWNER, PUBLIC_ROLE, ...named.filter((role) => role !== INSTALLER)])
}

/** The database without the grants and user mappings of roles to which the product has granted nothing, and those. */
export function withoutSiteGrants(
  expected: Snapshot,
  actual: Snapshot,
  homes: readonly string[],
): { rest: Snapshot; own: SiteOwn[] } {
  const roles = productRoles(expected.objects, homes)
  const own: SiteOwn[] = []
  const withoutMappings = (key: string, { to, ...attributes }: Attributes): Attributes => {
    const wanted = rolesIn(expected.objects[key]?.to)
    const kept = rolesIn(to).filter((role) => role === PUBLIC_ROLE || wanted.includes(role))
    const added = rolesIn(to).filter((role) => !kept.includes(role))
    if (added.length > 0) own.push({ object: key, detail: `user mappings: ${rolesText(added)}` })
    return kept.length > 0 ? { ...attributes, to: rolesText(kept) } : attributes
  }
  const objects = Object.entries(actual.objects).flatMap(([key, all]): [string, Attributes][] => {
    const attributes = key.startsWith('server ') ? withoutMappings(key, all) : all
    if (attributes.grants === undefined) return [[key, attributes]]
    const [wanted, found] = [parseGrants(expected.objects[key]?.grants), [...parseGrants(attributes.grants)]]
    const isProducts = ([role]: [string, unknown]) => roles.has(role) || wanted.has(role)
    const [kept, added] = [new Map(found.filter(isProducts)), new Map(found.filter((entry) => !isProducts(entry)))]
    if (added.size > 0) own.push({ object: key, detail: GRANTS + grantsText(added) })
    const isNothing = isDefaultPrivileges(key) && kept.size === 0 && !(key in expected.objects)
    return isNothing ? [] : [[key, withGrants(attributes, kept)]]
  })
  return { rest: { ...actual, objects: Object.fromEntries(objects) }, own }
}

export const isGrant = ({ detail }: SiteOwn) => detail.startsWith(GRANTS)

/** Of what a site had before a run: the grants whose role has nothing any more on an object that is still there. */
export function lostGrants(before: readonly SiteOwn[], { objects }: Snapshot): string[] {
  return before.filter(isGrant).flatMap(({ object, detail }) => {
    const had = object in objects ? [...parseGrants(detail.slice(GRANTS.length))] : []
    const lost = had.filter(([role]) => !parseGrants(objects[object]?.grants).has(role))
    return lost.length > 0 ? `${object}: ${grantsText(new Map(lost))}` : []
  })
}

/** By class of object, what the site's own default privileges give to each role. PUBLIC is there if they take its away. */
function siteDefaults(expected: Objects, actual: Objects): Map<string, Grants> {
  const defaults = new Map<string, Grants>()
  for (const key of Object.keys(actual).filter(isDefaultPrivileges)) {
    const wanted = parseGrants(expected[key]?.grants)
    const ofClass = remember(defaults, privilegeClass(key), (): Grants => new Map())
    for (const [role, privileges] of parseGrants(actual[key]?.grants)) {
      const isNarrow = role === PUBLIC_ROLE ? privileges.length === 0 : role !== OWNER
      if (isNarrow && wanted.get(role)?.join() !== privileges.join())
        ofClass.set(role, [...(ofClass.get(role) ?? []), ...privileges])
    }
  }
  return defaults
}

function underDefaults(defaults: Grants, wanted: Attributes, found: Attributes): Attributes {
  const [grants, held] = [parseGrants(wanted.grants), parseGrants(found.grants)]
  for (const [role, given] of defaults) {
    const [has, needs] = [held.get(role), grants.get(role) ?? []]
    if (has && needs.every((one) => has.includes(one)) && has.every((one) => [...needs, ...given].includes(one)))
      grants.set(role, has)
  }
  return withGrants(wanted, grants)
}

/** What scripts have granted on a schema, or have revoked, stays expected. `public` starts with USAGE for everyone. */
function withScriptedGrants(key: string, wanted: Attributes, found: Attributes): Attributes {
  const [scripted, grants] = [parseGrants(wanted.grants), parseGrants(found.grants)]
  if (key === 'schema public' && scripted.get(PUBLIC_ROLE)?.includes('USAGE')) scripted.delete(PUBLIC_ROLE)
  else if (key === 'schema public') grants.delete(PUBLIC_ROLE)
  return withGrants(found, new Map([...grants, ...scripted]))
}

/**
 * A rehearsal's schema with what the site has decided: owners, tablespaces, the schemas that were there before the
 * product (`homes`), and the effects of its default privileges. The ledger keeps the result, so a later change is drift.
 */
export function withSiteChoices(
  expected: Snapshot,
  actual: Snapshot,
  { homes, drifted }: { homes: readonly string[]; drifted?: ReadonlySet<string> },
): Snapshot {
  const defaults = siteDefaults(expected.objects, actual.objects)
  const objects = { ...expected.objects }
  for (const [key, found] of Object.entries(actual.objects)) {
    const wanted = objects[key] ?? (isDefaultPrivileges(key) ? {} : undefined)
    if (!wanted) continue
    const isHome = homes.includes(key) && !wanted.provided
    let chosen = !isHome ? wanted : drifted?.has(key) ? withScriptedGrants(key, wanted, found) : found
    for (const name of LEFT_TO_THE_SITE) if (found[name] !== undefined) chosen = { [name]: found[name], ...chosen }
    const ofClass = defaults.size > 0 && !(drifted?.has(key) && key in objects) && defaults.get(privilegeClass(key))
    if (ofClass) chosen = underDefaults(ofClass, chosen, found)
    if (key in objects || chosen.grants !== undefined) objects[key] = chosen
  }
  return { ...expected, objects }
}
