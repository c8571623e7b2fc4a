import { remember } from '../model/collections.js'
import type { Attributes, Objects, Snapshot } from '../model/snapshot.js'
import {
  creatorOf,
  grantsText,
  INSTALLER,
  isDefaultPrivileges,
  merged,
  OWNER,
  parseGrants,
  privilegeSchema,
  PUBLIC_ROLE,
  rolesIn,
  rolesText,
  roleToken,
  type Grants,
} from './grants.js'

/** A rehearsal has its own roles for the product's owner and for each parameter. These rules find those of a site. */

export interface SiteRoles {
  /** The name of the role that owns the product there. */
  installer: string
  /** The parameters' values, as far as they are known. */
  values?: ReadonlyMap<string, string>
}

function withoutCreator(key: string): string {
  const creator = creatorOf(key)
  return creator === undefined ? key : key.slice(0, -creator.length)
}

/** For each role, the places at which a schema names it. */
function mentionsOfRoles(objects: Objects): Map<string, Set<string>> {
  const mentions = new Map<string, Set<string>>()
  const note = (role: string, place: string) => remember(mentions, role, () => new Set()).add(place)
  for (const [key, { owner, to, grants }] of Object.entries(objects)) {
    const creator = creatorOf(key)
    if (creator !== undefined) note(creator, `for ${withoutCreator(key)}`)
    if (owner !== undefined) note(owner, `owner ${key}`)
    if (to !== undefined) for (const role of rolesIn(to)) note(role, `to ${key}`)
    if (grants === undefined) continue
    for (const [role, privileges] of parseGrants(grants))
      for (const privilege of privileges) note(role, `${privilege} ${withoutCreator(key)}`)
  }
  return mentions
}

export function withGrants({ grants: old, ...attributes }: Attributes, grants: Grants): Attributes {
  return grants.size === 0 ? attributes : { ...attributes, grants: grantsText(grants) }
}

/**
 * The role at the site that each stands for. A ledger does not keep a parameter's value, and the one at hand may be only
 * its default. If that role has nothing of what the rehearsal's had, it is the one that has most of it.
 */
export function counterparts(expected: Snapshot, actual: Snapshot, site: SiteRoles): Map<string, string> {
  const roles = new Map([[roleToken(site.installer), INSTALLER]])
  if (expected.unconfirmed) return roles
  const [wanted, found] = [mentionsOfRoles(expected.objects), mentionsOfRoles(actual.objects)]
  const variables = new Map([[INSTALLER, INSTALLER]])
  for (const [name, value] of Object.entries(expected.parameters))
    for (const spelled of value === '' ? [] : [value.toLowerCase(), value])
      variables.set(roleToken(spelled), roleToken(site.values?.get(name) ?? spelled, site.installer))
  const others = [...found.keys()].filter(
    (other) => ![OWNER, PUBLIC_ROLE].includes(other) && (variables.has(other) || !wanted.has(other)),
  )
  for (const [role, likeliest] of variables) {
    const places = [...(wanted.get(role) ?? [])]
    const score = (candidate: string) => places.filter((place) => found.get(candidate)?.has(place)).length
    // An owner's own privileges are not listed, so the installer may well have none of the places.
    const isKnown = score(likeliest) > 0 || (likeliest === INSTALLER && role !== INSTALLER)
    roles.set(role, isKnown ? likeliest : others.reduce((a, b) => (score(b) > score(a) ? b : a), likeliest))
  }
  return roles
}

/** The expected schema with the site's roles in the place of the rehearsal's. */
export function withSiteRoles(expected: Snapshot, actual: Snapshot, site: SiteRoles): Snapshot {
  return withRoles(expected, actual, counterparts(expected, actual, site))
}

export function withRoles(expected: Snapshot, actual: Snapshot, roles: ReadonlyMap<string, string>): Snapshot {
  const local = (role: string) => roles.get(role) ?? role
  const objects = Object.entries(expected.objects).map(([old, attributes]): [string, Attributes] => {
    const { owner, to, grants, of } = attributes
    const creator = creatorOf(old)
    const key = creator === undefined ? old : withoutCreator(old) + local(creator)
    if (owner === undefined && to === undefined && grants === undefined) return [key, attributes]
    const holder = creatorOf(key) ?? actual.objects[of ?? key]?.owner ?? INSTALLER
    const own: Grants = new Map()
    for (const [role, privileges] of parseGrants(grants)) {
      // A grant to the owner leaves no trace, except among the default privileges of a schema.
      const name = local(role) !== holder ? local(role) : privilegeSchema(key) && OWNER
      if (name) own.set(name, merged([...(own.get(name) ?? []), ...privileges]))
    }
    const { owner: former, ...rest } = withGrants(attributes, own)
    if (to !== undefined) rest.to = rolesText(rolesIn(to).map(local))
    return [key, owner === undefined || local(owner) === INSTALLER ? rest : { ...rest, owner: local(owner) }]
  })
  const saysSomething = ([key, { grants }]: [string, Attributes]) => grants !== undefined || !isDefaultPrivileges(key)
  return { ...expected, objects: Object.fromEntries(objects.filter(saysSomething)) }
}
