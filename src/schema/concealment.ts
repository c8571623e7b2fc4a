import { randomBytes } from 'node:crypto'
import { sha256 } from '../model/digest.js'
import type { Difference, Snapshot } from '../model/snapshot.js'
import { restoredForm } from './printed-sql.js'

/** A definition can hold a secret parameter, or a value from a row, in any form. These keep such text from spreading. */

const MASK = '…'
const SEAL = /^sealed:([0-9a-f]{16}):[0-9a-f]{64}$/
/** Attributes whose values come from a fixed list, or are the names of objects. */
const PLAIN = new Set(
  `type notNull identity generated collation unlogged rowSecurity forceRowSecurity parents options increment minimum maximum
  cycle invalid enabled disabled command restrictive language volatility strict securityDefiner schema bodyChecksum of
  grants owner to storage toastStorage accessMethod tablespace replicaIdentity cache ownedBy unloggedAlone compression statistics
  clustered attached triggersEnabled firing leakproof parallel cost rows form dated partitions`.split(/\s+/),
)

/** A rehearsal records a secret's name, with no value. */
export function hasSecrets({ parameters }: Snapshot): boolean {
  return Object.values(parameters).includes('')
}

/** Stands for a text, so that it can be compared and not read. */
function seal(text: string, salt = randomBytes(8).toString('hex')): string {
  return `sealed:${salt}:${sha256(salt + restoredForm(text))}`
}

/** Undefined if `expected` is not sealed. */
export function matchesSeal(expected: string, actual: string): boolean | undefined {
  const salt = SEAL.exec(expected)?.[1]
  return salt === undefined ? undefined : seal(actual, salt) === expected
}

/** A site's snapshot in which whatever the vendor's does not say too is sealed. */
export function sealedBeyond(vendors: Snapshot, local: Snapshot): Snapshot {
  const objects = Object.entries(local.objects).map(([key, attributes]) => {
    const isPublic = (name: string, text: string) => PLAIN.has(name) || vendors.objects[key]?.[name] === text
    const own = Object.entries(attributes).map(
      ([name, text]) => [name, isPublic(name, text) ? text : seal(text)] as const,
    )
    return [key, Object.fromEntries(own)] as const
  })
  return { ...local, objects: Object.fromEntries(objects) }
}

/** Of `name: value; name: value`, keeps the names of objects and the shape of expressions. */
function withoutConstants(description: string): string {
  const unquoted = description.replace(/"[^"]*"|'[^']*(?:'|$)/g, (token) =>
    token.startsWith('"') ? token : `'${MASK}'`,
  )
  const parts = unquoted.split('; ').map((part) => {
    const name = /^\w+(?=: )/.exec(part)?.[0] ?? ''
    if (PLAIN.has(name)) return part
    if (name === 'settings' || part.startsWith(`${name}: sealed:`)) return `${name}: ${MASK}`
    return part.replace(/(?<![\p{L}\p{N}_$"])\d[\d.e+-]*/gu, MASK)
  })
  return parts.join('; ').replaceAll(/('…')+/g, "'…'")
}

export function concealed({ object, expected, actual }: Difference): Difference {
  return { object, expected: expected && withoutConstants(expected), actual: actual && withoutConstants(actual) }
}
