import { isSecret } from '../../database/executor/parameters.js'
import { refused } from '../../model/errors.js'
import { placementOf, PUBLIC, schemasOf } from '../../model/product-schema.js'
import type { Attributes, Snapshot } from '../../model/snapshot.js'
import { rolesOf } from '../../rehearsal/drafts/wording.js'
import type { Workbench } from '../../rehearsal/drafts/workbench.js'
import { invented } from '../../rehearsal/stage.js'
import { ignorer } from '../../schema/compare.js'
import { USUAL } from '../../schema/constants.js'
import { withExtensionHomes } from '../../schema/extension-homes.js'
import { parseGrants, PUBLIC_ROLE, roleToken } from '../../schema/grants.js'
import { kindOf } from '../../schema/keys.js'
import { withoutOldLedgers } from '../../schema/old-ledgers.js'
import { isProvided } from '../../schema/provided.js'
import { unquoted } from '../../schema/qualified-names.js'
import { movesBetween, relocated } from '../../schema/relocation.js'
import { reread } from '../../schema/rereading.js'
import { counterparts, withGrants, withRoles } from '../../schema/site-roles.js'
import { withNotes, type Action, type Pair } from '../../schema/sql/action.js'
import { Blueprint } from '../../schema/sql/blueprint.js'
import type { Version } from '../../scripts/version.js'
import type { Wanted } from './wanted.js'

/** A development database has a schema, roles, owners and secrets of its own. None of these belongs in a script. */

function mapped(snapshot: Snapshot, change: (attributes: Attributes, key: string) => Attributes): Snapshot {
  return {
    ...snapshot,
    objects: Object.fromEntries(Object.entries(snapshot.objects).map(([key, own]) => [key, change(own, key)])),
  }
}

/** A rehearsal has a secret's example, where the database has its value. */
function withoutSecrets(
  snapshot: Snapshot,
  start: Snapshot,
  version: Version,
  given: Record<string, string>,
): Snapshot {
  const secrets = [...invented(version, given)].filter(([name]) => isSecret(name, version.layers))
  const quoted = (value: string) => `'${value.replaceAll("'", "''")}'`
  return mapped(snapshot, (attributes, key) => {
    const own = Object.entries(attributes).map(([name, text]) => {
      const known = secrets.reduce(
        (rest, [secret, example]) => (given[secret] ? rest.replaceAll(quoted(given[secret]), quoted(example)) : rest),
        text,
      )
      const [unknown] =
        secrets.find(
          ([secret, example]) =>
            !given[secret] && start.objects[key]?.[name]?.includes(example) && !known.includes(example),
        ) ?? []
      if (unknown === undefined) return [name, known] as const
      throw refused(
        'secret-in-script',
        `${key} holds the secret parameter ${unknown}, whose value in that database radix must know in order to keep it out of the script. Nothing was written.`,
        `Set RADIX_PARAM_${unknown.toUpperCase()}.`,
      )
    })
    return Object.fromEntries(own)
  })
}

/** Whoever has made a table by hand owns it. Only a role that the product knows can be meant as an owner. */
function withoutSiteChoices(snapshot: Snapshot, start: Blueprint, known: readonly string[]): Snapshot {
  const homes = [PUBLIC, ...schemasOf(start.snapshot.placement ?? { schema: PUBLIC })].map((name) => `schema ${name}`)
  return mapped(snapshot, ({ owner, tablespace, ...attributes }, key) => {
    const old = start.get(key)
    if (!homes.includes(key)) {
      const chosen = owner !== undefined && known.includes(unquoted(owner)) ? owner : owner && old.owner
      return { ...attributes, ...(chosen && { owner: chosen }), ...(old.tablespace && tablespace && { tablespace }) }
    }
    const grants = [...parseGrants(attributes.grants)].filter(([role]) => !/^[A-Z_]+$|^pg_/.test(role))
    return withGrants(
      old,
      new Map([...[...parseGrants(old.grants)].filter(([role]) => role === PUBLIC_ROLE), ...grants]),
    )
  })
}

export function strayHomes({ blueprint }: Wanted, { goal }: Pair): string[] {
  const { placement } = blueprint.snapshot
  return placement ? schemasOf(placement).filter((name) => !goal.has(`schema ${name}`)) : []
}

/** A site may keep an extension where it likes, so a development database does not say that the product is to move one. */
export function withSiteDoubts(actions: readonly Action[], { site }: Wanted, { goal }: Pair): Action[] {
  return actions.map((action) => {
    if (!site || !/^ALTER EXTENSION .* SET SCHEMA /.test(action.sql)) return action
    const schema = unquoted(goal.get(action.object).schema ?? '')
    const mark = `radix:review If only your database has the extension there, generate again with --ignore "schema ${schema}".`
    return withNotes(action, [mark])
  })
}

/** The wanted schema as a rehearsal would have it. */
export async function inRehearsalsTerms(
  bench: Workbench,
  { blueprint, site }: Wanted,
  { start, version, ignore }: { start: Blueprint; version: Version; ignore: readonly string[] },
): Promise<Blueprint> {
  if (!site) return blueprint
  const given = bench.rehearser.options.parameters ?? {}
  const home = placementOf(version.layers)
  const isMoved = movesBetween(blueprint.snapshot.placement, home).size > 0
  let snapshot = isMoved
    ? relocated(blueprint.snapshot, start.snapshot, { ...home, path: [home.schema, PUBLIC] })
    : blueprint.snapshot
  const [, products] = withoutOldLedgers(start.snapshot, snapshot)
  snapshot = {
    ...snapshot,
    objects: Object.fromEntries(
      Object.entries(snapshot.objects).filter(([key]) => key in products.objects || start.has(key)),
    ),
  }
  const isIgnored = ignorer(ignore, snapshot)
  const isSitesChoice = (key: string) =>
    isProvided(start.get(key)) || isIgnored(`schema ${unquoted(blueprint.get(key).schema ?? '')}`)
  if (isMoved || start.keys.some((key) => kindOf(key) === 'extension' && isSitesChoice(key)))
    snapshot = withExtensionHomes(snapshot, start.snapshot).snapshot
  snapshot = await reread(bench.session, snapshot, start.snapshot, start.snapshot.readings ?? [USUAL])

  const values = invented(version, given)
  const roles = counterparts({ ...start.snapshot, parameters: Object.fromEntries(values) }, snapshot, {
    installer: site.installer,
    values,
  })
  const ofParameters = [...values.values()].map((value) => roleToken(value))
  const back = [...roles].flatMap(([ours, theirs]) =>
    ofParameters.includes(ours) && /^["a-z]/.test(theirs) ? [[theirs, ours] as const] : [],
  )
  snapshot = withRoles(snapshot, snapshot, new Map(back))

  const known = [...rolesOf(start), ...values.values(), ...version.layers.flatMap(({ needs }) => needs?.roles ?? [])]
  snapshot = withoutSecrets(withoutSiteChoices(snapshot, start, known), start.snapshot, version, given)
  return new Blueprint(snapshot, { ...blueprint.known, ...(isMoved && { uses: undefined }) })
}
