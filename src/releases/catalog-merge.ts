import type { Kit, Release } from '../model/documents.js'
import { tryKitName } from '../model/kit-name.js'
import { compareReleases } from '../model/release-number.js'

/** What one side has done since the common commit: the new id of each path, or null for a deleted one. */
export type Changes = Map<string, string | null>

export interface Side {
  changes: Changes
  /** The releases and kits that this side created. */
  releases: Release[]
  kits: Kit[]
}

export interface Conflict {
  description: string
  /** Only a document that both sides edited can be kept from this side. */
  kind: 'document' | 'collision'
  /** Our changes that give way if theirs are kept. */
  paths: string[]
}

const live = (path: string) => path.replace(/^Archive\//, '')

/** The release, customer, kit or script package that a path is part of, wherever it lies. */
function ownerOf(path: string): string | undefined {
  return /^(Releases\/[^/]+|Customers\/[^/]+\/Kits\/[^/]+|Customers\/[^/]+|(Scripts|DistributionKits)\/[^/]+\/[^/]+)\//.exec(
    live(path),
  )?.[1]
}

function isOfReleases(path: string, numbers: ReadonlySet<string>, layers: ReadonlySet<string>): boolean {
  const [kind, first = '', second = '', third = ''] = live(path).split('/')
  if (kind === 'Releases') return numbers.has(first)
  if (kind === 'Scripts') return layers.has(first) && second.split('-').some((end) => numbers.has(end))
  return kind === 'Customers' && second === 'Kits' && numbers.has(tryKitName(third)?.release ?? '')
}

/** A release that gives way takes with it the releases that follow it, their scripts and their kits. */
function releaseConflicts(ours: Side, theirs: Side): Conflict[] {
  return ours.releases.flatMap((release) => {
    const rival = theirs.releases.find(
      (other) =>
        compareReleases(other.number, release.number) === 0 ||
        (other.branch === release.branch && other.previous === release.previous),
    )
    if (!rival || JSON.stringify(rival) === JSON.stringify(release)) return []
    const numbers = new Set([release.number])
    for (const later of ours.releases) if (numbers.has(later.previous ?? '')) numbers.add(later.number)
    const layers = new Set(ours.releases.flatMap((own) => own.layers.flatMap(({ uri, vendor }) => (vendor ? [] : uri))))
    const taken =
      rival.number === release.number
        ? `release ${release.number}`
        : `a release after ${release.previous ?? 'the start'} on ${release.branch} (${release.number} here, ${rival.number} there)`
    const description = `Both sides created ${taken}: ${release.created.by} here, and ${rival.created.by} there.`
    return {
      kind: 'collision',
      description,
      paths: [...ours.changes.keys()].filter((path) => isOfReleases(path, numbers, layers)),
    }
  })
}

function kitConflicts(ours: Side, theirs: Side): Conflict[] {
  const sequence = (kit: Kit) => tryKitName(kit.name)?.sequence ?? 0
  return ours.kits.flatMap((kit) => {
    const rival = theirs.kits.find((other) => other.customer === kit.customer && sequence(other) === sequence(kit))
    if (!rival || JSON.stringify(rival) === JSON.stringify(kit)) return []
    const folders = ours.kits
      .filter((own) => own.customer === kit.customer && sequence(own) >= sequence(kit))
      .map((own) => `Customers/${own.customer}/Kits/${own.name}`)
    const description = `Both sides built kit number ${sequence(kit)} for ${kit.customer}: ${kit.name} by ${kit.created.by} here, and ${rival.name} by ${rival.created.by} there.`
    return {
      kind: 'collision',
      description,
      paths: [...ours.changes.keys()].filter((path) => folders.includes(ownerOf(path) ?? '')),
    }
  })
}

/** The things that a side deleted, archived or restored: their main document left the place where it was. */
function removedBy({ changes }: Side): { owner: string; folder: string; isDeleted: boolean }[] {
  return [...changes].flatMap(([path, id]) => {
    const owner = ownerOf(path)
    if (
      id !== null ||
      owner === undefined ||
      !/^\/(release|customer|kit|package)\.json$/.test(live(path).slice(owner.length))
    )
      return []
    const elsewhere = path === live(path) ? `Archive/${path}` : live(path)
    return { owner, folder: path.slice(0, path.lastIndexOf('/') + 1), isDeleted: !changes.get(elsewhere) }
  })
}

/** One side added to something, or built on a release, that the other took away. */
function orphanConflicts(remover: Side, adder: Side, ours: Side): Conflict[] {
  const removedByAdder = new Set(removedBy(adder).map(({ folder }) => folder))
  return removedBy(remover).flatMap(({ owner, folder, isDeleted }) => {
    const number = isDeleted && owner.startsWith('Releases/') ? owner.slice('Releases/'.length) : undefined
    const dependents = new Set(
      adder.releases.filter((release) => release.previous === number).map((release) => release.number),
    )
    const layers = new Set(adder.releases.flatMap((release) => release.layers.map(({ uri }) => uri)))
    const added = [...adder.changes]
      .filter(
        ([path, id]) =>
          id !== null &&
          (path.startsWith(folder) ||
            (number !== undefined && isOfReleases(path, new Set([number, ...dependents]), layers))),
      )
      .map(([path]) => path)
    if (added.length === 0 || removedByAdder.has(folder)) return []
    const description = `${owner} was ${isDeleted ? 'deleted' : 'moved to or from the archive'} ${remover === ours ? 'here' : 'there'}, while ${added[0] ?? ''} was written ${remover === ours ? 'there' : 'here'}.`
    // A deletion or a move cascades, so all of this side's deletions and moves give way together.
    const isRemoval = (path: string) =>
      ours.changes.get(path) === null || ours.changes.get(path === live(path) ? `Archive/${path}` : live(path)) === null
    return {
      kind: 'collision',
      description,
      paths: remover === ours ? [...ours.changes.keys()].filter(isRemoval) : added,
    }
  })
}

/** What keeps two catalogs from merging by themselves. */
export function findConflicts(ours: Side, theirs: Side): Conflict[] {
  const conflicts = [
    ...releaseConflicts(ours, theirs),
    ...kitConflicts(ours, theirs),
    ...orphanConflicts(ours, theirs, ours),
    ...orphanConflicts(theirs, ours, ours),
  ]
  const covered = new Set(conflicts.flatMap(({ paths }) => paths))
  for (const [path, id] of ours.changes) {
    // Two rehearsals of the same scripts may word the schema differently, and either will do.
    if (covered.has(path) || !theirs.changes.has(path) || theirs.changes.get(path) === id || path.includes('/Schemas/'))
      continue
    const isPackage = live(path).startsWith('Scripts/')
    const paths = isPackage ? [...ours.changes.keys()].filter((other) => ownerOf(other) === ownerOf(path)) : [path]
    for (const other of paths) covered.add(other)
    conflicts.push({
      kind: isPackage ? 'collision' : 'document',
      description: `Both sides changed ${isPackage ? (ownerOf(path) ?? path) : path}.`,
      paths,
    })
  }
  return conflicts
}
